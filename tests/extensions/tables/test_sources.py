"""Recordings as they are downloaded. Most of data/recorded holds the same crossing."""

import gzip
import json
import sys

import numpy as np
import pandas as pd
import pytest
from cases import DATA

import harness
from harness.extensions.tables import sources

RECORDED = DATA / "recorded"
NOON = 1_710_504_000
CROSSING = pd.read_csv(RECORDED / "crossing-geo.csv")
STATES = [json.loads(line) for line in (RECORDED / "opensky-rest.jsonl").read_text().splitlines()]

pytestmark = pytest.mark.filterwarnings("ignore::harness.InputWarning")


def assert_the_crossing(traffic, names=("ZZA1", "ZZB2"), feet=35_000):
    assert traffic.plan.names == names
    assert traffic.frame()["altitude_ft"].to_numpy() == pytest.approx(feet, abs=1)
    [found] = harness.conflicts(traffic).itertuples()
    assert (found.start_s - NOON, found.end_s - NOON) == pytest.approx((283.6, 336.4), abs=0.3)
    assert (found.closest_nm, found.vertical_ft) == pytest.approx((1.77, 0), abs=0.015)


def written(path, text):
    path.write_text(text if isinstance(text, str) else json.dumps(text))
    return path


def test_a_new_source_is_all_that_a_table_with_its_own_headers_needs(tmp_path, monkeypatch):
    headers = {"callsign": "Ship", "timestamp": "Seen At", "latitude": "North", "longitude": "East"}
    frame = CROSSING.rename(columns=headers | {"altitude": "Up"})[[*headers.values(), "Up"]]
    roles = {"name": "Ship", "time": "Seen At", "latitude": "North", "longitude": "East"}
    radar = sources.Source("a radar", ("Ship", "Seen At"), roles | {"altitude": "Up:ft"})
    monkeypatch.setattr(sources, "SOURCES", (*sources.SOURCES, radar))
    traffic = harness.read(written(tmp_path / "radar.csv", frame.to_csv(index=False)))
    assert traffic.reading.inputs[0]["format"] == "a radar"
    assert_the_crossing(traffic)


@pytest.mark.parametrize(
    ("name", "format", "set_aside"),
    [
        ("crossing-geo.csv", "recorded tracks", {}),
        ("aircraft-type-column.csv", "recorded tracks", {}),
        ("same-second.csv", "recorded tracks", {"repeating a time": 1}),
        ("position-jump.csv", "recorded tracks", {"with a stray position": 21}),
        ("fr24-position.csv", "Flightradar24", {}),
        ("opensky-rest.jsonl", "OpenSky REST states", {}),
    ],
)
def test_the_crossing(name, format, set_aside):
    traffic = harness.read(RECORDED / name)
    assert_the_crossing(traffic)
    assert (traffic.reading.inputs[0]["format"], traffic.reading.set_aside) == (format, set_aside)


@pytest.mark.parametrize(
    ("name", "out", "err"),
    [
        ("acrp-levels.dat", "3 aircraft, 0 conflicting", "altitude: l0"),
        ("alt-baro.csv", "2 aircraft, 0 conflicting", "altitude: alt_baro (ft)"),
        ("altitude-in-metres.csv", "610 ft", "taken as feet; give --column altitude=altitude:m"),
        ("altitude-spike.csv", "2 aircraft, 0 conflicting", "set aside: 2 with a wild altitude"),
        ("position-jump.csv", "2 aircraft", "ZZA1 from 2024-03-15 12:03:20 (21 rows, up to 30.0 n"),
        ("ground-rows.csv", "0 aircraft in the air, 0 conflicting", "set aside: 14 taxiing"),
        ("no-break-space.csv", "2 aircraft, 1 conflicting", "unusual spaces"),
        ("snapshot.csv", "2 aircraft, 1 conflicting", "straight on, and level, for 20 minutes"),
        ("readsb-trace.json", "1 aircraft, 0 conflicting", "readsb trace, 6 rows"),
        ("missing-callsign.csv", "", "callsign is missing"),
        ("segments.so6", "", "this is a Eurocontrol SO6 file"),
        ("bluesky.scn", "", "this is a BlueSky scenario"),
    ],
)
def test_what_the_command_says(minsep, name, out, err):
    ran = minsep("conflicts", RECORDED / name)
    assert out in ran.out and err in ran.err and (ran.status == 2) == (not out)


def test_a_conflict_in_a_turn_is_not_smoothed_away():
    traffic = harness.read(RECORDED / "turn-smoothed-away.csv", separation_nm=3)
    [found] = harness.conflicts(traffic).itertuples()
    assert found.closest_nm == pytest.approx(2.5, abs=0.005)
    assert found.closest_at_s == pytest.approx(NOON + 180, abs=0.5)


def test_acrp_libs_levels_are_a_thousand_feet_apart():
    feet = harness.read(RECORDED / "acrp-levels.dat").frame()["altitude_ft"]
    assert np.diff(np.unique(feet)).tolist() == [1000, 1000]


def test_nothing_in_the_air_is_nothing_to_solve(minsep, tmp_path):
    ran = minsep("solve", RECORDED / "ground-rows.csv", "--out", tmp_path, "--jobs", 1)
    assert ran.status == 2 and "no aircraft is in the air; set aside: 14 taxiing" in ran.err


def test_the_summary_keeps_what_was_read(minsep, tmp_path):
    ran = minsep(
        "solve", RECORDED / "altitude-in-metres.csv", "--column", "altitude=altitude:m",
        "--out", tmp_path, "--jobs", 1,
    )  # fmt: skip
    reading = json.loads((tmp_path / "summary.json").read_text())["reading"]
    assert reading["inputs"][0]["columns"]["altitude"] == "altitude (m)" and not reading["warnings"]
    assert "0 of 2 aircraft" in ran.out
    assert str(harness.load(tmp_path).scenario.reading).removeprefix("read ") in ran.err


@pytest.mark.parametrize(
    ("old", "new", "scale"),
    [
        ("altitude", "Altitude (ft)", 1), ("altitude", "ALT", 1), ("altitude", "alt_geom", 1),
        ("altitude", "altitude [m]", 0.3048), ("altitude", "baroaltitude", 0.3048),
        ("altitude", "height_metres", 0.3048), ("altitude", "Flight Level", 0.01),
        ("altitude", "FL", 0.01), ("timestamp", "Time", 1000), ("timestamp", "UTC", 1),
        ("latitude", "Lat", 1), ("latitude", "Latitude (deg)", 1), ("longitude", "lng", 1),
        ("longitude", "LONG", 1), ("icao24", "ICAO 24", 1), ("callsign", "Call Sign", 1),
    ],
)  # fmt: skip
def test_other_spellings_of_a_column(old, new, scale):
    frame = CROSSING.assign(**{old: CROSSING[old] * scale}).rename(columns={old: new})
    assert_the_crossing(harness.read(frame))


@pytest.mark.parametrize(
    "name", ["geoaltitude", "Höhe", "ELEV", "cruise_level", "Mode C", "AltMSL"]
)
def test_what_looks_like_an_altitude_is_never_ignored_in_silence(name):
    frame = CROSSING.rename(columns={"altitude": name})
    with pytest.raises(harness.InputError, match=f"give --column altitude={name}:ft"):
        harness.read(frame)
    assert_the_crossing(harness.read(frame, columns={"altitude": f"{name}:ft"}))
    assert_the_crossing(harness.read(frame, level=350))
    assert not harness.read(frame, columns={"altitude": "none"}).reading.warnings


def test_any_columns_can_be_named(minsep, tmp_path):
    frame = CROSSING.drop(columns="icao24").set_axis(["wann", "wer", "N", "E", "hoch"], axis=1)
    frame.assign(hoch=10.668).to_csv(tmp_path / "a.csv", index=False)
    assert "--column ROLE=NAME" in minsep("conflicts", tmp_path / "a.csv").err
    columns = 'name="wer", time="wann", latitude="N", longitude="E", altitude="hoch:km"'
    scenario = written(tmp_path / "a.toml", f'traffic = ["a.csv"]\ncolumns = {{{columns}}}')
    assert_the_crossing(harness.read(scenario))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("height=altitude", "choose from name, time"),
        ("altitude=alt", "must name one of timestamp, icao24"),
        ("altitude=altitude:yd", "choose from ft, m, km, fl"),
        ("name=icao24:m", "takes no unit"),
    ],
)
def test_a_wrong_column_is_named(minsep, column, message):
    ran = minsep("conflicts", RECORDED / "crossing-geo.csv", "--column", column)
    assert ran.status == 2 and message in ran.err


@pytest.mark.parametrize(
    "row",
    [
        "1710504100,aa0001,ZZA1,north,-30.5,35000",
        "1710504100,aa0001,ZZA1,95,-30.5,35000",
        "soon,aa0001,ZZA1,40.5,-30.5,35000",
        "0,aa0001,ZZA1,40.5,-30.5,35000",
        "1710504100,aa0001,ZZA1,40.5,-30.5,35000,1,2",
        "1710504100,aa0001,ZZA1,40.5,-3",
    ],
)
def test_a_row_that_cannot_be_read_is_refused_even_in_a_feed(tmp_path, row):
    with pytest.raises(harness.InputError, match=r"a\.csv, line 8"):
        harness.read(written(tmp_path / "a.csv", f"{CROSSING.to_csv(index=False)}{row}\n"))


def test_typed_tracks_keep_their_names():
    typed = {"icao24": "aircraft", "callsign": "flight", "altitude": "altitude_ft"}
    assert_the_crossing(harness.read(CROSSING.rename(columns=typed)), ("aa0001", "aa0002"))


def test_an_aircraft_column_gives_the_names_unless_it_would_merge_aircraft():
    assert_the_crossing(harness.read(CROSSING.assign(aircraft=["a", "b"] * 3)), ("a", "b"))
    typed = CROSSING.assign(aircraft="A320")
    assert_the_crossing(harness.read([typed[::2], typed[1::2]]))
    flat = {
        "aircraft": "A320",
        "icao24": list("aabb"),
        "t_s": [0, 15, 30, 45],
        "x_nm": 0,
        "y_nm": 0,
    }
    with pytest.raises(harness.InputError, match=r"'A320' would be 2 .* --column name=icao24"):
        harness.read(pd.DataFrame(flat))


def test_eurocontrols_days_come_first(tmp_path):
    path = RECORDED / "eurocontrol-rnd.csv"
    assert_the_crossing(harness.read(path), ("900001", "900002"))
    earlier = written(tmp_path / "a.csv", path.read_text().replace("15-03-", "05-03-"))
    mistyped = written(tmp_path / "b.csv", path.read_text().replace("2024", "2924", 1))
    with pytest.raises(harness.InputError, match="line 2: Time Over"):
        harness.read(mistyped)
    assert harness.read(earlier).plan.start_s == NOON - 10 * 86_400


def test_flightradar24s_downloads_make_one_traffic(minsep, tmp_path):
    header, *lines = (RECORDED / "fr24-position.csv").read_text().splitlines()
    at_the_gate = f'{NOON - 7200},2024-03-15T10:00:00Z,,"39.9,-31.9",0,3,90'
    one = [header, at_the_gate, *lines[-2::-2]]
    other = [header, lines[1].replace("ZZB2", ""), *lines[3::2]]
    files = [written(tmp_path / f"{n}.csv", "\n".join(rows)) for n, rows in enumerate([one, other])]
    assert_the_crossing(harness.read(files))
    err = minsep("conflicts", *files).err
    assert "1 on the ground" in err and "without a callsign are taken as ZZB2's" in err


def test_openskys_answers_in_each_shape(tmp_path):
    assert_the_crossing(harness.read(written(tmp_path / "all.json", STATES)))
    files = [written(tmp_path / f"{n}.json", answer) for n, answer in enumerate(STATES)]
    assert_the_crossing(harness.read(files))

    log = [*STATES, {"time": NOON + 660, "states": None}]
    lines = "\n".join(map(json.dumps, log))
    assert_the_crossing(harness.read(written(tmp_path / "log.jsonl", lines)))
    with pytest.raises(harness.InputError, match="line 13: not valid JSON"):
        harness.read(written(tmp_path / "log.jsonl", lines + '\n{"time": 17105'))

    names = "icao24 callsign origin_country time_position last_contact longitude latitude "
    names += "baro_altitude on_ground velocity true_track vertical_rate sensors geo_altitude"
    rows = [state[:14] for answer in STATES for state in answer["states"]]
    pd.DataFrame(rows, columns=names.split()).to_csv(tmp_path / "states.csv")
    assert_the_crossing(harness.read(tmp_path / "states.csv"))


def test_a_snapshot_is_flown_straight_on(tmp_path):
    """Its tracks of 90° and 0° are the crossing's, rounded: half a degree is a third of a mile."""
    for source in (RECORDED / "snapshot.csv", written(tmp_path / "now.json", STATES[0])):
        traffic = harness.read(source)
        [found] = harness.conflicts(traffic).itertuples()
        assert (found.start_s - NOON, found.end_s - NOON) == pytest.approx((283.6, 336.4), abs=2)
        assert found.closest_nm == pytest.approx(1.77, abs=0.4) and traffic.plan.step.max() == 80
        assert np.hypot(*traffic.plan.moves()[0, :2]) * 240 == pytest.approx(450, abs=0.1)


def test_a_snapshots_units_are_guessed_aloud():
    state = CROSSING.head(2).assign(altitude=10_668, groundspeed=231.5, track=[90, 0])
    guessed = " ".join(harness.read(state).reading.warnings)
    assert "taken as knots" in guessed and "taken as feet" in guessed
    told = harness.read(state, columns={"altitude": "altitude:m", "speed": "groundspeed:m/s"})
    expected = harness.read(RECORDED / "snapshot.csv").plan.points
    assert told.plan.points == pytest.approx(expected) and not told.reading.warnings
    with pytest.raises(harness.InputError, match="only one position; for a snapshot, give"):
        harness.read(CROSSING.head(2))


def test_a_readsb_trace_joins_an_opensky_track(tmp_path):
    trace = json.loads((RECORDED / "readsb-trace.json").read_text())
    trace["trace"][1][8] = {"flight": "ZZA1    "}
    trace["trace"][2][3], trace["trace"][2][6] = 36_100, 8  # flagged as geometric
    trace["trace"].insert(0, [-7200, 39.9, -31.9, "ground", 3, 90, 0, None, None])
    (tmp_path / "trace_full.json").write_bytes(gzip.compress(json.dumps(trace).encode()))
    own = CROSSING[CROSSING["callsign"] == "ZZB2"].itertuples()
    path = [[row.timestamp, row.latitude, row.longitude, 10_668, 0, False] for row in own]
    track = written(tmp_path / "b.json", {"icao24": "aa0002", "callsign": "ZZB2 ", "path": path})
    traffic = harness.read([tmp_path / "trace_full.json", track])
    assert_the_crossing(traffic)
    assert [one["format"] for one in traffic.reading.inputs] == [
        "readsb trace",
        "OpenSky REST track",
    ]


def test_an_empty_download_does_not_stop_the_others(tmp_path):
    nobody = written(tmp_path / "nobody.json", {"time": NOON, "states": None})
    blind = CROSSING.head(4).assign(icao24="aa0003", callsign="ZZC3", altitude=None)[::2]
    blind["latitude"] += 1
    traffic = harness.read([nobody, CROSSING, CROSSING.head(0), blind])
    assert_the_crossing(traffic)
    said = " ".join(traffic.reading.warnings)
    assert f"no positions in {nobody}" in said and "without altitude: ZZC3" in said
    with pytest.warns(harness.InputWarning, match="altitude is empty, so all aircraft"):
        assert not harness.read(blind).plan.has_altitude


def test_a_flight_without_altitude_may_be_on_the_level_of_any_that_it_comes_near():
    rows = CROSSING.assign(altitude=CROSSING["altitude"].where(CROSSING["callsign"] == "ZZA1"))
    traffic = harness.read(rows)
    [found] = harness.conflicts(traffic).to_dict("records")
    assert (found["aircraft"], found["cause"]) == (["ZZA1", "ZZB2"], "not_in_plan")
    assert found["closest_nm"] == pytest.approx(1.77, abs=0.015)
    assert "without altitude" in found["note"] and "vertical_ft" not in found
    assert not harness.solve(traffic).conflict_free
    assert "not smoothed" not in str(traffic.reading)
    assert_the_crossing(harness.read(rows, level=200), feet=20_000)

    alone = harness.read(CROSSING[CROSSING["callsign"] == "ZZA1"])
    [flown] = harness.score(alone, rows).conflicts
    assert (flown.aircraft, flown.cause) == (("ZZA1", "ZZB2"), "not_in_plan")

    # Leaving that flight out of the flown tracks does not resolve its conflict.
    [missing] = harness.score(traffic, CROSSING[CROSSING["callsign"] == "ZZA1"]).violations
    assert missing.startswith("missing: ZZB2 ")
    assert not harness.score(traffic, rows).violations


def test_a_point_that_may_stand_between_thousands_is_named(tmp_path):
    text = (RECORDED / "fr24-position.csv").read_text().replace("35000", "35.000")
    with pytest.raises(harness.InputError, match=r"line 2: Altitude '35\.000' could have"):
        harness.read(written(tmp_path / "resaved.csv", text))


def test_parquet_as_the_traffic_library_and_pyopensky_save_it(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    path, times = tmp_path / "day", pd.to_datetime(CROSSING["timestamp"], unit="s", utc=True)
    flights = CROSSING.assign(timestamp=times, groundspeed=450.0, track=0.0, vertical_rate=0.0)
    history = CROSSING.set_axis(
        ["time", "icao24", "callsign", "lat", "lon", "baroaltitude"], axis=1
    )
    history = history.assign(
        time=times, baroaltitude=10_668.0, onground=False, serials=[[1, 2]] * 6,
        lastposupdate=CROSSING["timestamp"] + 0.0,
    )  # fmt: skip
    for frame in (flights, history):
        for typed in (frame.set_index("icao24"), frame.convert_dtypes(dtype_backend="pyarrow")):
            typed.to_parquet(path)
            assert_the_crossing(harness.read(path))
            assert_the_crossing(harness.read(typed))
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(harness.InputError, match="day: the Parquet file is damaged"):
        harness.read(path)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(harness.SetupError, match="make parquet"):
        harness.read(path)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("aircraft,t_s,x_nm,y_nm\na,0,0,0\na,15,2,0", "it has x and y, and other files latitude"),
        (f"callsign,time,lat,lon\na,{NOON},40,-30\na,{NOON + 60},40,-29.9", "it has no altitudes"),
        ('[{"callsign": "\\ud800"}]', "is half of a character"),
        ("param n := 3;", "a benchmark is read alone"),
        ('<?xml version="1.0"?><kml xmlns="x">', "this is KML"),
        ("MSG,3,1,1,AA0001,1,2024/03/15,12:00:00", "this is a BaseStation"),
    ],
)
def test_a_file_that_cannot_join_is_named(tmp_path, other, message):
    with pytest.raises(harness.InputError, match=f"other[:,] .*{message}"):
        harness.read([RECORDED / "crossing-geo.csv", written(tmp_path / "other", other)])


def test_weather_in_degrees():
    traffic = harness.read(RECORDED / "weather-latlon.toml")
    found = harness.conflicts(traffic).iloc[0]
    # ZZA1 covers 0.81531° of longitude in 300 s, and the polygon spans 30.45° to 30.35° west.
    assert found["aircraft"] == ["ZZA1", "weather 1"]
    assert (found["start_s"] - NOON, found["end_s"] - NOON) == pytest.approx(
        (134.4, 171.2), abs=0.2
    )
    swapped = [{"polygon_lat_lon": [[-30, 40], [-30, 41], [-31, 41]]}]
    with pytest.raises(harness.InputError, match="is latitude first"):
        traffic.replace(weather=swapped)


def test_geojson_is_cut_at_the_date_line(minsep, tmp_path):
    weather = [{"polygon_lat_lon": [[52, 179], [52, -179], [53, -179.5], [53, 179]]}]
    traffic = harness.read(RECORDED / "dateline.csv", weather=weather)
    harness.solve(traffic, "distributed", jobs=1).save(tmp_path)
    assert minsep("export", tmp_path).status == 0
    *routes, front = json.loads((tmp_path / "trajectories.geojson").read_text())["features"]
    for route in routes:
        assert route["geometry"]["type"] == "MultiLineString"
        (west, east), times = route["geometry"]["coordinates"], route["properties"]["t_s"]
        assert (west[-1][0], east[0][0]) == (180, -180) and west[-1][1:] == east[0][1:]
        assert min(west)[0] > 179 and max(east)[0] < -179
        assert list(map(len, times)) == [len(west), len(east)] and times[0][-1] == times[1][0]
    [west], [east] = front["geometry"]["coordinates"]
    assert {round(lon, 4) for lon, _ in west} == {179, 180} and west[0] == west[-1]
    assert {round(lon, 4) for lon, _ in east} == {-180, -179.5, -179} and east[0] == east[-1]
