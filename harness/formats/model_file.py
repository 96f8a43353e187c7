"""Read trajectory.mod and the user's own statements, and tell what is not as shipped.

Run as a program, as `make seal` does, it notes that trajectory.mod as it stands is the shipped one.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from harness.engines.model import MOD, Model, Part, Statement, checksum
from harness.errors import InputError
from harness.formats.text import decoded, read_bytes, read_text
from harness.support import assets
from harness.support.files import write_files

_STRING = r"""'[^'\n]*'|"[^"\n]*\""""
_DECLARATION = r"(set|param|var|check|subj(ect)?\s+to)\b|s\.t\.|minimize\s+deviation\b"


class _Sealed(NamedTuple):
    part: Part
    name: str
    checksum: str


def read_model(path: Path | None) -> Model:
    """With the statements in that file, if one is given."""
    shipped = read_text(assets.MODEL)
    if path is None:
        return _model(shipped, None, None)
    data = read_bytes(Path(path))
    return _model(shipped, str(path), decoded(Path(path), data, None) if data.strip() else "")


def figure1_alone(model: Model) -> str:
    """The text of parts 1 and 2, and of the user's own statements wherever they stand."""
    text, part_of = read_text(assets.MODEL), {one.name: one.part for one in _sealed()}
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
def _model(main_text: str, file: str | None, text: str | None) -> Model:
    # Statements that are pasted below our own `end;` are meant to count.
    main, data = _sections([s for s in _statements(MOD, main_text) if s.name != "end"])
    added, more_data = _sections(list(_statements(file or "", text or "")))
    sealed, sums = _sealed(), [checksum(statement)[:12] for statement in main]
    known = {one.checksum for one in sealed}
    edited = [s for s, own in zip(main, sums, strict=True) if own not in known]
    gone = [one.name for one in sealed if one.checksum not in sums]
    edits = [statement.name for statement in edited] + gone + ["data"] * bool(data)
    if not edits and sums != [one.checksum for one in sealed]:
        edits = ["the order of its statements"]
    for statement in edited + added:
        _require_declaration(statement)
    used = {word for statement in edited + added for word in statement.words}.union(gone)
    return Model(
        statements=(*main, *added),
        data=(*data, *more_data),
        own=(*edited, *added),
        edits=tuple(dict.fromkeys(edits)),
        parts=frozenset(one.part for one in sealed if one.name in used - {"check"}),
        file=file,
        text=text,
    )


def _statements(file: str, text: str) -> Iterator[Statement]:
    def blank(found: re.Match[str]) -> str:
        return found[1] or " " + "\n" * found[0].count("\n")

    text, line = re.sub(rf"({_STRING})|#[^\n]*|(?s:/\*.*?\*/)", blank, text), 1
    for piece in re.findall(rf"""(?:[^;'"]+|{_STRING}|['"])*+;?""", text):
        if piece.strip("; \t\n"):
            before = piece[: len(piece) - len(piece.lstrip())]
            statement = Statement(file, line + before.count("\n"), piece.strip())
            if not statement.text.endswith(";"):
                raise InputError(f"{statement.place}: this statement has no ; at its end")
            yield statement
        line += piece.count("\n")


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
    raise InputError(f"{statement.place}: minsep cannot honour `{word}`: {cause}")


def _sealed() -> list[_Sealed]:
    rows = (line.split() for line in assets.SEAL.read_text().splitlines() if line[0] != "#")
    return [_Sealed(Part(int(part)), name, own) for part, name, own in rows]


def seal_text() -> str:
    text = read_text(assets.MODEL)
    headings = [n for n, line in enumerate(text.split("\n"), 1) if line.startswith("# ==== Part")]
    rows = [
        f"{sum(line < s.line for line in headings)} {s.name} {checksum(s)[:12]}\n"
        for s in _statements(MOD, text)
        if s.name != "end"
    ]
    return "# trajectory.mod as shipped: each statement's part, name and checksum.\n" + "".join(
        rows
    )


if __name__ == "__main__":
    write_files({assets.SEAL: seal_text()})
