"""From latitudes and longitudes to a plan."""

import gzip

import numpy as np
import pandas as pd
import pytest
from cases import NOON, THEIRS, needs_theirs, recorded

import harness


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
    traffic, expected = harness.read(tmp_path / "states.csv"), harness.read(frame).plan
    found = traffic.plan
    assert traffic.reading.set_aside["without a position"] == 1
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
