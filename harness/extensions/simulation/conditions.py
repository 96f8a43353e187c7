"""What a simulation is flown under: the errors of the world, and how the planners meet them."""

import math
from dataclasses import dataclass, fields
from typing import TypedDict

from harness.errors import InputError, require_number
from harness.support.units import in_own_unit

LOOK_AHEAD_STEPS = 20


class Simulating(TypedDict, total=False):
    """The conditions, as keywords. `simulate` says what each one means."""

    seed: int
    wind_error_kt: float | str
    position_error_nm: float | str
    message_loss: float
    delay_s: float
    look_ahead_s: float | None
    margin_nm: float | str
    at_once: bool
    open_loop: bool
    on_board: bool | None


@dataclass(frozen=True)
class Conditions:
    seed: int = 0
    wind_error_kt: float = 0.0
    position_error_nm: float = 0.0
    message_loss: float = 0.0
    delay_s: float = 0.0
    look_ahead_s: float | None = None  # None is LOOK_AHEAD_STEPS
    margin_nm: float = 0.0
    at_once: bool = False
    open_loop: bool = False
    on_board: bool | None = None  # None is the strategy's own place

    def __post_init__(self) -> None:
        require_number("seed", self.seed, 0, 2**63, whole=True)
        for key, most in (("wind_error_kt", 200), ("position_error_nm", 50), ("margin_nm", 50)):
            object.__setattr__(self, key, in_own_unit(key, getattr(self, key)))
            require_number(key, getattr(self, key), 0, most)
        require_number("message_loss", self.message_loss, 0, 1)
        require_number("delay_s", self.delay_s, 0, 86_400)
        if self.look_ahead_s is not None:
            require_number("look_ahead_s", self.look_ahead_s, 0.001, 1e7)
        for key in ("at_once", "open_loop", "on_board"):
            value = getattr(self, key)
            if not (isinstance(value, bool) or (key, value) == ("on_board", None)):
                raise InputError(f"{key} must be true or false", key=key)


CONDITIONS = [field.name for field in fields(Conditions)]


def whole_steps(seconds: float, step_s: float) -> int:
    """Everybody acts at the steps, so a part of one counts in full."""
    return math.ceil(seconds / step_s - 1e-9)
