"""What tunes the search, and when it gives up. No value here can make a proof false.

The limits that a user sets (time, gap, the nodes of a replan) are in harness/options.py.
"""

from dataclasses import dataclass

ALL_NODES = 2**40  # no limit: a long proof, with all the cuts


@dataclass(frozen=True)
class Effort:
    """What one pass over a relaxation may spend."""

    nodes: int  # for each subproblem; unlike seconds, nodes stop at the same place every time
    rounds: int = 1000  # of checking the routes, modelling what they break, and solving again
    large: bool = True  # or the large subproblems wait
    regrow: bool = True  # or a subproblem that has used up its nodes is not tried again as it grows
    persist: bool = True  # or any answer will do after this pass
    time_share: float = 1 / 3  # of the time left, so that one subproblem cannot starve the rest
    precision: float = 0.01  # a slip between instants under this share of the conflict is let pass
    gap: float = 0.0  # for each subproblem, if that is wider than the run's
    gap_share: float = 1.0  # of the run's gap, which a subproblem may use up
    stretch: int = 1  # times as many nodes for a promising subproblem: it will be proven


@dataclass(frozen=True)
class ExactSearch:
    """Under the paper's rules, where the model is exact."""

    first_nodes: int = 300  # enough to prove most subproblems
    growth: int = 8  # of the nodes in each pass, which starts anew and so must dwarf the last
    passes: int = 12  # by then the nodes have no limit, and the search gives up
    lone_nodes: int = 100  # before one aircraft's long proof, which has better cuts
    proof_gap: float = 1e-6  # a wider --gap may be closed by any answer, however it was found
    small_gap_share: float = 0.5  # for the small subproblems, so that a hard one may stay open
    large_pairs: int = 7  # a subproblem with so many pairs is seldom proven quickly,
    large_cells: int = 160  # and nor is one with several pairs and so many cells,
    promising: float = 0.75  # unless its bound is at least this share of its routes' cost
    worth_improving: float = 0.02  # above this gap, time goes to better answers as well
    improving: float = 4.0  # for at most so many times as long as the last pass took
    weak: float = 0.7  # a bound under this share of the answer is worth raising by groups,
    groups_share: float = 0.6  # with this share of the time left,
    group: Effort = Effort(2400, gap=0.01)  # and this effort for each pair or triple
    # An objective other than deviation is bounded by a second search, of one round in each pass.
    objective_share: float = 0.5  # of the time left, for the first search
    objective_nodes: tuple[int, ...] = (300, 19_200, 19_200, 19_200, 19_200)
    last_share: float = 0.15  # of the time left, kept for evasions and for wording clearances
    least_evasion_s: float = 1.0  # evasions get this long, even beyond the time limit
    patience: float = 0.1  # of the time left: a replan among many then does without its proof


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
    crowd: int = 4  # so many aircraft that all conflict do best to go the same way round


@dataclass(frozen=True)
class Stalling:
    """With neither --gap nor --time-limit, a search with no hope of a proof ends early."""

    quiet_s: float = 8.0  # of work without a saving; later ones are seldom worth the wait
    saving: float = 0.003  # of the answer's cost: polishing goes on finding smaller ones for long


@dataclass(frozen=True)
class Bounds:
    """How much of a problem a relaxation models."""

    touching_nm: float = 0.5  # this near the limit, two aircraft are likely to bind each other
    longest_return: int = 40  # steps modelled at once for an aircraft to rejoin its plan
    spacing: float = 0.4  # of the separation, between instants that are added together,
    spacing_steps: int = 6  # or so many steps, for a pair that closes slowly
    passing_steps: int = 25  # to either side of a conflict; a longer passing bound is slow
    passing_gap: float = 0.005  # it is a rough bound anyway
    # (separations, ramps) of a passing bound's windows: the wide one gives more, and the narrow
    # one overlaps fewer of other pairs'.
    passing_windows: tuple[tuple[float, float], ...] = ((2.0, 2.0), (1.5, 1.4))
    most_triples: int = 2000  # there is never time for more
    most_kept_cells: int = 3_000_000  # in groups' relaxations, to go on from: about 100 MB


@dataclass(frozen=True)
class Cuts:
    """Which bounces and counts a long proof gets. Each row slows every node."""

    least_nm: float = 1e-3  # a smaller bounce is left out,
    plausible_nm: float = 1.5  # and so is one off a side that is so much farther than the nearest
    least_run: int = 5  # in fewer moves, it is as quick to ask where the zigzags are
    most_counted: int = 8  # a cheap route has fewer zigzags in one run


@dataclass(frozen=True)
class Heuristics:
    """For answers. None of their solves proves anything."""

    nodes: int = 40  # few choices are left open in them
    rounds: int = 10  # a relaxation that needs more is no quick repair
    most_movers: int = 8  # in a neighbourhood with fixed sides: more make it slow
    nearby_nm: float = 4.0  # beyond the limit: a neighbour this near may have to give way
    stale: int = 12  # tries in a row without a saving, after which improving ends
    # Other sides of a pair, where the model is not exact:
    most_neighbours: int = 6  # each try is a whole run of linear programs
    at_once: int = 4  # tries, whatever the number of cores, so that every machine finds the same
    touching_nm: float = 0.05  # tangents leave the pairs that bind this near the limit
    hopeless: float = 1.25  # a try that starts at this multiple of its movers' cost is dropped
    polish_rounds: int = 3  # the first few save the most
    # With level changes, two more answers each get a share of the time left:
    levels_share: float = 0.3  # one from whole levels, which is soon polished,
    level_flight_share: float = 0.6  # and one without any, which is a whole search
    # A rough first answer, for traffic so large that the proof's first pass is slow:
    many_cells: int = 5000
    many_conflicts: int = 150
    rough_rounds: int = 2  # the conflicts left after these need the model's binaries,
    rough_effort: Effort = Effort(1, rounds=1, gap=0.5)  # of which any answer will do,
    rough_widenings: tuple[int, ...] = (15, 60, 60, 60, 0)  # and ever more steps modelled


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


@dataclass(frozen=True)
class LinearPrograms:
    """For successive linear programs."""

    rounds: int = 40  # of drawing the tangents again; a dozen is usual
    patience: int = 3  # rounds without progress, before the conflicts left count as stuck
    worthwhile: float = 1e-3  # the share of its cost that a window must save, to be solved again
    miss_price_nm: float = 2e3  # for each n.m. inside a tangent: dearer than any manoeuvre
    near: float = 0.8  # pairs within this share of the separation beyond it may meet in one round
    binding_nm: float = 1e-3  # a pair with less room lets both move
    margin_steps: int = 6  # of a window around a miss, to turn away and back,
    steps_per_nm: float = 2.5  # and more for a deep miss
    growth_steps: int = 8  # of a window whose end binds
    quick_cells: int = 400  # in one solve: small ones are quick,
    most_cells: int = 2500  # and large ones let more aircraft give way
    batch_cells: int = 0  # separate windows share a solve up to so many cells, to save starts
    evasion_rounds: int = 16  # its window grows in each, until the pair is back on plan
    worst_miss: float = 100.0  # times the price of a miss, so that the closest approach comes first


@dataclass(frozen=True)
class Clearances:
    """Prices are in n.m. of deviation."""

    change_nm: float = 100.0  # of an instruction: about what one whole manoeuvre deviates
    astray_nm: float = 10_000.0  # of each n.m. off route at the end: all but forbidden
    turning_nm: float = 200.0  # about what a conflict costs more by turns than by a free level
    most_levels: int = 4  # from the plan; more take too long to reach
    # Added to the size of each change, round by round, so that the small ones vanish last.
    softenings: tuple[float, ...] = (1.0, 0.2, 0.03, 0.01, 0.01, 0.01, 0.01)
    settled_nm: float = 0.02  # a route that moves less in a round is left as it is
    lead_steps: int = 24  # a straight leg starts earlier than a late swerve does
    most_cells: int = 700  # in one solve, as whole routes move
    polish_rounds: int = 2  # straightening undoes what more would gain
    margin_nm: float = 0.3  # beyond the separation, where there is room: rounding uses it up
    margin_price: float = 0.1  # of a miss's: dearer than deviating, cheaper than ending astray
    # How near the spoken legs keep to the route: the first makes a wide turn one corner, and the
    # last takes an instruction at nearly every change.
    tolerances_nm: tuple[float, ...] = (0.5, 0.15, 0.05, 0.01)
    wordings: int = 20  # kept from leg to leg; with fewer, more routes need more legs
    overtime_s: float = 0.7  # beyond the time limit, after which a route's first wording is taken
    spare_nm: float = 0.02  # of the margin, left for an aircraft that is rounded later


EXACT, TWO_SIDED, BOUNDS, CUTS = ExactSearch(), TwoSidedSearch(), Bounds(), Cuts()
STALLING, WAYS, GRID = Stalling(), Ways(), Grid()
HEURISTICS, CLEARANCES, LINEAR = Heuristics(), Clearances(), LinearPrograms()
# In a crowd everybody binds everybody, so small programs get nowhere.
CROWD = LinearPrograms(quick_cells=LINEAR.most_cells, steps_per_nm=7)
ROUGH = LinearPrograms(margin_steps=3, steps_per_nm=0.6, batch_cells=400)
# A drone steps aside and back within a few steps.
AGILE = LinearPrograms(margin_steps=2, steps_per_nm=0.5, growth_steps=3, batch_cells=300)
AGILE_GRID = Grid((0.12, 0.12), (30, 30))
