"""What a simulation is flown under: the errors of the world, and how the planners meet them."""

from dataclasses import dataclass
from functools import partial

from harness.support.declared import checked, declared, option

LOOK_AHEAD_STEPS = 20


error = partial(option, group="errors")


@dataclass(frozen=True)
class Conditions:
    seed: int = error(
        0, "fixes every error, the same for every strategy", "--seed N", span=(0, 2**63)
    )
    wind_error_kt: float = error(
        0.0, "the standard deviation of speed along the way", "--wind-error KT", span=(0, 200.0)
    )
    position_error_nm: float = error(
        0.0, "that of a reported position, on each axis", "--position-error NM", span=(0, 50.0)
    )
    message_loss: float = error(
        0.0, "the chance that a message is lost", "--message-loss SHARE", span=(0, 1.0)
    )
    delay_s: float = error(0.0, "a message's time under way", "--delay SECONDS", span=(0, 86400.0))
    look_ahead_s: float | None = error(
        None,
        "a conflict that begins later is left for later",
        "--look-ahead SECONDS",
        span=(0.001, 1e7),
        usual=f"{LOOK_AHEAD_STEPS} steps",
    )
    margin_nm: float = error(
        0.0, "what plans keep beyond the separation", "--margin NM", span=(0, 50.0)
    )
    at_once: bool = error(False, "aircraft decide in the same instant, not in turn", "--at-once")
    open_loop: bool = error(False, "plan once at the start, and never again", "--open-loop")
    on_board: bool | None = error(None, "each aircraft runs your own strategy itself", "--on-board")

    def __post_init__(self) -> None:
        vars(self).update(checked(Conditions, vars(self)))


CONDITIONS = list(declared(Conditions))
STUDY_KEYS = ("error_seed", *CONDITIONS[1:])  # in a study, `seed` is the traffic's
