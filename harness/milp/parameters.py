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
    last_share: float = 0.15  # of the time left, kept for evasions and for wording instructions
    least_evasion_s: float = 1.0  # evasions get this long, even beyond the time limit
    patience: float = 0.1  # of the time left: a replan among many then does without its proof
    trial_s: float = 0.5  # of work, likewise, for a trial: a strategy makes many


@dataclass(frozen=True)
class Bounds:
    """How much of a problem a relaxation models."""

    touching_nm: float = 0.5  # this near the limit, two aircraft are likely to bind each other
    longest_return: int = 40  # steps modelled at once for an aircraft to rejoin its plan
    most_triples: int = 2000  # there is never time for more
    most_kept_cells: int = 3_000_000  # in groups' relaxations, to go on from: about 100 MB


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
    touching_nm: float = 0.05  # tangents leave the pairs that bind this near the limit
    # With level changes, two more answers each get a share of the time left:
    levels_share: float = 0.3  # one from whole levels, which is soon polished,
    level_flight_share: float = 0.6  # and one without any, which is a whole search
    turning_nm: float = 200.0  # about what a conflict costs more by turns than by a free level
    most_levels: int = 4  # from the plan; more take too long to reach

    # A rough first answer, for traffic so large that the proof's first pass is slow:
    many_cells: int = 5000
    many_conflicts: int = 150
    rough_rounds: int = 2  # the conflicts left after these need the model's binaries,
    rough_effort: Effort = Effort(1, rounds=1, gap=0.5)  # of which any answer will do,
    rough_widenings: tuple[int, ...] = (15, 60, 60, 60, 0)  # and ever more steps modelled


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
    crowd: int = 4  # so many aircraft that all conflict do best to go the same way round
    margin_price: float = 0.1  # of a miss's, for giving up a rulebook's margin,
    kept_margin_nm: float = 0.04  # of which so much must stay
    evasion_rounds: int = 16  # its window grows in each, until the pair is back on plan
    worst_miss: float = 100.0  # times the price of a miss, so that the closest approach comes first


EXACT, BOUNDS, HEURISTICS, LINEAR = ExactSearch(), Bounds(), Heuristics(), LinearPrograms()
# In a crowd everybody binds everybody, so small programs get nowhere.
CROWD = LinearPrograms(quick_cells=LINEAR.most_cells, steps_per_nm=7)
ROUGH = LinearPrograms(margin_steps=3, steps_per_nm=0.6, batch_cells=400)
# An aircraft that may hover steps aside and back within a few steps.
AGILE = LinearPrograms(margin_steps=2, steps_per_nm=0.5, growth_steps=3, batch_cells=300)
