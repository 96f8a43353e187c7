"""How figures look, and how they become files."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY, PALE = "#777777", "#C8C8C8"
STRATEGY_COLOURS = {
    "centralized": BLUE,
    "distributed": RED,
    "time-window": GREEN,
    "detection-radius": ORANGE,
    "combined": PURPLE,
    "pairwise": SKY,
}
WIDTH_IN = 7.2  # two columns of a paper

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
def applied() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def figure(height_in: float) -> Figure:
    return Figure(figsize=(WIDTH_IN, height_in), layout="constrained")


def log_axis(axis: mpl.axis.Axis) -> None:
    """Plain numbers at 1, 2 and 5, or at the decades alone if there are many."""
    low, high = axis.get_view_interval()
    steps = (1, 1.2, 1.5, 2, 3, 5, 7) if high / low < 6 else (1, 2, 5) if high / low < 40 else (1,)
    axis.set_major_locator(mpl.ticker.LogLocator(subs=steps, numticks=20))
    axis.set_major_formatter(mpl.ticker.FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(mpl.ticker.NullFormatter())


def short(name: str) -> str:
    return name if len(name) <= 14 else name[:13] + "…"


def saved(drawn: Figure, name: str) -> dict[str, bytes]:
    """In each format. `name` keeps the ids of figures on one page apart."""
    files = {kind: io.BytesIO() for kind in _METADATA}
    with applied(), mpl.rc_context({"svg.hashsalt": name}):
        ConstrainedLayoutEngine().execute(drawn)
        drawn.set_layout_engine(None)  # or each format would lay it out again, and draw it twice
        for kind, file in files.items():
            drawn.savefig(file, format=kind, dpi=200, metadata=_METADATA[kind])
    return {kind: file.getvalue() for kind, file in files.items()}
