"""Figure 1 as printed, from a problem to its answer: parts 1 and 2 of trajectory.mod."""

from itertools import combinations

import numpy as np

from harness.engines.session import Session
from harness.errors import InputError
from harness.milp.dat_rows import Row, Tables, label, rows
from harness.milp.data.encounter import Encounter
from harness.milp.data.figure1 import figure1, outcome_of, render
from harness.milp.objective import objective_of
from harness.milp.problem import Outcome, Problem
from harness.rules import Conflict, rulebook_of
from harness.support.stop import Stop
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Mask

MOST_SEPARATIONS = 500_000  # about 110 aircraft; translating them takes gigabytes


def solve_printed(problem: Problem, session: Session) -> Outcome:
    about = f"Figure 1 as printed, for {problem.describe(np.flatnonzero(problem.free))}"
    answer = session.solve(
        lambda: render(problem, printed_tables(problem, session.stop)), about, watched=True
    )
    return outcome_of(problem, answer)


def printed_tables(problem: Problem, stop: Stop, every_cell: bool = False) -> Tables:
    """The free cells, and the held ones that a move or a separation ties to them."""
    moves, (pairs, used) = problem.moves, printed_pairs(problem, stop)
    used[problem.free] = used[moves] = used[moves + 1] = True
    all_faces = np.ones((len(moves), 4), dtype=bool)
    tables = figure1(problem, np.flatnonzero(used | every_cell), moves, all_faces)
    tables["PRINTED_MOVES"] = rows(problem.plan, moves)
    tables["PRINTED_PAIRS"] = pairs
    return tables


def printed_pairs(problem: Problem, stop: Stop) -> tuple[list[Row], Mask]:
    """Each (p, q, t) of (4) with its big-M, and their cells.

    Many take seconds. If time runs out meanwhile, it stops short, and nothing is solved.
    """
    plan, pairs, used = problem.plan, list[Row](), np.zeros_like(problem.free)
    movers = set(problem.movers)
    for p, q in combinations(np.unique(plan.aircraft[problem.known]).tolist(), 2):
        if stop():
            break
        first, last = problem.shared_steps(p, q)
        if movers.isdisjoint((p, q)) or first > last:
            continue
        e = Encounter.of(problem, p, q)
        steps = np.array(problem.unwaived_steps(Conflict(first, last, p, q)), dtype=int)
        cells = np.stack([plan.cells(p, first, last), plan.cells(q, first, last)])[:, steps - first]
        level = ~e.in_reach(steps.astype(float))[:, 4:].any(axis=1)  # neither is above the other
        wanted = level & problem.free[cells].any(axis=0) & problem.known[cells].all(axis=0)
        used[cells[:, wanted]] = True
        farthest = (e.base + e.highest)[steps[wanted] - first, :4].max(axis=1)
        big = problem.scenario.rules.separation_nm + farthest.clip(min=0)
        pairs += [(label(p), label(q), t, m) for t, m in zip(steps[wanted], big, strict=True)]
    return pairs, used


def require_printable(
    scenario: Scenario, who: str = "--formulation paper", instead: str = "--formulation tight"
) -> None:
    if beyond := _beyond_figure1(scenario):
        raise InputError(
            f"{who} is Figure 1 as printed, and cannot express {beyond[0]}; use {instead}"
        )
    present = np.bincount(scenario.plan.step)
    if (count := int((present * (present - 1) // 2).sum())) > MOST_SEPARATIONS:
        limit = f"its limit is {2 * MOST_SEPARATIONS:,}; use {instead}"
        raise InputError(f"{who} would need {2 * count:,} binaries for (4), and {limit}")


def _beyond_figure1(scenario: Scenario) -> list[str]:
    rulebook = rulebook_of(scenario)
    cones = [own.cone_deg for own in scenario.aircraft.values()] + [scenario.rules.half_angle_deg]
    used = {
        f"the {scenario.rules.name} rules": rulebook.swept,
        "level changes": scenario.rules.level_changes,
        "weather": bool(scenario.weather),
        f"the objective {scenario.objective}": not objective_of(rulebook).is_deviation,
        "a cone under 1 degree": any(cone is not None and cone < 1 for cone in cones),
    }
    return [what for what in used if used[what]]
