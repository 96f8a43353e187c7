"""The model that a run solves: trajectory.mod as shipped, or with statements of the user's own."""

import hashlib
import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

from harness.errors import InputError, NotTranslated, SetupError
from harness.support.markdown import in_words

MOD, DAT = "trajectory.mod", "trajectory.dat"
# The variables that an answer carries.
POSITIONS = ("x", "y", "up", "down")
Values = dict[str, dict[tuple[int, ...], float]]
_NUMBERING = "Aircraft are numbered from 1, by name, and t counts steps from 0, not seconds"

# What AMPL has and MathProg lacks: a sign of it, its name, and what to write in its place.
_BIG_M = "a binary b, and a big-M of about 100 n.m."
_ONLY_IN_AMPL = (
    (r"^var\b[^{]*(\{[^}]*\})?[^<>=]*=", "a defined variable", "var v; s.t. v_is: v = ...;"),
    (r"<<", "a piecewise-linear term", "a row for each piece: own_cost >= 5 * (north[1,10] - 1);"),
    (r"==>", "==>", f"s.t. c: x[1,10] >= 2 - 100 * (1 - b); with {_BIG_M}"),
    (r"\bInfinity\b|overflow", "Infinity", "no bound at all, as in var v >= 0; or a large one"),
    (r"\babs\s*\(", "abs of a variable", "s.t. c: -1 <= y[1,10] - trajy[1,10] <= 1;"),
    (r"\b(min|max)\s*[({]", "min or max of variables", "own_cost >= each term, in a row each"),
    (
        r"\bor\b|\|\|",
        "or between constraints",
        f"s.t. c: x[1,10] >= 2 - 100 * b; s.t. d: y[1,10] >= 2 - 100 * (1 - b); with {_BIG_M}",
    ),
)


class Part(IntEnum):
    """Of trajectory.mod."""

    FIGURE_1 = 1
    PRINTED = 2
    TIGHT = 3
    OTHER_RULES = 4
    DEVICES = 5


class Statement(NamedTuple):
    file: str
    line: int
    text: str  # without its comments, and with its line breaks

    @property
    def words(self) -> list[str]:
        """And signs. Spacing makes no difference to them."""
        return re.findall(r"\w+|\S", self.text)

    @property
    def name(self) -> str:
        """What it declares."""
        found = re.match(r"(?:subj(?:ect)?\s+to|s\.t\.|set|param|var|minimize)\s*(\w+)", self.text)
        return found[1] if found else self.words[0]

    @property
    def is_constraint(self) -> bool:
        return self.words[0] in ("subject", "subj", "s")

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"


@dataclass(frozen=True)
class Model:
    statements: tuple[Statement, ...] = ()  # trajectory.mod's, and then the user's
    data: tuple[Statement, ...] = ()  # those after `data;`, of a .dat file or of --parameter
    own: tuple[Statement, ...] = ()  # the statements that are not as shipped
    edits: tuple[str, ...] = ()  # the names in trajectory.mod that are new, changed or gone
    parts: frozenset[Part] = frozenset()  # whose names those use
    sources: tuple[str, ...] = ()  # the files of --model,
    text: str | None = None  # and all that they hold
    known_as: str = ""  # the hash that a study's folder has for it

    @property
    def is_own(self) -> bool:
        """So that nothing but a solve of all of it says anything about it."""
        return bool(self.sources or self.edits)

    @property
    def has_own_binaries(self) -> bool:
        """Or uses ours, so that the promises of part 5 may not hold."""
        return Part.TIGHT in self.parts or self.mentions("binary", "integer")

    @property
    def minimises_deviation(self) -> bool:
        """And nothing else, so that a bound on its objective is a bound in n.m."""
        return not (self.edits or self.mentions("own_cost", "surcharge", "weight"))

    @property
    def constraints(self) -> dict[str, Statement]:
        """The user's own, by name."""
        return {statement.name: statement for statement in self.own if statement.is_constraint}

    @property
    def params(self) -> dict[str, Statement]:
        """Likewise."""
        return {s.name: s for s in self.own if s.words[0] == "param"}

    @cached_property
    def sha256(self) -> str:
        """Of what is the user's own, so that it outlasts a new release of trajectory.mod."""
        edits = Statement(MOD, 0, " ".join(self.edits))
        return self.known_as or checksum(*self.own, *self.data, edits)

    def describe(self) -> str:
        return describe(self.record())

    def record(self) -> dict[str, Any]:
        """What a result keeps of it."""
        edited = {s.name: s.text for s in self.own if s.file == MOD}
        return {
            "sha256": self.sha256,
            "file": in_words(list(self.sources)) or None,
            "statements": self.text,
            "edits": {name: edited.get(name) for name in self.edits},
        }

    def files(self, data: str) -> dict[str, str]:
        """The two files that an engine reads, given the data of a solve."""
        ours = data.removesuffix("end;\n")
        return {MOD: joined(self.statements), DAT: ours + joined(self.data)}

    def blamed(self, data: str, file: str, line: int, said: str) -> NotTranslated:
        """For what a translator said of a line in one of those."""
        statements = self.statements
        if file == DAT:
            statements, line = self.data, line - data.count("\n") + 1
        for statement in statements if line > 0 else ():
            if line <= (lines := statement.text.count("\n") + 1):
                place = statement._replace(line=statement.line + line - 1).place
                return NotTranslated(f"{place}: {said}{_linear_form(statement.text + said)}")
            line -= lines
        return NotTranslated(f"{self.describe()}: {said}")

    def too_large(self, name: str, cause: str, enough: float = 1000) -> InputError:
        """For a constraint that a solver meets only within its tolerance on an integer."""
        place = self.constraints[name].place if name in self.constraints else self.describe()
        return InputError(
            f"{place}: {name} {cause}. A solver takes a millionth for zero, so a large coefficient "
            f"lets the constraint leak. No offset from plan reaches {enough:,.0f} n.m., so a big-M "
            "of that size does for one; give your own variables bounds, too"
        )

    def mentions(self, *words: str) -> bool:
        return any(word in s.words for s in (*self.own, *self.data) for word in words)


def require_rows(model: Model, with_rows: Container[str]) -> None:
    """Given the constraints that bind some variable in the whole problem."""
    for name, statement in model.constraints.items():
        if name not in with_rows:
            cause = "has no rows on this traffic, so it would ask nothing"
            raise InputError(f"{statement.place}: {name} {cause}. {_NUMBERING}")


def require_numbers(model: Model, aircraft: Sequence[str]) -> None:
    """A name would match no aircraft, and a price or a limit for it would ask nothing."""
    declared = {statement.name for statement in model.statements}
    has_own_names = any({"symbolic", "AIRCRAFT"} <= set(s.words) for s in model.own)
    for statement in () if has_own_names else (*model.own, *model.data):
        quoted = re.findall(r"""['"]([^'"]*)['"]""", statement.text)
        bare = set(re.findall(r"\b[A-Za-z][\w.+-]*", statement.text)) - declared
        if names := {*quoted, *(bare if statement in model.data else ())}.intersection(aircraft):
            cause = f"names {min(names)}, which is aircraft {aircraft.index(min(names)) + 1}"
            raise InputError(f"{statement.place}: {statement.name} {cause}. {_NUMBERING}")


def describe(record: Mapping[str, Any]) -> str:
    """What is the user's own in a model, in words. It is empty for the shipped one."""
    names = [f"the edited {MOD}"] * bool(record["edits"]) + [record["file"]]
    return " and ".join(filter(None, names))


def checksum(*statements: Statement) -> str:
    words = " ".join(word for statement in statements for word in statement.words)
    return hashlib.sha256(words.encode()).hexdigest()


def joined(statements: tuple[Statement, ...]) -> str:
    return "".join(f"{statement.text}\n" for statement in statements) + "end;\n"


def _linear_form(text: str) -> str:
    for sign, construct, instead in _ONLY_IN_AMPL:
        if re.search(sign, text):
            return f". MathProg lacks {construct}; if that is the cause, write {instead}"
    return ""


class Untranslatable(SetupError):
    """What a translator said of a line in trajectory.mod or trajectory.dat."""

    def __init__(self, message: str, file: str = "", line: int = 0, said: str = "") -> None:
        super().__init__(message)
        self.file, self.line, self.said = file, line, said or message
