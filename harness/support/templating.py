"""The Jinja2 templates in templates/."""

import re
from functools import cache
from typing import Any, NoReturn

import jinja2

from harness.errors import SetupError
from harness.support import assets, markdown

# A number under 1e-9 is a zero that rounding has spoilt: see eq5_cone in trajectory.mod.
_DUST = re.compile(r"(?<= )\S+e-[1-9]\d+")
_TEX = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {sign: f"${sign}$" for sign in "<>|"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # which, after a row's end, would be its arguments
)


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(assets.TEMPLATES),
        autoescape=jinja2.select_autoescape(["html.j2"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
        extensions=["jinja2.ext.do"],
    )
    environment.globals["refuse"] = _refuse
    environment.filters |= {"lines": _lines, "table": markdown.table, "number": markdown.number}
    environment.filters["tex"] = lambda text: str(text).translate(_TEX)
    return environment.get_template(name)


def _refuse(cause: str) -> NoReturn:
    raise SetupError(cause)


def _lines(rows: list[tuple[Any, ...]]) -> str:
    """Rows of numbers for AMPL. Anything else fails, so no text can reach it."""
    line = "  " + " ".join(["%.13g"] * len(rows[0]))
    return _DUST.sub("0", "\n".join([line % row for row in rows]))
