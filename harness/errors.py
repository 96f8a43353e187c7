"""The errors that a user can cause, and can mend."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


class MinsepError(Exception):
    """Its message is for the user: the command line prints it and exits with status 2."""


class InputError(MinsepError, ValueError):
    """A file or an option is wrong. `key` and `section` let a reader find the line."""

    def __init__(self, message: str, key: str | None = None, section: Any = None) -> None:
        super().__init__(message)
        self.key, self.section = key, section


class NotTranslated(InputError):
    """The engine's translator does not take one of the user's own statements."""


class NothingFlies(InputError):
    """A recording was read well, and all of it is on the ground. `reading` says what it held."""

    def __init__(self, message: str, reading: Any = None) -> None:
        super().__init__(message)
        self.reading = reading


class SetupError(MinsepError, RuntimeError):
    """An engine, solver or licence is missing, or failed."""


class LicenceInUse(SetupError):
    """The solver's licence is good, but as many processes as it allows are using it."""


class OverLicence(SetupError):
    """The model is larger than the licence allows."""


class InputWarning(UserWarning):
    """The input was usable, but perhaps not as the user meant it."""


class UnreadParameter(InputWarning):
    """Perhaps it is misspelt; or the run never came to need it."""

    def __init__(self, strategy: str, names: list[str]) -> None:
        super().__init__(f"the {strategy} strategy never read its parameter {', '.join(names)}")
        self.names = names


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` is the best that it had found."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result


def require_choice(what: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {what} {value!r}; choose from {', '.join(choices)}", key=what)


def require_number(
    what: str, value: Any, least: float, most: float = 1e9, *, whole: bool = False
) -> None:
    right_kind = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (right_kind and least <= value <= most):
        kind = "a whole number" if whole else "a number"
        span = f"from {least:g} to {most:g}"
        raise InputError(f"{what} must be {kind} {span}, not {value!r}", what)
