"""Positions at any times become positions at the model's steps."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.extensions.tables.reading import RowReading
from harness.support.markdown import first_few
from harness.support.text import MOST_AIRCRAFT, MOST_CELLS, MOST_DAYS, require_at_most
from harness.traffic.flight import ON_STEP, Flight, natural_order
from harness.traffic.projection import Origin
from harness.traffic.tracks import FIRST_DATE_S, FT_PER_LEVEL, USUAL_STEP_S, Floats, Tracks

DAY_S = 86_400
CLOSE_NM = 0.1  # a plan that is farther from a good row says so
Moment = str | float | None


@dataclass(frozen=True)
class Period:
    """`--from` and `--to`: seconds, a time of day on the first day, or a date and time."""

    start: Moment = None
    end: Moment = None
    step_s: float = USUAL_STEP_S  # at which it is sampled

    def limits(self, source: str, first_s: float, last_s: float) -> tuple[float, float]:
        start = first_s if self.start is None else _seconds("--from", self.start, first_s)
        end = last_s if self.end is None else _seconds("--to", self.end, first_s)
        if start > last_s or end < first_s or start > end:
            span = f"{utc(first_s)} to {utc(last_s)}" + " UTC" * bool(first_s > FIRST_DATE_S)
            raise InputError(f"{source}: no traffic between --from and --to; it runs from {span}")
        return max(start, first_s), min(end, last_s)

    def as_asked(self, start_s: float, end_s: float) -> tuple[float, float]:
        """Of its `limits`, those that the user gave."""
        return -math.inf if self.start is None else start_s, math.inf if self.end is None else end_s


@dataclass(frozen=True, eq=False)
class Flights:
    """What a reader makes of its files."""

    source: str
    by_name: Mapping[str, Flight]
    period: Period
    origin: Origin | None = None

    def limits(self) -> tuple[float, float]:
        """The first and the last time of the period at which one flies."""
        first_s = min(flight.t[0] for flight in self.by_name.values())
        last_s = max(flight.t[-1] for flight in self.by_name.values())
        start_s, end_s = self.period.limits(self.source, first_s, last_s)
        require_at_most(self.source, (end_s - start_s) / DAY_S, MOST_DAYS, "days")
        return start_s, end_s


def _seconds(flag: str, moment: str | float, first_s: float) -> float:
    text = str(moment).strip()
    if re.fullmatch(r"-?\d+(\.\d*)?", text):
        return float(text)
    if clock := re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?Z?", text):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return max(first_s, 0) // DAY_S * DAY_S + 3600 * hours + 60 * minutes + seconds
    time = pd.to_datetime(text, utc=True, errors="coerce", format="ISO8601")
    if pd.isna(time):
        raise InputError(f"{flag} {text!r} is not a time; write 11:30, 2018-08-01T11:30 or seconds")
    return time.timestamp()


def on_level(found: Flights, feet: float | None, reading: RowReading) -> Flights:
    """The reading keeps these flights, and its rows are put on that level too."""

    def level(points: Floats) -> Floats:
        return np.column_stack([points[:, :2], np.full(len(points), (feet or 0) / FT_PER_LEVEL)])

    def levelled(one: Flight) -> Flight:
        curve = one.curve and (lambda t: level(one.at(t)))
        return replace(one, points=level(one.points), curve=curve)

    if feet is not None:
        reading.put_on_level(feet)
        found = replace(found, by_name={name: levelled(one) for name, one in found.by_name.items()})
    reading.flights = found.by_name
    return found


def sample(found: Flights, reading: RowReading) -> Tracks:
    """Each flight at the whole steps that cover it.

    Aircraft are put in the order of their names, so that the order of rows never matters.
    """
    source, flights, (start_s, end_s) = found.source, found.by_name, found.limits()
    step_s, spans, brief = found.period.step_s, {}, []
    for name in sorted(flights, key=natural_order):
        first, last = max(flights[name].t[0], start_s), min(flights[name].t[-1], end_s)
        # One that only touches the period keeps a move: it may have a conflict at that instant.
        if first <= last and np.ptp(flights[name].t) > 2 * ON_STEP * step_s:
            reading.spans_s[name] = float(first), float(last)
            enters = math.floor((first - start_s) / step_s + ON_STEP)
            leaves = math.ceil((last - start_s) / step_s - ON_STEP)
            spans[name] = range(enters, max(leaves, enters + 1) + 1)
        elif first <= last:
            brief.append(name)
    if not spans:
        raise InputError(f"{source}: no aircraft is there for more than an instant")
    if brief:
        reading.warn(f"{source}: left out, as there for only an instant: {first_few(brief)}")
    require_at_most(source, len(spans), MOST_AIRCRAFT, "aircraft")
    cells = sum(map(len, spans.values()))
    require_at_most(source, cells, MOST_CELLS, f"positions at steps of {step_s:g} s")
    skipped = min(steps.start for steps in spans.values())
    routes = [flights[name].covering(start_s + step_s * np.array(spans[name])) for name in spans]
    firsts = [steps.start - skipped for steps in spans.values()]
    start_s += step_s * skipped
    plan = Tracks.of([*spans], routes, firsts, float(start_s), found.origin, step_s, reading.scale)
    if not reading.too_wide:
        _say_where_off(plan, flights, reading)
    return plan


def _say_where_off(plan: Tracks, flights: Mapping[str, Flight], reading: RowReading) -> None:
    """Jitter parts a plan from its rows, and so does a turn too tight for straight steps."""
    scale, found, times_s = plan.scale, [], plan.times_s
    close_nm, decimals = CLOSE_NM * scale.across, 2 + scale.more_decimals
    for p, name in enumerate(plan.names):
        if not flights[name].recorded:
            continue
        cells, t = plan.cells(p), flights[name].t
        planned = Flight(times_s[cells], plan.points[cells, :2]).at(t)
        off_nm = np.hypot(*(planned - flights[name].points[:, :2]).T)
        off_nm[(t < times_s[cells[0]]) | (t > times_s[cells[-1]])] = 0
        if off_nm.max() > close_nm:
            found.append((round(float(off_nm.max()), decimals), name, float(t[off_nm.argmax()])))
    found.sort(reverse=True)
    reading.off_plan = [{"aircraft": name, "t_s": t, "nm": nm} for nm, name, t in found]
    if found:
        cases = [f"{name} at {utc(t)} ({scale.length(nm, 2)})" for nm, name, t in found]
        over = scale.length(close_nm)
        reading.warn(f"the plan is over {over} from a good row of {first_few(cases, 3)}")


def utc(time_s: float) -> str:
    if time_s < FIRST_DATE_S:
        return f"{time_s:.10g} s"
    return str(np.datetime64(round(time_s), "s")).replace("T", " ")
