"""The model that a run solves: trajectory.mod as shipped, or with statements of the user's own."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

from harness.errors import InputError

MOD, DAT = "trajectory.mod", "trajectory.dat"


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
    data: tuple[Statement, ...] = ()  # those after `data;`
    own: tuple[Statement, ...] = ()  # the statements that are not as shipped
    edits: tuple[str, ...] = ()  # the names in trajectory.mod that are new, changed or gone
    parts: frozenset[Part] = frozenset()  # whose names those use
    file: str | None = None  # of --model,
    text: str | None = None  # and all that it holds

    @property
    def is_own(self) -> bool:
        """So that nothing but a solve of all of it says anything about it."""
        return self.file is not None or bool(self.edits)

    @property
    def has_own_binaries(self) -> bool:
        """Or uses ours, so that the promises of part 5 may not hold."""
        return Part.TIGHT in self.parts or self.mentions("binary", "integer")

    def mentions(self, *words: str) -> bool:
        return any(word in statement.words for statement in self.own for word in words)

    @cached_property
    def sha256(self) -> str:
        return checksum(*self.statements, *self.data)

    def describe(self) -> str:
        return describe(self.record())

    def record(self) -> dict[str, Any]:
        """What a result keeps of it."""
        edited = {s.name: s.text for s in self.own if s.file == MOD}
        edits = {name: edited.get(name) for name in self.edits}
        return {"sha256": self.sha256, "file": self.file, "statements": self.text, "edits": edits}

    def files(self, data: str) -> dict[str, str]:
        """The two files that an engine reads, given the data of a solve."""
        ours = data.removesuffix("end;\n")
        return {MOD: _joined(self.statements), DAT: ours + _joined(self.data)}

    def blamed(self, data: str, file: str, line: int, said: str) -> InputError:
        """For what a translator said of a line in one of those."""
        statements = self.statements
        if file == DAT:
            statements, line = self.data, line - data.count("\n") + 1
        for statement in statements if line > 0 else ():
            if line <= (lines := statement.text.count("\n") + 1):
                return InputError(f"{statement.file}, line {statement.line + line - 1}: {said}")
            line -= lines
        return InputError(f"{self.describe()}: {said}")


def describe(record: Mapping[str, Any]) -> str:
    """What is the user's own in a model, in words. It is empty for the shipped one."""
    names = [f"the edited {MOD}"] * bool(record["edits"]) + [record["file"]]
    return " and ".join(filter(None, names))


def checksum(*statements: Statement) -> str:
    words = " ".join(word for statement in statements for word in statement.words)
    return hashlib.sha256(words.encode()).hexdigest()


def _joined(statements: tuple[Statement, ...]) -> str:
    return "".join(f"{statement.text}\n" for statement in statements) + "end;\n"
