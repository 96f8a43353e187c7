"""What a strategy works with: the conflicts that are left, and the power to replan."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harness.airspace.ledger import Ledger
from harness.errors import InputError, require_number
from harness.milp.parameters import HEURISTICS
from harness.milp.problem import Outcome
from harness.options import Options
from harness.rules import Conflict, Rulebook, rulebook_of
from harness.rules.conflict import fronts_of
from harness.traffic.enlarged import into_model, out_of_model
from harness.traffic.settings import Aircraft
from harness.traffic.tracks import FARTHEST_NM, Floats, Ints, Mask, Tracks
from harness.verifier.loss import TOLERANCE


@dataclass(frozen=True, eq=False)
class Limits:
    """One aircraft's. The speeds are for each move of its route, as the rules measure them."""

    fixed: bool  # it may not be moved
    weight: float  # its cost counts this many times
    min_speed_kt: Floats
    max_speed_kt: Floats
    cone_deg: float  # to either side of its planned heading
    heading_rad: Floats  # as planned at each of its steps, anticlockwise from east,
    cone_rad: Floats  # and how far to either side of that the model lets it fly
    turn_deg_s: float | None  # beyond its plan's own turn; None where the rules have no such limit
    max_acceleration_m_s2: float | None  # of its offset from its plan; likewise


@dataclass(frozen=True, eq=False)
class Offer:
    routes: dict[int, Floats]  # of the movers, as `route` gives them
    cost: float  # of those, as `cost` gives it
    outcome: Outcome = field(repr=False)
    made_for: tuple[Floats, int] = field(repr=False)  # everybody's routes, and `now`


class Airspace:
    """Aircraft are numbered from 0, in the order of their names.

    docs/adding-a-strategy.md describes it. The built-in strategies use nothing else.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._plan = ledger, ledger.scenario.plan
        self.options: Options = ledger.session.options
        self.parameters: Mapping[str, Any] = ledger.parameters
        self.aircraft = range(len(self._plan.names))
        self.now, self.last_step = 0, int(self._plan.step.max())  # nothing moves until after now
        self.step_s, self.separation_nm = self._plan.step_s, ledger.scenario.rules.separation_nm
        self._limits: dict[int, Limits] = {}
        self._listed: dict[int | None, list[Conflict]] = {}
        self._listed_for: object = None  # the ledger's problem, which any change replaces

    def conflicts(self, p: int | None = None) -> list[Conflict]:
        """Those not given up on, or aircraft p's, earliest first."""
        if self._listed_for is not self._ledger.problem:
            self._listed, self._listed_for = defaultdict(list), self._ledger.problem
            for c in self._ledger.left():
                for key in (None, c.p, c.q):
                    self._listed[key].append(c)
        return list(self._listed[p])

    def clock(self) -> Iterator[int]:
        """Let time pass: `now` becomes each step in turn, up to the last."""
        for step in range(self.now, self.last_step + 1):
            self.now = step
            yield step

    def positions(self, step: int) -> Floats:
        """Each aircraft's (x, y) in n.m. on its current route; NaN where it is not flying."""
        plan = self._plan
        flying = (plan.first_step <= step) & (step <= plan.last_step)
        cells = (plan.bounds[:-1] + step - plan.first_step)[flying]
        positions = np.full((len(self.aircraft), 2), np.nan)
        positions[flying] = out_of_model(plan, self._ledger.problem.current, cells)[:, :2]
        return positions

    def steps(self, p: int) -> range:
        """Those at which aircraft p is flying."""
        self._require_aircraft(p)
        return range(self._plan.first_step[p], self._plan.last_step[p] + 1)

    def route(self, p: int) -> Floats:
        """A copy of p's current route: its (x, y) in n.m. at each of its steps."""
        return out_of_model(self._plan, self._ledger.problem.current, self._route_cells(p))[:, :2]

    def plan(self, p: int) -> Floats:
        """A copy of p's planned route, shaped as its current one."""
        return self._plan.points[self._route_cells(p), :2]

    def limits(self, p: int) -> Limits:
        if p not in self._limits:
            scenario, book, cells = self._ledger.scenario, self._rulebook, self._route_cells(p)
            own, rules = scenario.aircraft.get(self._plan.names[p], Aircraft()), scenario.rules
            self._limits[p] = Limits(
                own.fixed,
                own.weight,
                book.vmin[cells[:-1]] / self._plan.nm_per_kt,
                book.vmax[cells[:-1]] / self._plan.nm_per_kt,
                rules.half_angle_deg if own.cone_deg is None else own.cone_deg,
                self._ledger.problem.rulebook.heading[cells],
                self._ledger.problem.rulebook.cone[cells],
                getattr(rules, "turn_deg_s", None),
                getattr(rules, "max_acceleration_m_s2", None),
            )
        return self._limits[p]

    def cost(self, aircraft: Iterable[int] | None = None) -> float:
        """Of their current routes, or of everybody's, by the scenario's objective."""
        chosen = self.aircraft if aircraft is None else aircraft
        return self._cost(self._ledger.problem.current, chosen)

    def neighbours(self, p: int) -> list[int]:
        """Those whose zone p's route touches or enters, or would but for a change of level."""
        self._require_aircraft(p)
        problem, book = self._ledger.problem, self._ledger.problem.rulebook
        level = np.column_stack([problem.current[:, :2], problem.plan.points[:, 2]])
        own = self._cells([p]) & (self._plan.step >= self.now)
        near_nm = book.margin_nm + HEURISTICS.touching_nm
        both = (problem.current, level)[: 1 + problem.climbs]
        near = (book.conflicts(points, own, problem.known, near_nm) for points in both)
        return sorted({q for conflict in chain(*near) for q in conflict.aircraft} - {p})

    def weather(self, step: int) -> dict[int, Floats]:
        """Each polygon's corners (x, y) at that step, by the number that a conflict has as q."""
        scenario = self._ledger.scenario
        return {
            q: np.array(front.polygon_nm) + front.shift(self._plan, np.array([step]))[0, :2]
            for q, front in zip(fronts_of(scenario), scenario.weather, strict=True)
        }

    def fly(self, p: int, points: ArrayLike) -> None:
        """Replace p's route. It keeps its altitudes, and the verifier judges the rest."""
        self._ledger.require_time()
        plan, cells, current = self._plan, self._route_cells(p), self._ledger.problem.current.copy()
        route = out_of_model(plan, current, cells)
        route[:, :2] = _checked_route(plan, p, points, route[plan.step[cells] <= self.now, :2])
        current[cells] = into_model(plan, route)
        self._ledger.fly(current)

    def replan(
        self,
        movers: Iterable[int],
        *,
        start: int = 0,
        end: int | None = None,
        aware_of: Iterable[int] | None = None,
    ) -> bool:
        """Give the movers their cheapest routes clear of each other and of `aware_of` (or all).

        Routes stay as they are up to `now` and `start`, and from step `end` on, unless that is
        the last step of all. Returns False, and changes nothing, if there are no such routes.
        """
        return self._ledger.replan(*self._asked(movers, start, end, aware_of))

    def trial(
        self,
        movers: Iterable[int],
        *,
        start: int = 0,
        end: int | None = None,
        aware_of: Iterable[int] | None = None,
    ) -> Offer | None:
        """As `replan`, but it changes nothing."""
        own = sorted(p for p in set(movers) if p in self.aircraft)
        found = self._ledger.trial(*self._asked(own, start, end, aware_of))
        if found is None or (points := found.points) is None:
            return None
        routes = {p: out_of_model(self._plan, points, self._plan.cells(p))[:, :2] for p in own}
        made_for = self._ledger.problem.current, self.now
        return Offer(routes, self._cost(points, own), found, made_for)

    def accept(self, offer: Offer) -> None:
        if offer.made_for[0] is not self._ledger.problem.current or offer.made_for[1] != self.now:
            raise InputError("sky.accept: this offer is stale; the routes or the time have changed")
        self._ledger.take(offer.outcome, is_whole=False)

    def report(self, name: str, value: float) -> None:
        """A figure of the strategy's own, for the summary and runs.csv. The last value counts."""
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"sky.report: the name {name!r} must be one word, such as n_rounds")
        require_number(f"sky.report: {name}", value, -1e15, 1e15)
        self._ledger.reported[name] = np.asarray(value).item()

    def replan_thoroughly(self, p: int) -> bool:
        """Repeat p's last replan, if that failed only because it was cut short for speed."""
        return self._ledger.replan_thoroughly(p)

    def count_widening(self) -> None:
        self._ledger.widenings += 1

    def give_up(self, conflict: Conflict | None = None) -> None:
        """Leave this conflict, or what made the last replan fail, so that the rest is resolved."""
        if conflict is None:
            self._ledger.give_up_on_cause()
        else:
            self._ledger.give_up(conflict)

    def is_too_late(self, conflict: Conflict) -> bool:
        """Whether it begins before the next step, at which anybody could act again."""
        is_swept = self._ledger.problem.is_swept(conflict.q)
        return conflict.first <= (self.now if is_swept else self.now + 1)

    def _asked(
        self, movers: Iterable[int], start: int, end: int | None, aware_of: Iterable[int] | None
    ) -> tuple[Mask, Mask]:
        """The cells that are free, and those that are known."""
        self._ledger.require_time()
        own, known = self._cells(movers), self._ledger.problem.known
        free = self._ledger.movable_of(own) & (self._plan.step > max(start, self.now))
        if end is not None and end < self.last_step:
            free &= self._plan.step < end
        return free, known if aware_of is None else known & (own | self._cells(aware_of))

    def _cost(self, points: Floats, aircraft: Iterable[int]) -> float:
        """With the slight share of deviation by which a replan breaks another objective's ties."""
        objective = self._ledger.problem.objective
        total = float(objective.cost(points)[self._cells(aircraft)].sum())
        return total * objective.true_size / (objective.price_nm or 1)

    @cached_property
    def _rulebook(self) -> Rulebook:
        """In the scenario's own lengths, where the ledger's may be enlarged."""
        return rulebook_of(self._ledger.scenario)

    def _require_aircraft(self, p: int) -> None:
        if type(p) is not int or p not in self.aircraft:  # the quick test first
            require_number("the aircraft", p, 0, len(self.aircraft) - 1, whole=True)

    def _route_cells(self, p: int) -> Ints:
        self._require_aircraft(p)
        return self._plan.cells(p)

    def _cells(self, aircraft: Iterable[int]) -> Mask:
        chosen = np.zeros(len(self.aircraft), dtype=bool)
        chosen[[p for p in aircraft if p in self.aircraft]] = True
        return chosen[self._plan.aircraft]


def _checked_route(plan: Tracks, p: int, points: ArrayLike, past: Floats) -> Floats:
    whose, planned = f"sky.fly: the route of {plan.names[p]!r}", plan.points[plan.cells(p), :2]
    try:
        route = np.array(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{whose} must be an array of numbers, as sky.route gives") from None
    if route.shape != planned.shape:
        shape = f"the shape {planned.shape}, an (x, y) for each of its steps"
        raise InputError(f"{whose} must have {shape}, and not {route.shape}")
    if not (is_usable := (np.abs(route) < FARTHEST_NM).all(axis=1)).all():
        row = int(is_usable.argmin())
        cause = f"positions must be finite, not NaN, and within {FARTHEST_NM:,.0f} n.m."
        raise InputError(f"{whose} has {route[row].tolist()} in row {row}; {cause}")
    if (moved_nm := np.abs(route[0] - planned[0]).sum()) > TOLERANCE * plan.scale.across:
        moved = plan.scale.length(moved_nm)
        raise InputError(f"{whose} must start where its plan does, and starts {moved} from there")
    if (np.abs(route[: len(past)] - past).sum(axis=1) > TOLERANCE * plan.scale.across).any():
        raise InputError(f"{whose} must stay as it is up to sky.now, which has been flown")
    return route
