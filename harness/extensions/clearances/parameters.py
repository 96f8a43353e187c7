"""What tunes the search for clearances."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Clearances:
    """Prices are in n.m. of deviation."""

    change_nm: float = 100.0  # of an instruction: about what one whole manoeuvre deviates
    astray_nm: float = 10_000.0  # of each n.m. off route at the end: all but forbidden
    # Added to the size of each change, round by round, so that the small ones vanish last.
    softenings: tuple[float, ...] = (1.0, 0.2, 0.03, 0.01, 0.01, 0.01, 0.01)
    settled_nm: float = 0.02  # a route that moves less in a round is left as it is
    lead_steps: int = 24  # a straight leg starts earlier than a late swerve does
    most_cells: int = 700  # in one solve, as whole routes move
    polish_rounds: int = 2  # straightening undoes what more would gain
    # How near the spoken legs keep to the route: the first makes a wide turn one corner, and the
    # last takes an instruction at nearly every change.
    tolerances_nm: tuple[float, ...] = (0.5, 0.15, 0.05, 0.01)
    wordings: int = 20  # kept from leg to leg; with fewer, more routes need more legs
    overtime_s: float = 0.7  # beyond the time limit, after which a route's first wording is taken
    spare_nm: float = 0.02  # of the margin, left for an aircraft that is rounded later


CLEARANCES = Clearances()
