"""Numbers with units, as a user may write them: 50m, 12 m/s."""

import re
from collections.abc import Mapping
from typing import Any

from harness.errors import InputError, require_number

METRES_PER_NM, METRES_PER_FT = 1852.0, 0.3048
M_S_PER_KT = METRES_PER_NM / 3600

_METRES = {"m": 1.0, "km": 1000.0, "ft": METRES_PER_FT, "nm": METRES_PER_NM}
_M_S = {"m/s": 1.0, "km/h": 1 / 3.6, "kt": M_S_PER_KT, "ft/min": METRES_PER_FT / 60}
# A setting's name ends in the unit of a bare number.
_BY_ENDING = {
    "_nm": ("nm", _METRES),
    "_ft": ("ft", _METRES),
    "_kt": ("kt", _M_S),
    "_ft_min": ("ft/min", _M_S),
}
_WITH_UNIT = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z][a-z./]*)\s*"


def in_own_unit(key: str, value: Any) -> Any:
    """("separation_nm", "926m") gives 0.5, also in a list. Anything else stays as it is."""
    if isinstance(value, list | tuple):
        return [in_own_unit(key, item) for item in value]
    ending = next((ending for ending in _BY_ENDING if str(key).endswith(ending)), None)
    match = isinstance(value, str) and re.fullmatch(_WITH_UNIT, value.lower())
    if not (ending and match):
        return value
    (own, sizes), unit = _BY_ENDING[ending], match[2].replace(".", "")
    if unit not in sizes:
        raise InputError(f"{key} {value!r}: the unit must be one of {', '.join(sizes)}", key=key)
    return float(match[1]) * sizes[unit] / sizes[own]


def in_own_units(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: in_own_unit(key, value) for key, value in settings.items()}


def in_range(key: str, value: Any, least: float, most: float, whole: bool = False) -> Any:
    """In its own unit. A number that came with a unit is refused in that unit."""
    number = in_own_unit(key, value)
    if isinstance(value, str) and number != value and not least <= number <= most:
        unit = re.sub(_WITH_UNIT, r"\2", value.lower())
        low, high = (f"{limit / in_own_unit(key, f'1{unit}'):,.6g}" for limit in (least, most))
        raise InputError(f"{key} must be from {low} to {high} {unit}, not {value}", key)
    require_number(key, number, least, most, whole=whole)
    return number


def is_in_metres(value: object) -> bool:
    return isinstance(value, str) and re.search(r"[\d.\s]k?m\s*$", value.lower()) is not None
