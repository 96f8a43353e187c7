"""Read trajectory.mod and the user's own statements, and tell what is not as shipped.

Run as a program, as `make seal` does, it notes that trajectory.mod as it stands is the shipped one.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from harness.engines.model import DAT, MOD, Model, Part, Statement, checksum, joined
from harness.errors import InputError
from harness.support import assets
from harness.support.text import read_bytes, read_text

_STRING = r"""'[^'\n]*'|"[^"\n]*\""""
_DECLARATION = r"(set|param|var|check|subj(ect)?\s+to)\b|s\.t\.|minimize\s+deviation\b"

_SETTINGS = {
    "cone": "give --cone",
    "minsep": "give --separation",
    "vmin": "set min_speed_kt in a scenario file",
    "vmax": "set max_speed_kt in a scenario file",
}


class _Sealed(NamedTuple):
    part: Part
    name: str
    checksum: str


def read_model(paths: Sequence[Path] = (), parameters: Mapping[str, Any] | None = None) -> Model:
    """With the statements in these files, and with those parameters that they declare."""
    names = [path.name if path.is_absolute() else str(path) for path in paths]  # for the record
    texts = [read_text(path) if read_bytes(path).strip() else "" for path in paths]
    model = _model(assets.MODEL.read_text("utf-8-sig"), tuple(zip(names, texts, strict=True)))
    given = {key: value for key, value in (parameters or {}).items() if key in model.params}
    data = [statement for statement in model.data if statement.name not in given]
    data += [_as_data(model.params[key], given[key]) for key in sorted(given)]
    added, its_data = ([s for s in part if s.file != MOD] for part in (model.own, data))
    text = joined((*added, Statement(DAT, 0, "data;"), *its_data)) if paths else None
    is_as_it_was = len(paths) == 1 and paths[0].suffix.lower() != ".dat" and not given
    return replace(model, data=tuple(data), text=texts[0] if is_as_it_was else text)


def _as_data(declaration: Statement, value: Any) -> Statement:
    name = declaration.name
    if declaration.words[2] == "{" or not isinstance(value, int | float | str):
        cause = "takes one number or word; give a param with subscripts in a .dat file"
        raise InputError(f"{declaration.place}: --parameter {name} {cause}", "parameters")
    if ":=" in declaration.text:
        cause = f"fixes its value; write `param {name} default ...;` to set it with --parameter"
        raise InputError(f"{declaration.place}: {name} {cause}", "parameters")
    quoted = "'" + " ".join(str(value).split()).replace("'", "''") + "'"
    text = quoted if isinstance(value, str) else f"{value:.17g}"
    return declaration._replace(text=f"param {name} := {text};")


def figure1_alone(model: Model) -> str:
    """The text of parts 1 and 2, and of the user's own statements wherever they stand."""
    text, part_of = assets.MODEL.read_text("utf-8-sig"), {one.name: one.part for one in _sealed()}
    ours = [s for s in model.statements if s.file == MOD and s.name in part_of]
    last = [s for s in ours if part_of[s.name] <= Part.PRINTED][-1]
    lines = text.split("\n")[: last.line + last.text.count("\n")]
    later = [s for s in model.own if s not in ours and (s.file != MOD or s.line > len(lines))]
    head = "\n".join(lines) + "\n"
    # The opening paragraph stays; the guide to the parts that follows it does not.
    return re.sub(r"\A(#.*\n)(#.+\n)*(#\n(#.*\n)*)", lambda m: m[0].removesuffix(m[3]), head) + (
        "".join(f"\n{statement.text}\n" for statement in later) + "\nend;\n"
    )


@lru_cache(maxsize=8)
def _model(main_text: str, texts: tuple[tuple[str, str], ...]) -> Model:
    # Statements that are pasted below our own `end;` are meant to count.
    main, data = _sections([s for s in _statements(MOD, main_text) if s.name != "end"])
    added, more_data = list[Statement](), list[Statement]()
    for file, text in texts:
        declared, given = _sections(list(_statements(file, text)))
        is_data = Path(file).suffix.lower() == ".dat"
        added += [] if is_data else declared
        more_data += declared + given if is_data else given
    sealed, sums = _sealed(), [checksum(statement)[:12] for statement in main]
    known = {one.checksum for one in sealed}
    edited = [s for s, own in zip(main, sums, strict=True) if own not in known]
    gone = [one.name for one in sealed if one.checksum not in sums]
    edits = [statement.name for statement in edited] + gone + ["data"] * bool(data)
    if not edits and sums != [one.checksum for one in sealed]:
        edits = ["the order of its statements"]
    names = {one.name for one in sealed} - {"check"}
    for statement in edited + added + more_data:
        _require_declaration(statement)
    for statement in edited + added:
        _require_its_own_name(statement, names)
    used = {word for statement in edited + added for word in statement.words}.union(gone)
    return Model(
        statements=(*main, *added),
        data=(*data, *more_data),
        own=(*edited, *added),
        edits=tuple(dict.fromkeys(edits)),
        parts=frozenset(one.part for one in sealed if one.name in used - {"check"}),
        sources=tuple(file for file, _ in texts),
    )


def _statements(file: str, text: str) -> Iterator[Statement]:
    def blank(found: re.Match[str]) -> str:
        return found[1] or " " + "\n" * found[0].count("\n")

    text, line = re.sub(rf"({_STRING})|#[^\n]*|(?s:/\*.*?\*/)", blank, text), 1
    for piece in re.findall(rf"""(?:[^;'"<]+|{_STRING}|<<[^>]*>>|['"<])*+;?""", text):
        if piece.strip("; \t\n"):
            before = piece[: len(piece) - len(piece.lstrip())]
            statement = Statement(file, line + before.count("\n"), _with_colon(piece.strip()))
            if not statement.text.endswith(";"):
                raise InputError(f"{statement.place}: this statement has no ; at its end")
            yield statement
        line += piece.count("\n")


def _with_colon(text: str) -> str:
    """AMPL takes `param p = 2;` and `set S = 1..3;`, where MathProg needs `:=`."""
    depth = 0
    for sign in re.finditer(r"[{(\[\])}]|[<>!:=]?=|\bdefault\b", text):
        depth += (sign[0] in "{([") - (sign[0] in "})]")
        if not depth and sign[0] in ("=", ":=", "default"):
            is_ampls = sign[0] == "=" and re.match(r"(param|set)\b", text)
            return f"{text[: sign.start()]}:{text[sign.start() :]}" if is_ampls else text
    return text


def _sections(statements: list[Statement]) -> tuple[list[Statement], list[Statement]]:
    """Those before `data;`, and those after it."""
    words = [statement.words for statement in statements]
    end = words.index(["end", ";"]) if ["end", ";"] in words else len(words)
    if unread := statements[end + 1 :]:
        raise InputError(f"{unread[0].place}: this follows `end;`, so it would not be read")
    data = words.index(["data", ";"]) if ["data", ";"] in words else end
    return statements[:data], statements[data + 1 : end]


def _require_declaration(statement: Statement) -> None:
    """A translator would pass over a second objective, and whatever follows `solve;`."""
    if re.match(_DECLARATION, statement.text):
        return
    word = statement.words[0]
    cause = "a statement here begins with set, param, var, subject to or check"
    if word in ("minimize", "maximize"):
        cause = "the one objective is to minimize deviation; add to it by constraints on own_cost"
    if word == "let":
        cause = "in its place write `param p default 2;`, and set p with --parameter or a .dat file"
    raise InputError(f"{statement.place}: minsep cannot honour `{word}`: {cause}")


def _require_its_own_name(statement: Statement, shipped: set[str]) -> None:
    name = statement.name
    if name in shipped and statement.file != MOD:
        instead = re.sub(rf"\b{name}\b", f"my_{name}", statement.text).split("\n")[0]
        raise InputError(f"{statement.place}: {MOD} has the name {name} already; write {instead}")
    if name in shipped - {"weight"} and {"param", "default"} <= set(statement.words):
        instead = _SETTINGS.get(name, "change the scenario's settings")
        cause = f"minsep's data set {name}, so its default would not count"
        raise InputError(f"{statement.place}: {cause}; undo the edit, and {instead}")


def _sealed() -> list[_Sealed]:
    rows = (line.split() for line in assets.SEAL.read_text().splitlines() if line[0] != "#")
    return [_Sealed(Part(int(part)), name, own) for part, name, own in rows]


def seal_text() -> str:
    text = assets.MODEL.read_text("utf-8-sig")
    headings = [n for n, line in enumerate(text.split("\n"), 1) if line.startswith("# ==== Part")]
    rows = [
        f"{sum(line < s.line for line in headings)} {s.name} {checksum(s)[:12]}\n"
        for s in _statements(MOD, text)
        if s.name != "end"
    ]
    head = "# trajectory.mod as shipped: each statement's part, name and checksum.\n"
    return head + "".join(rows)


if __name__ == "__main__":
    assets.SEAL.write_text(seal_text())
