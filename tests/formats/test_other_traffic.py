"""Geographic tracks and published benchmarks in; GeoJSON and BlueSky out."""

import gzip
import importlib.util
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
from cases import command, head_on, line, scenario

import harness

NOON = 1_533_124_800  # 2018-08-01 12:00 UTC
GEOD = pyproj.Geod(ellps="WGS84")
# Other people's files cannot be part of the project: name their folder to test with them.
THEIRS = Path(os.environ.get("MINSEP_TRAFFIC", "no-such-folder"))
needs_theirs = pytest.mark.skipif(not THEIRS.is_dir(), reason="MINSEP_TRAFFIC is not set")


def recorded(longitude=8.0, jitter_nm=0.0):
    """Two flights at 480 kt that cross at right angles at 12:05, every 10 s."""
    rng, parts, t = np.random.default_rng(0), [], np.arange(0, 601, 10)
    for icao24, callsign, track in (("3e4521", "SWR12", 90), ("000007", "DLH7", 0)):
        metres = ((t - 300) * 480 / 3600 + rng.normal(0, jitter_nm, len(t))) * 1852
        lon, lat, _ = GEOD.fwd(
            np.full(len(t), longitude), np.full(len(t), 47.0), np.full(len(t), track), metres
        )
        columns = {"icao24": icao24, "callsign": callsign, "latitude": lat, "longitude": lon}
        parts.append(
            pd.DataFrame({"timestamp": 1000 * (NOON + t), **columns, "altitude": 35_000.0})
        )
    return pd.concat(parts, ignore_index=True)


def speeds_kt(traffic):
    return np.hypot(*traffic.plan.moves()[traffic.plan.flies_on, :2].T) * 240


@pytest.mark.parametrize("longitude", [8.0, 179.9])
def test_the_traffic_librarys_json(tmp_path, longitude):
    (tmp_path / "day").write_bytes(
        gzip.compress(recorded(longitude).to_json(orient="records").encode())
    )
    traffic = harness.read(tmp_path / "day")
    assert (traffic.rules.name, traffic.plan.names) == ("real", ("DLH7", "SWR12"))
    assert speeds_kt(traffic) == pytest.approx(480, abs=0.1)
    [found] = harness.conflicts(traffic).to_dict("records")
    assert (
        found["closest_at_s"] == pytest.approx(NOON + 300, abs=0.1) and found["closest_nm"] < 0.01
    )
    assert found["duration_s"] == pytest.approx(2 * 5 / (480 * 2**0.5) * 3600, abs=0.1)


@pytest.mark.filterwarnings("ignore::harness.InputWarning")
def test_jitter_and_frozen_positions_are_smoothed():
    frame = recorded(jitter_nm=0.08)
    frame.loc[20:22, ["latitude", "longitude"]] = frame.loc[19, ["latitude", "longitude"]].tolist()
    frame.loc[40, "altitude"] = 12_000
    traffic = harness.read(frame)
    assert speeds_kt(traffic) == pytest.approx(480, rel=0.03)
    assert (traffic.plan.points[:, 2] == 35).all()


@pytest.mark.parametrize("per_second", [1.0, 1000.0])
def test_opensky_state_vectors(tmp_path, per_second):
    frame = recorded()
    seconds = frame["timestamp"] // 1000
    states = pd.DataFrame(
        {
            "time": seconds + 2, "icao24": frame["icao24"], "lat": frame["latitude"],
            "lon": frame["longitude"], "callsign": frame["callsign"] + "   ", "onground": False,
            "baroaltitude": 10_668.0, "geoaltitude": 11_000.0,
            "lastposupdate": seconds * per_second,
        }
    )  # fmt: skip
    states.loc[5, ["lat", "lon"]] = states.loc[6, "baroaltitude"] = states.loc[7, "callsign"] = None
    stale = pd.concat(
        [states.iloc[[60]].assign(time=NOON + 600 + late) for late in range(10, 300, 10)]
    )
    parked = states.head(9).assign(icao24="abc123", callsign="PARKED", onground=True)
    pd.concat([states, stale, parked]).to_csv(tmp_path / "states.csv", index=False)
    with pytest.warns(harness.InputWarning, match="line 7: lat is missing; in all, 1 bad row"):
        found, expected = harness.read(tmp_path / "states.csv").plan, harness.read(frame).plan
    assert (found.names, found.start_s) == (expected.names, expected.start_s)
    columns = ["latitude", "longitude", "altitude_ft"]
    assert found.frame()[columns].to_numpy() == pytest.approx(
        expected.frame()[columns].to_numpy(), abs=1e-4
    )


def test_a_long_silence_starts_another_flight():
    frame = recorded()
    later = frame[frame["callsign"] == "DLH7"].assign(
        timestamp=lambda f: f["timestamp"] + 4 * 3_600_000
    )
    assert harness.read(pd.concat([frame, later])).plan.names == ("DLH7", "DLH7#2", "SWR12")


def test_from_and_to_are_times_of_day():
    plan = harness.read(recorded(), start="12:02", end="2018-08-01T12:03").plan
    assert (plan.start_s, plan.step.max()) == (NOON + 120, 4)
    with pytest.raises(harness.InputError, match=r"no traffic between.*2018-08-01 12:00:00"):
        harness.read(recorded(), start="14:00")


def test_waypoints_are_flown_as_given():
    route = {"aircraft": "a", "t_s": [0, 900, 1800], "lat": [46, 48, 48], "lon": [8, 8, 11]}
    corner = harness.read(pd.DataFrame(route)).frame().iloc[60]
    assert (corner["latitude"], corner["longitude"]) == pytest.approx((48, 8))


@pytest.mark.parametrize(
    ("latitude", "message"),
    [(95.0, "row 3: latitude '95.0' is not within 90"), (0.0, "row 3: this position is 2,")],
)
def test_impossible_positions_in_typed_tracks(latitude, message):
    frame = recorded().drop(columns="icao24")
    frame = frame.rename(columns={"callsign": "aircraft", "altitude": "altitude_ft"})
    frame.loc[3, "latitude"] = latitude
    with pytest.raises(harness.InputError, match=message):
        harness.read(frame)


def test_a_geographic_result_and_its_exports(tmp_path, minsep):
    result = harness.solve(harness.read(recorded()), "distributed")
    result.save(tmp_path)
    first = pd.read_csv(tmp_path / "trajectories.csv").iloc[0]
    assert first["time_utc"] == "2018-08-01T12:00:00Z" and first["altitude_ft"] == 35_000
    assert (first["latitude"], first["longitude"]) == pytest.approx(
        (recorded()["latitude"][61], 8.0), abs=1e-5
    )
    again = harness.read(tmp_path / "trajectories.csv")
    assert (again.rules.name, again.plan.origin) == ("real", result.tracks.origin)
    assert harness.conflicts(again).empty and result.closest_approach_nm >= 5

    assert minsep("export", tmp_path).status == 0
    features = json.loads((tmp_path / "trajectories.geojson").read_text())["features"]
    assert [f["properties"]["kind"] for f in features] == ["plan", "plan", "resolved", "resolved"]
    assert features[0]["geometry"]["coordinates"][0] == pytest.approx(
        [8, first["latitude"], 10_668]
    )
    [created] = [
        row for row in (tmp_path / "plan.scn").read_text().splitlines() if "CRE DLH7" in row
    ]
    # 480 kt true at FL350 is Mach 0.833, or 284 kt calibrated.
    assert [float(v) for v in created.split(",")[2:]] == pytest.approx(
        [first["latitude"], 8, 0, 35_000, 284], abs=0.7
    )


def test_a_name_never_becomes_a_bluesky_command(tmp_path, minsep):
    harness.solve(
        scenario({"x;QUIT": line((0, 0), (2, 0), 2), "RESET": line((0, 50), (2, 0), 2)})
    ).save(tmp_path)
    assert minsep("export", tmp_path, "--origin", 52, 4).status == 0
    text = (tmp_path / "trajectories.scn").read_text()
    assert (
        "CRE AC2,B744,52.0000000,4.0000000" in text and "QUIT" not in text and "RESET" not in text
    )


@pytest.mark.skipif(not importlib.util.find_spec("bluesky"), reason="run `make bluesky`")
def test_bluesky_loses_separation_on_the_plan_and_not_on_the_resolution(tmp_path):
    harness.solve(head_on(1, 24, rules="real", separation_nm=5.3)).save(tmp_path)
    ran = subprocess.run(
        command("fly", tmp_path, "--separation", 5), capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    assert "plan       1 losses" in ran.stdout and "resolution 0 losses" in ran.stdout


ACRP = """# three on a circle\r
param d := 0.06;\r
param n := 3;\r
param radius := 1.00;\r
param v0 :=\r\n1 4.8\r\n2 4.8\r\n3 4.8\r\n;\r
param cap :=\r\n1 3.14159\r\n2 5.23599\r\n3 1.04720\r\n;\r
"""
TD = "p0={\n100 \t 0\n0 \t 100\n}\nV_polar=(v,theta)={\n480 0\n480 1.57\n}\n"
TD += "(Vx,Vy)={\n-480 \t 0\n0 \t -480\n}\n"


def test_acrp_lib(tmp_path):
    (tmp_path / "a.dat").write_bytes(ACRP.encode())
    traffic = harness.read(tmp_path / "a.dat")
    assert (traffic.rules.name, traffic.rules.separation_nm) == ("real", 6)
    assert traffic.plan.points[:2, :2] == pytest.approx(np.array([[100, 0], [98, 0]]), abs=1e-4)
    assert harness.conflicts(traffic)["closest_at_s"].tolist() == pytest.approx([750] * 3, abs=0.1)
    assert traffic.plan.step.max() == (750 + 600) / 15
    (tmp_path / "a.dat").write_text(ACRP + "param x0 := 3 0 1 .5 2 0;\nparam y0 := 1 0 2 1 3 -1;")
    assert harness.read(tmp_path / "a.dat").plan.points[0].tolist() == [50, 0, 0]


def test_the_td_generator(tmp_path):
    (tmp_path / "t.dat").write_text(TD)
    assert harness.conflicts(harness.read(tmp_path / "t.dat"))["closest_at_s"].tolist() == [750]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ACRP.replace("2 4.8", "2 fast"), "line 7: 'fast' is not a usable number"),
        (
            ACRP.replace("2 4.8\r\n", ""),
            "line 5: param v0 must have a value for each aircraft from 1 to 3",
        ),
        (ACRP.replace("cap", "hdg"), "param cap is missing"),
        (TD.replace("0 \t 100", "0 100 350"), "line 3: expected two numbers"),
        (TD.replace("0 \t -480\n", ""), "p0 has 2 rows and"),
    ],
)
def test_what_is_wrong_in_a_benchmark_is_named(tmp_path, text, message):
    (tmp_path / "b.dat").write_bytes(text.encode())
    with pytest.raises(harness.InputError, match=rf"b\.dat.*{message}"):
        harness.read(tmp_path / "b.dat")


@needs_theirs
@pytest.mark.parametrize(
    ("name", "pairs"),
    [
        ("acrp/CP_3", 3),
        ("acrp/CP_8", 28),
        ("acrp/FP_5", 5),
        ("acrp/GP_6", 20),
        ("td/ToyExample1", 15),
    ],
)
def test_published_pair_counts(name, pairs):
    assert len(harness.conflicts(harness.read(THEIRS / f"{name}.dat"))) == pairs


@needs_theirs
@pytest.mark.filterwarnings("ignore::harness.InputWarning")
@pytest.mark.parametrize(("level", "pairs"), [(None, 0), (350, 55)])
def test_the_swiss_sample(level, pairs):
    traffic = harness.read(
        THEIRS / "adsb/switzerland.json.gz", start="11:30", end="11:50", level=level
    )
    assert len(harness.conflicts(traffic)) == pairs


@needs_theirs
@pytest.mark.filterwarnings("ignore::harness.InputWarning")
def test_the_swiss_day_has_no_false_alarm_and_steady_speeds():
    traffic = harness.read(THEIRS / "adsb/switzerland.json.gz")
    assert len(traffic.plan.names) == 1244 and harness.conflicts(traffic).empty
    same_flight = np.diff(traffic.plan.aircraft[traffic.plan.flies_on]) == 0
    assert np.percentile(np.abs(np.diff(speeds_kt(traffic)))[same_flight], 99) < 5
