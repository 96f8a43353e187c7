"""How figures look, and how they become files."""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
RED, PURPLE, SKY = "#D00000", "#CC79A7", "#56B4E9"
GREY, PALE = "#777777", "#C8C8C8"
STRATEGY_COLOURS = {
    "centralized": BLUE,
    "distributed": RED,
    "time-window": GREEN,
    "detection-radius": ORANGE,
    "combined": PURPLE,
    "pairwise": SKY,
    "negotiation": "#000000",
}
WIDTH_IN = 7.2  # two columns of a paper
NARROW_IN = 3.4  # for a phone, on whose 390 px the smallest text then has 10 px
SMALL_PT = 7

_SETTINGS: Any = {
    "figure.autolayout": False,  # whatever the user's own settings are
    "figure.constrained_layout.use": False,
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a name may have dollar signs
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "minsep",
    "pdf.fonttype": 42,  # TrueType: many journals refuse the default, Type 3
}
# No dates, so that the same figure gives the same file.
_METADATA: dict[str, dict[str, str | None]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "png": {},
    "pdf": {"Creator": "minsep", "CreationDate": None},
}


@contextlib.contextmanager
def applied(width_in: float = WIDTH_IN) -> Iterator[None]:
    with mpl.rc_context(_SETTINGS | {"figure.figsize": (width_in, 1)}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def width_in() -> float:
    return float(mpl.rcParams["figure.figsize"][0])


def is_narrow() -> bool:
    return width_in() < WIDTH_IN


def figure(height_in: float) -> Figure:
    return Figure(figsize=(width_in(), height_in), layout="constrained")


def panels(count: int, across: int, each_in: float, **shared: Any) -> tuple[Figure, list[Axes]]:
    """So many `across`, but on a phone one below the other."""
    columns = 1 if is_narrow() else min(count, 2 if count == 4 else across)
    rows = -(-count // columns)
    drawn = figure(rows * each_in)
    grid = list(drawn.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in grid[count:]:
        spare.set_visible(False)
    for axes in grid:
        axes.tick_params(labelbottom=True)
    return drawn, grid[:count]


def legend(drawn: Figure, across: int, side: str = "upper") -> None:
    """Of all that has a label. The figure grows by the rows that it takes."""
    across = 1 if is_narrow() else across
    both = (zip(*axes.get_legend_handles_labels()[::-1], strict=True) for axes in drawn.axes)
    entries = dict(chain(*both))
    labels = [wrapped(label, int(15 * width_in() / across)) for label in entries]
    lines = sum(label.count("\n") + 1 for label in labels)
    drawn.set_figheight(drawn.get_figheight() + 0.17 * -(-lines // across))
    if entries:
        drawn.legend(entries.values(), labels, loc=f"outside {side} center", ncols=across)  # type: ignore[call-overload]


def wrapped(text: str, letters: int) -> str:
    return textwrap.fill(text, letters, break_on_hyphens=False)


def log_axis(axis: mpl.axis.Axis) -> None:
    """At most four plain numbers, so that they fit under the smallest panel."""
    low, high = axis.get_view_interval()
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for steps in ((1, 1.2, 1.5, 2, 3, 5, 7), (1, 1.5, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
        ticks = [tick for tick in np.outer(decades, steps).flat if low <= tick <= high]
        if len(ticks) <= 4:
            break
    axis.set_major_locator(mpl.ticker.FixedLocator(ticks[:: -(-len(ticks) // 4) or 1]))
    axis.set_major_formatter(mpl.ticker.FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(mpl.ticker.NullFormatter())


def short(name: str) -> str:
    return name if len(name) <= 14 else name[:13] + "…"


def saved(
    draw: Callable[[], Figure], name: str, kinds: Iterable[str], width: float = WIDTH_IN
) -> dict[str, bytes]:
    """In each format. `name` keeps the ids of figures on one page apart."""
    files = {kind: io.BytesIO() for kind in kinds}
    with applied(width), mpl.rc_context({"svg.hashsalt": f"{name} {width}"}):
        ConstrainedLayoutEngine().execute(drawn := draw())
        drawn.set_layout_engine(None)  # or each format would lay it out again, and draw it twice
        for kind, file in files.items():
            drawn.savefig(file, format=kind, dpi=200, metadata=_METADATA[kind])
    return {kind: file.getvalue() for kind, file in files.items()}
