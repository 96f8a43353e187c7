"""Straighten routes into a few legs: price each change by the inverse of its last size.

A small change is then dear and vanishes, and a large one costs the same whatever its size.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from harness.engines.session import Session
from harness.extensions.clearances.parameters import CLEARANCES
from harness.extensions.real.rulebook import RealRulebook
from harness.milp.answers.successive_lp import SuccessiveLP
from harness.milp.dat_rows import Tables, rows
from harness.milp.problem import Problem
from harness.support.stop import Stop
from harness.traffic import manoeuvres
from harness.traffic.geometry import unit
from harness.traffic.tracks import Floats, Ints

USUAL_TURN, USUAL_SPEED_SHARE = np.radians(10), 0.01  # changes of size 1


class Straightening(SuccessiveLP):
    """Linear programs in which the routes that are off plan move to their ends, and no others."""

    def __init__(self, problem: Problem, session: Session, points: Floats) -> None:
        plan, free = problem.plan, np.zeros(len(points), dtype=bool)
        is_off = problem.free & (np.abs(points - plan.points).sum(axis=1) > 1e-6)
        for p in np.unique(plan.aircraft[is_off]).tolist():
            first = plan.step[is_off & (plan.aircraft == p)].min()
            free[plan.cells(p, first - CLEARANCES.lead_steps)] = True
        super().__init__(
            replace(problem, current=points, free=free & problem.free), session, points
        )
        self._window = self.problem.free.copy()
        self._softening = CLEARANCES.softenings[0]

    def straighten(self, stop: Stop) -> bool:
        """Whether what comes of it is an answer."""
        moving = self._window.copy()
        for softening in CLEARANCES.softenings:
            if stop() or not moving.any():
                break
            self._softening, self._unsettled, before = softening, moving.copy(), self.points.copy()
            self._round(CLEARANCES.most_cells, polishing=True)
            if softening < CLEARANCES.softenings[0]:
                moving = self._window & (
                    np.abs(self.points - before).sum(axis=1) > CLEARANCES.settled_nm
                )
        return self.separate()

    def _tables(self, small: Problem, cells: Ints) -> Tables:
        tables = super()._tables(small, cells)
        turns = np.array([small.plan.cell(p - 1, t) for p, t, _ in tables["TURNS"]], dtype=int)
        ends = cells[~small.plan.flies_on[cells]]
        return tables | _corners(small, turns, ends, self._softening) | _homes(small, ends)


def weighed(problem: Problem, points: Floats) -> Floats:
    """Each cell's share of what clearances are chosen by: the cost, and CLEARANCES' prices."""
    plan, prices = problem.plan, np.zeros(len(points))
    for change in manoeuvres.changes(problem.scenario, points):
        prices[change.cell] = CLEARANCES.change_nm * (1 + change.parts) / 2
    ends, (angle, share) = plan.bounds[1:] - 1, manoeuvres.steering(plan, points)
    is_turned = np.abs(angle[ends - 1]) > manoeuvres.LEAST_TURN
    prices[ends] = CLEARANCES.change_nm * (
        is_turned | (abs(share[ends - 1] - 1) > manoeuvres.LEAST_SPEED_SHARE)
    )
    for p, (aside_nm, above) in manoeuvres.off_route(plan, points).items():
        prices[ends[p]] += CLEARANCES.change_nm + CLEARANCES.astray_nm * (aside_nm + abs(above))
    return problem.objective.cost(points) + _scale(problem) * prices


def _scale(problem: Problem) -> Floats:
    return problem.objective.weight * problem.objective.dearness


def _corners(problem: Problem, turns: Ints, ends: Ints, softening: float) -> Tables:
    plan, (angle, share) = problem.plan, manoeuvres.steering(problem.plan, problem.current)
    legs = np.union1d(turns, turns[plan.flies_on[turns - 1]] - 1)
    flown = unit(problem.rulebook.heading[legs] + angle[legs]).round(6)

    turn = np.diff(angle, prepend=0) / USUAL_TURN
    speed = np.abs(np.diff(share, prepend=1)) / USUAL_SPEED_SHARE
    # A turn that is too wide for one step goes on in the next, as one change.
    is_hard = (
        np.abs(turn) * USUAL_TURN
        > manoeuvres.HARD_TURN * cast(RealRulebook, problem.rulebook).swerve
    )
    hard = np.abs(turn) * is_hard
    turn = np.abs(turn) + np.roll(hard, 1) + np.roll(hard, -1)
    # Half the price is for the instruction, so a new speed is cheaper beside a turn.
    shared = 1 / (turn + speed + softening)
    half = _scale(problem) * CLEARANCES.change_nm / 2
    turn_price = half * (shared + 1 / (turn + softening)) / USUAL_TURN
    speed_price = half * (shared + 1 / (speed + softening)) / USUAL_SPEED_SHARE
    corners = np.union1d(turns, ends)
    return {
        "LEGS": rows(plan, legs, *flown.T, angle[legs]),
        "CORNERS": rows(plan, corners, turn_price[corners], speed_price[corners]),
    }


def _homes(problem: Problem, ends: Ints) -> Tables:
    """Each end belongs on the line of the planned move that it is nearest to."""
    plan, homes = problem.plan, []
    for end in ends.tolist():
        move, _ = manoeuvres.nearest_on_route(plan, problem.current, plan.aircraft[end])
        ahead, left_nm = unit(problem.rulebook.heading[move]), problem.rulebook.v0[move:end].sum()
        home = plan.points[move, :2] + left_nm * ahead
        price = CLEARANCES.astray_nm * _scale(problem)[end]
        homes.append((plan.aircraft[end] + 1, plan.step[end], *home, *ahead, price))
    return {"HOMES": homes}
