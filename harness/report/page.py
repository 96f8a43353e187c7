"""One HTML page, with everything inside it, and the parts that it is made of."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from harness import __version__
from harness.support import markdown
from harness.support.templating import template


@dataclass(frozen=True, eq=False)
class Picture:
    name: str  # of its files
    caption: str
    draw: Callable[[], Figure]  # once for a wide screen, and once for a phone


@dataclass(frozen=True, eq=False)
class TableBlock:
    title: str
    rows: pd.DataFrame
    notes: Sequence[str] = ()
    is_linked: bool = False  # each row to the playback's encounter of the same number

    @property
    def shown(self) -> pd.DataFrame:
        variants = self.rows.filter(["variant", "against"]).map(markdown.variant_in_words)
        rows = self.rows.assign(**variants)
        return rows[sorted(rows.columns, key=lambda column: column != "variant")]

    @property
    def is_prose(self) -> bool:
        """On a phone, each row of such a table becomes a card."""
        cells = self.rows.drop(columns=["variant", "against"], errors="ignore").to_numpy()
        return self.is_linked or any(len(str(cell)) > 50 for cell in cells.flat)


@dataclass(frozen=True)
class Items:
    title: str
    items: Sequence[str]  # without any, the title is not shown either


@dataclass(frozen=True, eq=False)
class Playback:
    traffic: dict[str, Any]


Block = str | dict[str, str] | Picture | TableBlock | Items | Playback  # text is a paragraph


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    blocks: Sequence[Block]

    @property
    def pictures(self) -> list[Picture]:
        return [block for block in self.blocks if isinstance(block, Picture)]


def html(title: str, sections: list[Section], drawings: dict[str, list[str]]) -> str:
    """`drawings` has the wide and the narrow SVG of each picture."""
    # Inline, a drawing needs no XML prologue, and its ids must be its own.
    inline = {
        name: [re.sub(r'<g id="[\w.]+">', "<g>", text[text.index("<svg") :]) for text in texts]
        for name, texts in drawings.items()
    }
    return template("report.html.j2").render(
        title=title,
        sections=sections,
        kind=lambda block: type(block).__name__,
        drawings=inline,
        number=markdown.number,
        heading=markdown.heading,
        version=__version__,
    )
