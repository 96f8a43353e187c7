"""Published instances that give only starts and velocities: acrp-lib and the TD generator."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.extensions.real.settings import RealRules
from harness.extensions.recordings.reconciled import CheckedReading
from harness.extensions.tables.reading import RowReading
from harness.extensions.tables.sampling import Flights, Period, on_level, sample
from harness.formats.reader import File
from harness.options import ReadOptions
from harness.support.text import require_at_most
from harness.traffic.flight import Flight
from harness.traffic.geometry import unit
from harness.traffic.scenario import Scenario
from harness.traffic.settings import Rules, step_and_scale_of
from harness.traffic.tracks import Floats

MOST_AIRCRAFT = 2000
# These files have no horizon. Ours ends this long after the last encounter, within limits.
AFTER_S, SHORTEST_S, LONGEST_S = 600, 1200, 4 * 3600
_ACRP, _TD = r"^\s*param\s+(v0|cap|n)\s*:=", r"^\s*p0\s*=\s*\{"
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_ACRP_PARAMS = ("n", "d", "radius", "v0", "cap", "x0", "y0", "l0", "nf")  # nf counts the levels


def is_its_own(files: list[File]) -> bool:
    return any(re.search(f"{_ACRP}|{_TD}", file.text[:100_000], re.MULTILINE) for file in files)


def read(files: list[File], how: ReadOptions, settings: Mapping[str, Any]) -> Scenario:
    reading = CheckedReading()
    found, rules = flights(files, how, step_and_scale_of(settings), reading)
    return Scenario(sample(on_level(found, how.level_ft, reading), reading), rules, reading=reading)


def flights(
    files: list[File], how: ReadOptions, rules: Rules, reading: RowReading
) -> tuple[Flights, Rules]:
    """With the rules that the benchmark has."""
    own = next(file for file in files if is_its_own([file]))
    name, text, reading.scale = own.name, own.text, rules.scale
    if len(files) > 1 or how.columns or how.area is not None:
        raise InputError(f"{name}: a benchmark is read alone, and takes no --column or --area")
    parse = _acrp if re.search(_ACRP, text[:100_000], re.MULTILINE) else _td
    return parse(name, text, Period(how.start, how.end, rules.step_s), reading)


def _acrp(source: str, text: str, period: Period, reading: RowReading) -> tuple[Flights, Rules]:
    """AMPL data in 100 n.m. and 100 kt, with `cap` in radians anticlockwise from east."""
    text = re.sub(r"#.*", "", text)
    params = {
        match[1]: (match.start(1), _numbers(source, text, match.start(2), match[2]))
        for match in re.finditer(r"param\s+(\w+)\s*:=([^;]*);", text)
    }

    def param(name: str, count: int | None = None) -> Floats:
        if name not in params:
            raise InputError(f"{source}: param {name} is missing, or does not end with ';'")
        at, numbers = params[name]
        if count is None and len(numbers) == 1 and numbers[0] > 0:
            return numbers
        if count and len(numbers) == 2 * count and {*numbers[::2]} == {*range(1, count + 1)}:
            return numbers[1::2][np.argsort(numbers[::2])]
        expected = f"a value for each aircraft from 1 to {count}" if count else "one number above 0"
        raise InputError(f"{source}, line {_line(text, at)}: param {name} must have {expected}")

    count = int(np.ceil(param("n")[0]))
    require_at_most(source, count, MOST_AIRCRAFT, "aircraft")
    if re.search(r"param\s+[xy]0\b", text):
        starts = np.column_stack([param("x0", count), param("y0", count)])
    else:
        starts = param("radius") * unit(2 * np.pi * np.arange(count) / count)
    velocities = param("v0", count)[:, None] * unit(param("cap", count))
    rules = RealRules(separation_nm=round(100 * float(param("d")[0]), 9))
    starts, columns = 100 * starts, {"speed": "v0 (100 kt)", "track": "cap (rad)"}
    columns["start"] = "x0 and y0 (100 n.m.)" if "x0" in params else "radius (100 n.m.)"
    columns["altitude"] = "none"
    if re.search(r"param\s+l0\b", text):
        starts = np.column_stack([starts, param("l0", count)])
        columns["altitude"] = "l0 (levels, 1,000 ft apart)"
    reading.add(source, "acrp-lib", columns, count)
    if unread := sorted(set(re.findall(r"param\s+(\w+)", text)) - set(_ACRP_PARAMS)):
        cause = f"minsep does not know param {unread[0]}; remove it if the flights do not need it"
        raise InputError(f"{source}: {cause}")
    return _straight(source, starts, 100 * velocities, rules, period)


def _td(source: str, text: str, period: Period, reading: RowReading) -> tuple[Flights, Rules]:
    """Only (Vx,Vy) is read: in the generator's circle modes, V_polar points backwards."""
    if re.search(r"\(Vx,Vy,Vz\)|p0\s*=\s*\{\s*\S+[ \t]+\S+[ \t]+[-+.\d]", text[:100_000]):
        raise InputError(
            f"{source}: this is a 3D instance of the TD generator, and minsep reads only its 2D "
            "ones; generate it with a -mode from 0 to 7, or write its flights as a table with the "
            "columns aircraft,t_s,x_nm,y_nm,altitude_ft"
        )
    blocks = []
    for name in ("p0", "(Vx,Vy)"):
        match = re.search(re.escape(name) + r"\s*=\s*\{([^{}]*)\}", text)
        if not match:
            raise InputError(f"{source}: the block {name}={{...}} is missing, or is not closed")
        rows = []
        for row in re.finditer(r"\S.*", match[1]):
            at = match.start(1) + row.start()
            rows.append(_numbers(source, text, at, row[0]))
            if len(rows[-1]) != 2:
                raise InputError(f"{source}, line {_line(text, at)}: expected two numbers, x and y")
            require_at_most(source, len(rows), MOST_AIRCRAFT, "aircraft or more")
        blocks.append(np.array(rows))
    if len(blocks[0]) != len(blocks[1]) or not len(blocks[0]):
        raise InputError(f"{source}: p0 has {len(blocks[0])} rows and (Vx,Vy) {len(blocks[1])}")
    columns = {"start": "p0 (n.m.)", "velocity": "(Vx,Vy) (kt)", "altitude": "none"}
    reading.add(source, "TD generator", columns, len(blocks[0]))
    return _straight(source, blocks[0], blocks[1], RealRules(), period)


def _straight(
    source: str, starts: Floats, kt: Floats, rules: Rules, period: Period
) -> tuple[Flights, Rules]:
    """A start may have a level, which the aircraft keeps."""
    i, j = np.triu_indices(len(starts), 1)
    gap, drift = starts[i, :2] - starts[j, :2], (kt[i] - kt[j]) / 3600
    when_s = (-(gap * drift).sum(axis=1) / np.maximum((drift**2).sum(axis=1), 1e-12)).clip(min=0)
    near = np.hypot(*(gap + drift * when_s[:, None]).T) < 2 * rules.separation_nm
    last_s = when_s[near & (when_s < LONGEST_S)].max(initial=0)
    times = np.array([0, period.step_s * round(max(last_s + AFTER_S, SHORTEST_S) / period.step_s)])
    kt = np.pad(kt, [(0, 0), (0, starts.shape[1] - 2)])
    flown = {
        f"p{p + 1}": Flight(times, start + np.outer(times, velocity / 3600))
        for p, (start, velocity) in enumerate(zip(starts, kt, strict=True))
    }
    return Flights(source, flown, period), rules


def _numbers(source: str, text: str, at: int, part: str) -> Floats:
    """The numbers in a part of the text that starts at `at`."""
    numbers = []
    for word in re.finditer(r"\S+", part):
        if not re.fullmatch(_NUMBER, word[0]) or abs(float(word[0])) > 1e5:
            hint = "; is a ';' missing before it?" if word[0] == "param" else ""
            place = f"{source}, line {_line(text, at + word.start())}"
            raise InputError(f"{place}: {word[0][:40]!r} is not a usable number{hint}")
        numbers.append(float(word[0]))
    return np.array(numbers)


def _line(text: str, at: int) -> int:
    return text.count("\n", 0, at) + 1
