"""What tunes the search for the real rules. No value here can make a proof false."""

from dataclasses import dataclass

from harness.milp.parameters import Effort


@dataclass(frozen=True)
class TwoSidedSearch:
    """Under the real rules or with weather, where answers and bounds come from two models."""

    # A bound comes from pairs, at first roughly, and then from all together.
    rough_pairs: tuple[Effort, ...] = (
        Effort(600, rounds=1, precision=0.015, gap=0.01),
        Effort(600, rounds=3, precision=0.015, gap=0.01),
    )
    pair: Effort = Effort(600, rounds=12, precision=0.015, gap=0.01)  # enough for most
    precisions: tuple[float, ...] = (0.015, 0.004, 0.001)  # the coarse ones are far quicker
    nodes: tuple[int, ...] = (600, 4800, 38_400)  # of the passes at each precision,
    rounds: int = 12  # each with so many rounds
    # Shares of the time left, so that neither the answer nor the bound takes it all:
    polish_share: float = 0.3  # for the first answer
    restart_share: float = 0.5  # for polishing an answer from another start
    sides_share: float = 0.7  # for other sides, while the bound still rises
    passings_share: float = 0.4  # for the quick bounds of single passings
    pairs_share: float = 0.5  # for each pass over the pairs
    hopeless_start: float = 2.0  # times the incumbent's cost: another start is dropped
    small_gap: float = 0.05  # a run ends within it, since the two models seldom meet
    early_gap: float = 0.01  # but a run that is still within its first
    early_s: float = 1.0  # second of work can afford more
    open_gap: float = 0.02  # aircraft whose own gap is smaller get no more work
    worthwhile: float = 0.02  # a pass that closes less of the gap is the proof's last
    # To look for a proof that a conflict has no answer. Any relaxed answer ends the look.
    looks: tuple[Effort, ...] = (Effort(150, 3, gap=0.9), Effort(600, 5, gap=0.5, precision=0.003))
    look_share: float = 0.1  # of the time left: two that fly side by side for long defy any proof


@dataclass(frozen=True)
class Grid:
    """Of offsets from an aircraft's plan: along it, and to its left."""

    spacing: tuple[float, float] = (0.03, 0.08)  # of the separation; a lead is slow to gain
    nodes: tuple[int, int] = (40, 60)  # to either side of the plan


@dataclass(frozen=True)
class Ways:
    """For one aircraft's shortest way through that grid."""

    miss_price: float = 1500.0  # of a miss of the whole separation, in separations of deviation
    rising_prices: tuple[float, ...] = (3, 10, 30, 100, 400, 1500)  # for all aircraft in turn
    # That gives a second answer in dense traffic, with so many
    dense: float = 1.5  # conflicts for each aircraft,
    most_movers: int = 40  # of which more take too long
    crossings: float = 2.5  # times as long as it takes to reach the grid's side, before a conflict
    most_steps: int = 1500  # each keeps a table of 50 KB
    longest_jump: int = 4  # in nodes: an aircraft that could do more takes smaller moves
    # Each try's margin and size of grid: a gap may be too tight to fly, or lie beyond the grid.
    tries: tuple[tuple[float, int], ...] = ((0.0, 1), (0.1, 1), (0.1, 2))
    deep: float = 0.25  # of the separation: a way that misses by more is not worth the model's time
    polish_rounds: int = 3  # at most,
    brief_steps: float = 0.075  # and with work for at most this share of a step
    # If no way is flyable, the search from the plan seldom finds one. So it gets as little work,
    fallback_s: float = 0.5  # and at most this
    inquiry_s: float = 3.0  # of work, to tell if an aircraft could have resolved what was left


TWO_SIDED, WAYS, GRID = TwoSidedSearch(), Ways(), Grid()
AGILE_GRID = Grid((0.12, 0.12), (30, 30))
