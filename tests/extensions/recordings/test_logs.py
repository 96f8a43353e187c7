"""The logs of drones and simulators: who flies, by which clock, above what, and from when."""

import json

import numpy as np
import pandas as pd
import pytest
from cases import DATA

import harness

LOGS = DATA / "faults" / "logs"
SHOW = "--rules drone --column time=t:s --column x=px:m --column y=py:m --column altitude=pz:m"
ONE_CLOCK = "--column time=timestamp"
M_PER_DEGREE = 111_200

pytestmark = pytest.mark.filterwarnings("ignore::harness.InputWarning")


def arguments(line):
    return [LOGS / word if (LOGS / word).is_file() else word for word in line.split()]


def read(files, **settings):
    is_px4 = "lat_lon_reset_counter" in files[0].read_text()
    return harness.read(files, columns={"time": "timestamp"} if is_px4 else {}, **settings)


def closest_m(files, **settings):
    return [round(1852 * nm) for nm in harness.conflicts(read(files, **settings)).closest_nm]


def changed(folder, name, change):
    change(pd.read_csv(LOGS / name)).to_csv(folder / name, index=False)
    return folder / name


def px4(folder, name, waypoints):
    """From (s, m east, m north, m above the sea), with a row each second."""
    t = np.arange(waypoints[0][0], waypoints[-1][0] + 1)
    east, north, up = (
        np.interp(t, np.array(waypoints)[:, 0], a) for a in np.array(waypoints).T[1:]
    )
    columns = {"timestamp": t * 10**6, "lat": north / M_PER_DEGREE, "lon": east / M_PER_DEGREE}
    pd.DataFrame(columns | {"alt": up, "lat_lon_reset_counter": 0}).to_csv(
        folder / name, index=False
    )
    return folder / name


@pytest.mark.parametrize(
    ("line", "source", "metres"),
    [
        ("litchi-a.csv litchi-b.csv", "litchi-a.csv: Litchi drone log", [20.0]),
        ("no-seconds-a.csv no-seconds-b.csv", "the clock has no seconds", [30.0]),
        ("below-take-off.csv --rules drone", "recorded tracks", [17.7]),
        ("parked-a.csv parked-b.csv", "46 on a pad", []),
        (f"nameless-a.csv nameless-b.csv {SHOW}", "each file is one aircraft", [17.0]),
        (f"px4-a.csv px4-b.csv {ONE_CLOCK}", "PX4 vehicle_global_position", [16.2]),
        ("bluesky.log", "BlueSky data log", [1.10 * 1852]),
        ("opensky-levels-a.json opensky-levels-b.json", "level until just before", []),
        ("../../recorded/daidalus.daa", "altitude: alt (ft)", [1.77 * 1852]),
    ],
)
def test_each_log_gives_its_conflicts(minsep, line, source, metres):
    ran = minsep("conflicts", "--json", *arguments(line))
    found = json.loads(ran.out)
    assert [1852 * one["closest_nm"] for one in found] == pytest.approx(metres, rel=0.005)
    assert ran.status == len(metres)
    assert source in ran.err
    assert not any("cause" in one for one in found)


def test_a_source_is_named_only_on_signs_of_its_own(tmp_path):
    bare = changed(tmp_path, "litchi-a.csv", lambda log: log.iloc[:, :16])
    assert harness.read(bare).reading.inputs[0]["format"] == "drone log"
    assert closest_m([bare, LOGS / "litchi-b.csv"]) == [20]


# ---- Heights


def higher(log):
    return log.assign(**{"altitude(feet)": 2 * log["altitude(feet)"]})


def test_logs_from_one_field_keep_their_heights(tmp_path):
    assert closest_m([changed(tmp_path, "litchi-a.csv", higher), LOGS / "litchi-b.csv"]) == []


@pytest.mark.parametrize("late", ["litchi-a.csv", "litchi-b.csv"])
def test_heights_that_nothing_relates_are_not_compared(minsep, tmp_path, late):
    files = [
        changed(tmp_path, "litchi-a.csv", higher),
        changed(tmp_path, "litchi-b.csv", lambda a: a),
    ]
    pd.read_csv(tmp_path / late)[12:].to_csv(tmp_path / late, index=False)  # it starts in the air
    ran = minsep("conflicts", *files)
    assert ran.status == 1
    assert "20.0 m" in ran.out
    assert "litchi-a's from its take-off and litchi-b's from the sea" in ran.err
    refused = minsep("solve", *files, "--level-changes", "--out", tmp_path / "out")
    assert refused.status == 2
    assert "level changes need heights on one datum" in refused.err


def test_a_far_log_on_another_datum_costs_nobody_its_heights(tmp_path):
    far = changed(tmp_path, "litchi-a.csv", lambda log: log.assign(latitude=log.latitude + 0.1))
    assert harness.read([far, LOGS / "litchi-b.csv"]).plan.has_altitude


def test_vertical_sets_the_vertical_separation(minsep):
    files = arguments(f"px4-a.csv px4-b.csv {ONE_CLOCK}")  # 3 m apart in height
    assert minsep("conflicts", *files, "--vertical", "2.9m").status == 0
    assert minsep("conflicts", *files, "--vertical", "3.1m").status == 1
    assert minsep("conflicts", *files, "--vertical", "3.1m", "--rules", "real").status == 1


# ---- The ground


def test_a_pad_is_found_in_heights_above_the_sea(tmp_path):
    early = px4(
        tmp_path, "a.csv", [(0, 0, 0, 300), (5, 0, 0, 300), (15, 0, 0, 330), (90, 600, 0, 330)]
    )
    late = px4(
        tmp_path, "b.csv", [(0, 6, 0, 300), (60, 6, 0, 300), (70, 6, 0, 330), (90, 6, 99, 330)]
    )
    assert closest_m([early, late]) == []
    assert closest_m([early, late], clean=False) != []


@pytest.mark.parametrize("then", [(0, 300, 340), (0, 0, 380)], ids=["flies on", "climbs"])
def test_a_log_that_starts_in_a_hover_is_traffic(tmp_path, then):
    hovers = px4(tmp_path, "a.csv", [(0, 0, 0, 340), (60, 0, 0, 340), (90, *then)])
    passes = px4(tmp_path, "b.csv", [(0, -200, 20, 340), (50, 200, 20, 340)])
    assert closest_m([hovers, passes]) == [20]


def test_a_landing_between_two_flights_is_no_traffic(tmp_path):
    up_and_down = [(0, 0, 0, 300), (9, 0, 0, 300), (19, 0, 0, 330), (29, 0, 0, 300)]
    twice = px4(tmp_path, "a.csv", [*up_and_down, (90, 0, 0, 300), (99, 0, 0, 330)])
    passes = px4(tmp_path, "b.csv", [(35, -200, 0, 308), (85, 200, 0, 308)])
    assert read([twice, passes]).plan.names == ("a", "a#2", "b")
    assert closest_m([twice, passes]) == []


def test_a_show_waits_on_the_ground(tmp_path):
    for name, x, lifts_s in (("a", 0, 4), ("b", 3, 40)):
        rows = [(0, x, 0), (lifts_s, x, 0), (lifts_s + 10, x, 30), (lifts_s + 40, x + 300, 30)]
        frame = pd.DataFrame(rows, columns=["t_s", "x_m", "z_m"]).assign(y_m=0)
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    assert closest_m([tmp_path / "a.csv", tmp_path / "b.csv"], rules="drone") == []


# ---- Who flies


@pytest.mark.parametrize("later_s", [0, 0.5])
def test_two_aircraft_without_names_are_not_read_as_one(minsep, tmp_path, later_s):
    a, b = (pd.read_csv(LOGS / f"nameless-{n}.csv") for n in "ab")
    pd.concat([a, b.assign(t=b.t + later_s)]).to_csv(tmp_path / "both.csv", index=False)
    ran = minsep("conflicts", tmp_path / "both.csv", *SHOW.split())
    assert ran.status == 2
    assert "both.csv, line" in ran.err and "no column gives the aircraft" in ran.err


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for n in "ab":
        (tmp_path / n).mkdir()
        (tmp_path / n / "log.csv").write_text((LOGS / f"px4-{n}.csv").read_text())
    assert read([tmp_path / n / "log.csv" for n in "ab"]).plan.names == ("a/log", "b/log")


@pytest.mark.parametrize(
    "text",
    [
        "# agent t_us x_km y_km\np 0 0 0\np 30000000 3.704 0",
        "% agent;t_ms;x_nm;y_nm\np;0;0;0\np;30000;2;0",
        "# agent t_s x_nm y_nm\n1 p 0 0 0\n2 p 30 2 0",
        "NAME sx sy sz time\n[none] [nmi] [nmi] [ft] [s]\np 0 0 0 0\np 2 0 0 30",
        "agent,time,x,y\n-,min,m,m\np,0,0,0\np,0.5,3704,0",
    ],
)
def test_a_header_may_be_a_comment_or_have_units_under_it(tmp_path, text):
    (tmp_path / "log.txt").write_text(text)
    frame = harness.read(tmp_path / "log.txt").frame()
    assert frame[["aircraft", "t_s", "x_nm"]].values.tolist() == [
        ["p", 15 * n, n] for n in range(3)
    ]


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ("name,time,lat,lon\n[none],[s],[rad],[deg]", "has lat in 'rad', and not in deg"),
        ("name,t_s,x_nm,y_nm\n,s,km,km", "has x_nm in 'km', and not in nm"),
        ("name,time,x,y\n,s,yd,m", "has x in 'yd'"),
    ],
)
def test_a_unit_is_never_passed_over(tmp_path, top, message):
    (tmp_path / "log.csv").write_text(f"{top}\np,0,0,0\np,30,0.1,0")
    with pytest.raises(harness.InputError, match=message):
        harness.read(tmp_path / "log.csv")


# ---- Clocks, and rows that are lost


def test_times_without_a_date_are_shown_as_seconds(minsep, tmp_path):
    ran = minsep("solve", LOGS / "bluesky.log", "--gap", 0.5, "--out", tmp_path)
    listed = minsep("conflicts", LOGS / "bluesky.log")
    assert ran.status == 0
    assert "from 218.5 s" in listed.out
    assert "1970-" not in ran.out + "".join(path.read_text() for path in tmp_path.iterdir())


def test_clocks_that_count_from_boot_are_one_only_on_the_users_word(minsep):
    ran = minsep("conflicts", *arguments("px4-a.csv px4-b.csv"))
    assert ran.status == 2 and ONE_CLOCK in ran.err


def test_a_clock_of_minutes_that_never_turns_is_refused(tmp_path):
    brief = changed(tmp_path, "no-seconds-a.csv", lambda log: log[:20])
    with pytest.raises(harness.InputError, match=r"no seconds, .* start open by 22 s"):
        harness.read([brief, LOGS / "no-seconds-b.csv"])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.assign(time=rows.time.str[:16]), "'quarry-1' is here twice at one time"),
        (
            lambda rows: rows.assign(time=rows.time.str[:16], icao24=rows.iloc[:, 0]),
            "rows of quarry-1 repeat the time",
        ),
        (
            lambda rows: rows.assign(latitude=rows.latitude.astype(str).mask(rows.index > 25, "?")),
            "line 28: latitude '?' is not a number",
        ),
    ],
)
def test_a_flight_that_would_lose_most_of_its_rows_is_refused(minsep, tmp_path, spoil, message):
    ran = minsep("conflicts", changed(tmp_path, "below-take-off.csv", spoil), "--rules", "drone")
    assert ran.status == 2
    assert message in ran.err


@pytest.mark.parametrize("as_frame", [False, True])
def test_an_empty_log_is_refused_since_its_aircraft_may_have_met_the_others(tmp_path, as_frame):
    empty = changed(tmp_path, "px4-a.csv", lambda rows: rows.head(0))
    with pytest.raises(harness.InputError, match="one aircraft's log, and has no positions"):
        harness.read([pd.read_csv(empty) if as_frame else empty, LOGS / "px4-b.csv"])


def test_a_log_that_mostly_has_no_fix_is_refused(tmp_path):
    def without_a_fix(rows):
        def change(log):
            log.loc[: rows - 1, ["lat", "lon"]] = 0
            return log

        return [changed(tmp_path, "px4-a.csv", change), LOGS / "px4-b.csv"]

    assert closest_m(without_a_fix(10)) == [16]
    with pytest.raises(harness.InputError, match="40 of the 61 rows of px4-a are too far"):
        read(without_a_fix(40))
    with pytest.raises(harness.InputError, match="without a GPS fix"):
        read(without_a_fix(61))
