"""The Jinja2 templates in templates/."""

import re
from functools import cache
from typing import Any

import jinja2

from harness.support import assets, markdown

# A number under 1e-9 is a zero that rounding has spoilt: see the head of trajectory.mod.
_DUST = re.compile(r"(?<= )\S+e-[1-9]\d+")


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(assets.TEMPLATES),
        autoescape=jinja2.select_autoescape(["html.j2"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"lines": _lines, "table": markdown.table, "number": markdown.number}
    return environment.get_template(name)


def _lines(rows: list[tuple[Any, ...]]) -> str:
    """Rows of numbers for AMPL. Anything else fails, so no text can reach it."""
    line = "  " + " ".join(["%.13g"] * len(rows[0]))
    return _DUST.sub("0", "\n".join([line % row for row in rows]))
