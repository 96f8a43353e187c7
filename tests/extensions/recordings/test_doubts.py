"""What reading sets aside or guesses never excuses a conflict."""

import json

import numpy as np
import pandas as pd
import pytest
from cases import DATA, GEOD, NOON, recorded

import harness

FAULTS = DATA / "faults" / "reading"

pytestmark = pytest.mark.filterwarnings("ignore::harness.InputWarning")


def idle(sky):
    """For a test of the verdict alone."""


@pytest.mark.parametrize(
    ("name", "closest_nm"),
    [
        ("leg-from-runway.csv", [0]),
        ("hold.csv", [1.2]),
        ("date-column.csv", []),
        ("spaced-header.daa", [1.5]),
        ("type-column.csv --column name=callsign", [0.094]),
        ("two-altitudes.csv --column altitude=baro_altitude_ft", [0]),
        ("two-altitudes.csv --column altitude=altitude_ft", []),
    ],
)
def test_the_plan_has_the_files_conflicts(minsep, name, closest_nm):
    file, *flags = name.split()
    ran = minsep("conflicts", FAULTS / file, "--json", *flags)
    found = json.loads(ran.out)
    assert [one["closest_nm"] for one in found] == pytest.approx(closest_nm, abs=0.005)
    assert ran.status == len(closest_nm) and not any("cause" in one for one in found)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mistyped-longitude.csv", "line 5: longitude 'O.0'"),
        ("mistyped-corner.csv", "line 5: time '2024-05-01T12:02:3OZ'"),
        ("name-case.csv", "line 3: 'AAA' and 'aaa'"),
        ("type-column.csv", "--column name=callsign"),
        ("two-altitudes.csv", "--column altitude=baro_altitude_ft"),
    ],
)
def test_what_is_damaged_or_ambiguous_is_refused(minsep, name, message):
    ran = minsep("conflicts", FAULTS / name)
    assert ran.status == 2 and name in ran.err and message in ran.err


def test_an_unknown_zone_is_refused_at_its_own_row():
    times = [f"31.05.2024 12:00:{second}" for second in ("00", "15", "3OZ", "45")]
    rows = pd.DataFrame({"aircraft": "A", "time": times, "x_nm": [0, 2, 4, 6], "y_nm": 0})
    with pytest.raises(harness.InputError, match="12:00:3OZ"):
        harness.read(rows)


def test_a_rival_column_is_refused_only_if_it_changes_the_answer():
    rows = pd.read_csv(FAULTS / "two-altitudes.csv").drop(columns="baro_altitude_ft")
    assert harness.conflicts(harness.read(rows.assign(cleared_level=[350, 350, 390, 390]))).empty
    with pytest.raises(harness.InputError, match="--column altitude=cleared_level"):
        harness.read(rows.assign(cleared_level=350))
    with pytest.raises(harness.InputError, match="--column altitude=cleared_level"):
        harness.score(harness.read(rows), rows.assign(cleared_level=350), idle)

    level = rows.assign(altitude_ft=35_000, t_s=[0, 300, 600, 900])
    assert harness.conflicts(harness.read(level.assign(timestamp=NOON + level["t_s"]))).empty
    with pytest.raises(harness.InputError, match="--column time=timestamp"):
        harness.read(level.assign(timestamp=NOON + rows["t_s"]))
    with pytest.raises(harness.InputError, match="--column time=t_s"):
        harness.read(level.assign(t_s=rows["t_s"], date=["2021-03-15"] * 2 + ["2021-03-16"] * 2))


def test_a_date_carries_a_flight_past_midnight():
    rows = pd.read_csv(FAULTS / "date-column.csv")
    rows = rows.assign(Time=["23:58:00", "00:03:00"] * 2, Date=["15/03/2021", "16/03/2021"] * 2)
    [found] = harness.conflicts(harness.read(rows)).itertuples()
    assert found.start_utc.startswith("2021-03-1") and found.closest_nm < 0.01


@pytest.mark.parametrize("clock", ["time", "tm", "st", "clock"])
@pytest.mark.parametrize("has_units", [True, False])
def test_daidalus_as_it_is_written(tmp_path, clock, has_units):
    header, units, *rows = (FAULTS / "spaced-header.daa").read_text().splitlines()
    rows = sorted(rows)
    rows = [row if n % 3 == 0 else '"' + row[row.index(",") :] for n, row in enumerate(rows)]
    top = ["# An encounter", "lookahead_time = 180 [s]", header.replace("time", clock)]
    (tmp_path / "a.daa").write_text("\n".join(top + [units] * has_units + rows))
    expected = harness.read(FAULTS / "spaced-header.daa").frame()
    assert harness.read(tmp_path / "a.daa").frame().equals(expected)


def test_a_separation_on_the_plane_holds_on_the_ellipsoid():
    traffic = harness.read(FAULTS / "wide-plane.csv")
    [planned] = harness.conflicts(traffic).itertuples()
    assert planned.closest_nm == pytest.approx(GEOD.inv(15, 0, 15, 0.02)[2] / 1852, abs=0.005)
    result, t = harness.solve(traffic, "distributed"), np.arange(0, 400, 0.1)
    flights = [result.trajectories.query(f"aircraft == '{name}'") for name in ("AAA", "BBB")]
    places = [
        np.interp(t, f["t_s"], f[axis]) for f in flights for axis in ("longitude", "latitude")
    ]
    assert 5 <= result.closest_approach_nm + 1e-4 <= GEOD.inv(*places)[2].min() / 1852 < 5.1
    assert harness.read(result.plan).plan.origin.scale == pytest.approx(traffic.plan.origin.scale)


def corner(seed, spacing_s, key):
    """One flies straight. The other flies a V, whose tip comes within 3 n.m. of it."""
    rng, t = np.random.default_rng(seed), spacing_s * np.arange(-2, 3) * max(1, 60 // spacing_s)
    t = np.arange(t[0], t[-1] + 1, spacing_s)
    east = np.append(t / 8, rng.uniform(0.02, 0.04) * t)
    north = np.append(0 * t, rng.uniform(0.5, 3) + np.abs(t) / 9)
    rows = {key: np.repeat(["ab0001", "ab0002"], len(t)), "time": NOON + np.tile(t, 2)}
    rows |= {"lat": 47 + north / 60, "lon": 8 + east / 41, "altitude_ft": 36_000}
    return pd.DataFrame(rows).astype(object), len(t) * 3 // 2


SPOILT = {
    "blank": lambda cell: "",
    "letter": lambda cell: f"{str(cell)[:-1]}O",
    "word": lambda cell: "#N/A",
    "far off": lambda cell: cell if isinstance(cell, str) else cell * 1.9,
}


@pytest.mark.every(2)
@pytest.mark.parametrize("key", ["icao24", "callsign", "aircraft"])
@pytest.mark.parametrize("spacing_s", [240, 60, 10])
def test_no_spoilt_row_loses_a_conflict(spacing_s, key):
    rows, tip = corner(spacing_s, spacing_s, key)
    assert len(harness.conflicts(harness.read(rows)))
    for columns in ([key], ["time"], ["lat"], ["lat", "lon"], ["altitude_ft"]):
        for kind, spoil in SPOILT.items():
            if kind == "far off" and (key == "aircraft" or columns == ["altitude_ft"]):
                continue  # it can be read, and may have been meant
            spoilt = rows.copy()
            spoilt.loc[tip, columns] = [spoil(cell) for cell in rows.loc[tip, columns]]
            try:
                assert len(harness.conflicts(harness.read(spoilt))), (kind, columns)
            except harness.InputError as error:
                assert "the frame" in str(error)


def test_a_doubt_fails_every_command_alike(minsep, tmp_path):
    rows, tip = corner(0, 240, "icao24")
    rows.loc[tip, ["lat", "lon"]] = None
    rows.to_csv(path := tmp_path / "feed.csv", index=False)
    [doubt] = harness.conflicts(harness.read(path)).itertuples()
    assert doubt.cause == "not_in_plan" and "no usable position of ab0002" in doubt.note
    out = "--out", tmp_path / "out"
    for command in (["conflicts"], ["solve", *out], ["simulate", "--out", tmp_path / "flown"]):
        ran = minsep(command[0], path, *command[1:])
        assert ran.status == 1 and doubt.note in ran.out
    assert minsep("report", out[1]).status == minsep("report", tmp_path / "flown").status == 0
    [flown] = harness.score(harness.read(rows.dropna()), rows, idle).conflicts
    assert flown.note == doubt.note


@pytest.mark.parametrize("columns", [["latitude", "longitude"], ["altitude"]])
def test_a_feeds_brief_gap_raises_no_doubt_and_a_long_one_does(columns):
    def doubts(missing):
        rows = recorded().assign(altitude=np.repeat([35_000.0, 36_000.0], 61))
        rows.loc[30 - missing // 2 : 30 + missing // 2, columns] = None
        return len(harness.conflicts(harness.read(rows, columns={"altitude": "altitude:ft"})))

    assert doubts(1) == 0
    assert doubts(15) == 1


def test_a_silence_too_short_for_a_landing_does_not_hide_who_passed():
    """The first is heard neither while it circles for ten minutes, nor while the second passes."""
    t = np.append(np.arange(0, 300, 10), np.arange(900, 1200, 10))
    east = np.where(t < 600, t - 300, t - 880) / 12 / 41
    first = pd.DataFrame({"icao24": "ab0001", "time": NOON + t, "lat": 47, "lon": 8 + east})
    t = np.arange(450, 750, 10)
    second = pd.DataFrame({"icao24": "ab0002", "time": NOON + t, "lat": 47 + (t - 600) / 720})
    rows = pd.concat([first, second.assign(lon=8)]).assign(altitude_ft=11_000)
    assert harness.conflicts(harness.read(rows))["cause"].tolist() == ["not_in_plan"]
