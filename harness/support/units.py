"""Numbers with units, as a user may write them: 50m, 12 m/s."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from harness.errors import InputError, OutOfRange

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
    if not (
        ending and isinstance(value, str) and (match := re.fullmatch(_WITH_UNIT, value.lower()))
    ):
        return value
    (own, sizes), unit = _BY_ENDING[ending], match[2].replace(".", "")
    if unit not in sizes:
        raise InputError(f"{key} {value!r}: the unit must be one of {', '.join(sizes)}", key=key)
    return float(match[1]) * sizes[unit] / sizes[own]


def in_own_units(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: in_own_unit(key, value) for key, value in settings.items()}


@contextlib.contextmanager
def in_given_units(given: Mapping[str, Any]) -> Iterator[None]:
    """A number that came with a unit is refused in that unit."""
    try:
        yield
    except OutOfRange as error:
        key, value = str(error.key), given.get(str(error.key))
        match = re.fullmatch(_WITH_UNIT, value.lower()) if isinstance(value, str) else None
        if not match or isinstance(size := in_own_unit(key, f"1{match[2]}"), str):
            raise
        least, most = (f"{limit / size:,.6g}" for limit in error.limits)
        raise InputError(
            f"{key} must be from {least} to {most} {match[2]}, not {value}", key
        ) from None


def is_in_metres(value: object) -> bool:
    return isinstance(value, str) and re.search(r"[\d.\s]k?m\s*$", value.lower()) is not None
