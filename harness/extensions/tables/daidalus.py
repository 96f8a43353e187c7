"""What the files of NASA's DAIDALUS have beyond a plain table."""

import re
from collections.abc import Sequence

_VELOCITIES = {"vx", "vy", "vz"}, {"trk", "gs", "vs"}
_USUAL_UNITS = {"sx": "nm", "sy": "nm", "sz": "ft", "alt": "ft"}
_USUAL_UNITS |= dict.fromkeys(("time", "tm", "st", "clock"), "s")
_BETWEEN_CELLS = r"\s*,\s*|\s+"


def as_csv(text: str) -> str:
    """Commas and spaces both part its cells, and `"` stands for the name in the row above.

    Any other text stays as it is, and every line keeps its number.
    """
    headers = re.finditer(r"(?im)^[ \t]*name[ \t,].*", text[:200_000])
    header = next((h for h in headers if _is_header(re.split(_BETWEEN_CELLS, h[0].strip()))), None)
    if not header:
        return text
    lines, name = text[header.start() :].split("\n"), ""
    for n, line in enumerate(lines):
        if line.strip() and not line.lstrip().startswith("#"):
            first, *rest = re.split(_BETWEEN_CELLS, line.strip())
            name = name if first == '"' else first
            lines[n] = ",".join([name, *rest])
    return text[: header.start()] + "\n".join(lines)


def with_usual_units(headers: Sequence[str], units: Sequence[str]) -> Sequence[str]:
    """Its row of units may be missing, or leave some open."""
    if not _is_header(headers):
        return units
    stated = {n: unit for n, unit in enumerate(units) if "unspecified" not in unit}
    return [stated.get(n) or _USUAL_UNITS.get(h.lower(), "") for n, h in enumerate(headers)]


def _is_header(cells: Sequence[str]) -> bool:
    names = {cell.lower() for cell in cells}
    return "name" in names and any(velocity <= names for velocity in _VELOCITIES)
