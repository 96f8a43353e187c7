"""The search for a model that the user has added to or edited: every cell, in every solve.

Python does not know what such statements ask or cost. So answers, costs, bounds and `infeasible`
all come from solves that hold them. What is left out is the binaries of (2) and (4), until an
answer breaks one of the two there; leaving them out can only lower the optimum.
"""

import logging
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from harness import verifier
from harness.engines.choice import try_out
from harness.engines.job import Answer
from harness.engines.model import MOD, Model, Part, require_numbers
from harness.engines.session import OVERTIME_S, Session
from harness.errors import InputError, MinsepError, SetupError
from harness.milp.answers.successive_lp import is_a_crowd
from harness.milp.bounds.scope import Scope
from harness.milp.bounds.ties import solve_untied
from harness.milp.dat_rows import Tables, rows
from harness.milp.data import beyond, tight, zigzags
from harness.milp.data.encounter import Encounter
from harness.milp.data.figure1 import figure1, outcome_of, render
from harness.milp.parameters import EXACT
from harness.milp.printed import printed_pairs
from harness.milp.problem import FixedSides, Outcome, Problem
from harness.rules import Conflict
from harness.support.markdown import in_words
from harness.support.status import Status
from harness.support.stop import Stop
from harness.traffic.geometry import l1
from harness.traffic.scenario import Scenario
from harness.traffic.settings import TOLERANCE_NM
from harness.traffic.tracks import Floats, Mask
from harness.verifier.motion import motion_violations

LEAK_NM = 2e-3  # the most that a binary which is a millionth off lets through a big-M
log = logging.getLogger(__name__)


def solve_whole(problem: Problem, session: Session, patience: Stop) -> Outcome:
    if session.options.formulation == "paper":
        found = outcome_of(problem, _solve(problem, session, whole_tables(problem), watched=True))
    else:
        found = _search(problem, session, patience)
    if found.points is not None and not problem.is_solved_by(found.points):
        found = _settled(problem, session, found, found.points)
    if found.points is None:
        return found
    value, unmet = true_cost(replace(problem, current=found.points), session)
    if unmet:
        raise InputError(
            f"{unmet[0]}, though the solver's answer did. It can raise east and west together "
            "without moving anybody, and so north and south, or up and down. Bound them from above "
            "only; to ask for a move, write y[1,3] - trajy[1,3] >= 1"
        )
    if value is None:
        return Outcome(Status.STOPPED, bound=found.bound)
    is_proven = found.status == Status.OPTIMAL and session.stop.closes(value, found.bound)
    return replace(found, status=Status.OPTIMAL if is_proven else Status.FEASIBLE, value=value)


def true_cost(problem: Problem, session: Session) -> tuple[float | None, list[str]]:
    """What the current routes truly cost the model; or else, in words, what they do not meet.

    Every offset is pinned, so the solver chooses only the user's own variables. The cost is
    None, too, if time runs out.
    """
    model, pinned = session.model, replace(problem, free=np.zeros_like(problem.free))
    session = session if session.stop.remaining_s > OVERTIME_S else session.in_overtime()
    # Statements about (2) or (4) need rows that a solve with everything pinned would not have.
    is_about_them = bool(model.parts & {Part.PRINTED, Part.TIGHT})
    asked = replace(problem, free=problem.rulebook.movable) if is_about_them else pinned
    tables = whole_tables(pinned, scope_for(asked, session), asked, ~problem.free)

    def solve(model: Model) -> Answer:
        data = partial(render, pinned, tables)
        return session.until(session.stop, model).solve(data, "a check of the routes", gap=0.0)

    if (answer := solve(model)).status != Status.INFEASIBLE:
        return answer.objective if answer.status == Status.OPTIMAL else None, []
    unmet, added = [], [s for s in model.constraints.values() if not model.edits]
    for constraint in added:
        alone = tuple(s for s in model.statements if s == constraint or s not in added)
        if solve(replace(model, statements=alone)).status == Status.INFEASIBLE:
            unmet.append(f"{constraint.place}: the routes do not meet {constraint.name}")
    return None, unmet or [f"the routes do not meet {model.describe()}"]


def _search(problem: Problem, session: Session, patience: Stop) -> Outcome:
    """Passes with ever more nodes. Each goes on adding binaries until its answer breaks nothing."""
    scope, best = _first_scope(problem, session), Outcome(Status.STOPPED)
    if not problem.fixed_sides and is_a_crowd(problem.conflicts(problem.base)):
        # Where all go the same way round, an answer comes quickly. Its bound is none on the rest.
        roundabout = replace(problem, fixed_sides=FixedSides(passing="roundabout"))
        found = _search(roundabout, session, patience)
        if found.points is not None and problem.is_solved_by(found.points):
            best = replace(found, status=Status.FEASIBLE, bound=0.0)
    is_lone = not problem.is_whole and len(problem.movers) == 1
    enough = session.options.replan_nodes if is_lone else 0
    for n in range(EXACT.passes):
        nodes = 1 if problem.fixed_sides else (enough or EXACT.first_nodes) * EXACT.growth**n
        while True:
            tables = whole_tables(problem, scope, for_long_proof=is_lone and n > 0)
            answer = _solve(problem, session, tables, nodes)
            found = outcome_of(problem, answer, best.bound)
            best = replace(best, bound=found.bound)
            log.info("within %s nodes a solve ended %s", f"{nodes:,}", found.status)
            if found.points is None or not _has_grown(scope, found.points):
                break
        if found.status.is_proven or problem.fixed_sides:
            return found
        if found.value is not None and (best.value is None or found.value < best.value):
            best = found
        session.report(best.value, best.bound)
        if best.value is not None and session.stop.closes(best.value, best.bound):
            return replace(best, status=Status.OPTIMAL)
        if session.stop() or (best.value is not None and (enough or patience())):
            break
    return best


def scope_for(problem: Problem, session: Session) -> Scope | None:
    return None if session.options.formulation == "paper" else _first_scope(problem, session)


def _first_scope(problem: Problem, session: Session) -> Scope:
    scope = Scope(problem, Stop())
    scope.take_in_what_breaks(problem.base, 0.0)
    if problem.fixed_sides:
        scope.take_in_what_binds(problem.current)
    if Part.TIGHT in session.model.parts:  # Python cannot tell where such rows would be broken
        scope.include(np.flatnonzero(problem.free))
        for pair in combinations(np.unique(problem.plan.aircraft[problem.known]).tolist(), 2):
            steps = problem.unwaived_steps(Conflict(*problem.shared_steps(*pair), *pair))
            scope.apart[pair].update(steps)
    return scope


def _has_grown(scope: Scope, points: Floats) -> bool:
    def size() -> int:
        return int(scope.cells.sum()) + sum(map(len, scope.apart.values()))

    before = size()
    scope.take_in_what_breaks(points, 0.0)
    return size() > before


def _solve(
    problem: Problem,
    session: Session,
    tables: Tables,
    nodes: int | None = None,
    watched: bool = False,
) -> Answer:
    def solve(more: Tables, gap: float) -> Answer:
        data = partial(render, problem, tables | more)
        return session.solve(data, "every cell in one model", nodes, gap=gap, watched=watched)

    if session.options.break_ties and nodes:
        return solve_untied(problem, np.flatnonzero(problem.free), solve, session)
    return solve({}, session.usual_gap)


def whole_tables(
    problem: Problem,
    scope: Scope | None = None,
    asked: Problem | None = None,
    held: Mask | None = None,
    for_long_proof: bool = False,
) -> Tables:
    """With the binaries that `asked` needs: the tight ones of the scope, or else all as printed.

    Only the problem's free cells can move. The user's statements see the `held` ones as HELD.
    """
    plan, rulebook, asked = problem.plan, problem.rulebook, asked or problem
    cells, offsets = np.arange(len(plan.step)), problem.current - plan.points
    held = ~problem.free if held is None else held
    pinned = np.flatnonzero(~problem.free & (offsets.any(axis=1) | ~held))
    # The rows count from the plan, as they would if those who have left it were still free.
    has_left = rulebook.movable & np.isin(plan.aircraft, plan.aircraft[pinned])
    from_plan = replace(problem, free=asked.free | has_left)
    moves = problem.moves_of(np.flatnonzero(rulebook.movable))
    # A held move that breaks a limit is the verifier's to report, and must not stop the others.
    moves = moves[np.isin(moves, problem.moves) | ~rulebook.broken(moves, problem.current)]
    faces = rulebook.quadrants(moves) | (scope is None)

    tables = figure1(from_plan, cells, moves, faces)
    slack = TOLERANCE_NM * ~np.isin(moves, problem.moves)  # or rounding could break a held move
    limits = rulebook.heading[moves], (rulebook.vmin[moves] - slack).clip(min=0)
    tables["MOVES"] = rows(plan, moves, *limits, rulebook.vmax[moves] + slack)
    tables["cone"] = rows(plan, moves, rulebook.cone[moves] + slack)
    tables["HELD"] = rows(plan, cells[held])
    tables["PINNED"] = rows(plan, pinned, *offsets[pinned].T)
    aside = pinned[held[pinned]]
    tables["off_plan"] = rows(plan, aside, l1(offsets[aside]))
    if rulebook.climb:
        tables["off_level"] = rows(plan, aside, np.abs(offsets[aside, 2]))
    if scope is None:
        tables["PRINTED_MOVES"] = rows(plan, np.intersect1d(moves, asked.moves))
        tables["PRINTED_PAIRS"] = printed_pairs(asked, Stop())[0]
        return tables
    chosen = np.isin(moves, asked.moves_of(np.flatnonzero(scope.cells)))
    tight.min_speed(tables, from_plan, moves, faces & chosen[:, None])
    for (p, q), instants in sorted(scope.apart.items()):
        starts = np.array([plan.cell(p, 0), plan.cell(q, 0)])
        steps = [t for t in sorted(instants) if asked.free[starts + int(t)].any()]
        if steps:
            encounter = Encounter.of(from_plan, p, q)
            kept_apart = tight.separation(tables, from_plan, encounter, np.array(steps, float))
            if for_long_proof:
                zigzags.add(tables, encounter, *kept_apart)
    beyond.add(tables, from_plan, cells, moves, moves, with_deviation=True)
    return tables


def _settled(problem: Problem, session: Session, found: Outcome, points: Floats) -> Outcome:
    """The answer breaks a rule. If only a big-M has leaked, keep its sides and solve again."""
    is_a_leak = not problem.conflicts(points, -LEAK_NM) and not session.model.edits
    if is_a_leak and Part.PRINTED not in session.model.parts:
        in_time = session.in_overtime() if session.stop() else session
        fixed = replace(problem, current=points, fixed_sides=FixedSides())
        settled = _search(fixed, in_time, in_time.stop)
        if settled.points is not None and problem.is_solved_by(settled.points):
            return replace(found, points=settled.points)
    raise _rejection(problem, session, points)


def _rejection(problem: Problem, session: Session, points: Floats) -> MinsepError:
    scenario, model = problem.scenario, session.model
    flown, pairs = problem.plan.at(points), {c.names(scenario) for c in problem.conflicts(points)}
    losses = [loss for loss in verifier.conflicts_of(scenario, flown) if loss.aircraft in pairs]
    faults = [f"(4) separation: {loss.describe(flown)}" for loss in losses]
    fault = [*faults, *motion_violations(scenario, flown), "a limit, by a hair"][0]
    if not model.edits:
        return SetupError(f"the verifier rejects {session.solver}'s answer: {fault}")
    return InputError(
        f"the verifier rejects the answer of the edited {MOD}: {fault}. It judges by the "
        f"scenario's rules, and the edit to {in_words(list(model.edits))} seems to loosen one. "
        "To loosen it for both, undo the edit, and give --separation or --cone, or set "
        "min_speed_kt or max_speed_kt in a scenario file"
    )


# ---- What cannot be right is refused before it is solved


def require_translation(scenario: Scenario, session: Session) -> None:
    """On the whole problem, where each of its constraints must have a row."""
    problem = Problem.whole(scenario)
    data = render(problem, whole_tables(problem, scope_for(problem, session)))
    try_out(session.options, data, session.model)


def require_honoured(model: Model, scenario: Scenario, formulation: str) -> None:
    rules, scale = scenario.rules, scenario.plan.scale
    beyond = {
        f"the {rules.name} rules": rules.swept,
        "weather": bool(scenario.weather),
        f"the objective {scenario.objective}": scenario.objective != "deviation",
        "a separation under 1 n.m.": scale.across != 1,
        "level changes of under 200 ft": rules.level_changes and scale.up != 1,
    }
    if used := [what for what in beyond if beyond[what]]:
        raise InputError(
            f"{model.describe()} cannot be honoured with {in_words(used)}: a model of your own "
            "needs the paper's rules and objective, for which one solve is exact",
            key="model",
        )
    require_numbers(model, scenario.plan.names)
    other, unused = ("paper", Part.PRINTED) if formulation == "tight" else ("tight", Part.TIGHT)
    if unused in model.parts:
        raise InputError(
            f"{model.describe()} changes or uses part {unused} of {MOD}, which only "
            f"--formulation {other} solves; give that flag. To move the limits of (2) and (4) in "
            "both formulations, set min_speed_kt in a scenario file, or give --separation",
            key="model",
        )
