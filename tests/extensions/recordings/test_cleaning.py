"""Known flights are recorded, with faults; what is read must be what was flown."""

import itertools

import numpy as np
import pandas as pd
import pytest

import harness
from harness.traffic.projection import Origin

NOON = 1_710_504_000
GLOBE = Origin(47.0, 8.0)
SECONDS = np.arange(601.0)

pytestmark = pytest.mark.filterwarnings("ignore::harness.InputWarning")


def flown(kt, turns=(), heading_deg=0.0):
    """x + iy at each second. A turn is (from s, to s, degrees a second); `kt` may vary."""
    rate = np.zeros(len(SECONDS))
    for start, end, deg_s in turns:
        rate[int(start) : int(end)] = deg_s
    heading = np.radians(heading_deg + rate.cumsum() - rate / 2)
    return np.append(0, (kt / 3600 * np.exp(1j * heading)).cumsum()[:-1])


def at(track, t):
    return np.interp(t, SECONDS, track)


def rows(name, t, xy, feet=20_000.0):
    latitude, longitude = GLOBE.to_globe(xy.real, xy.imag)
    columns = {"latitude": latitude, "longitude": longitude, "altitude_ft": feet}
    return pd.DataFrame({"timestamp": NOON + t, "callsign": name, **columns})


def planned(traffic):
    """The plan's times, and its positions on the plane of the truth."""
    plan = traffic.frame()
    x, y = GLOBE.to_plane(plan["latitude"].to_numpy(), plan["longitude"].to_numpy())
    return plan["t_s"].to_numpy() - NOON, x + 1j * y


def error_nm(traffic, track):
    """The most, between the steps too."""
    t, xy = planned(traffic)
    seconds = np.arange(t[0], t[-1])
    return np.abs(np.interp(seconds, t, xy) - at(track, seconds)).max()


def speeds_kt(traffic):
    return np.abs(np.diff(planned(traffic)[1])) * 240


MANOEUVRES = {
    "standard turn": flown(250, [(200, 260, 3)]),
    "fast standard turn": flown(420, [(203, 263, -3)]),
    "gentle turn": flown(480, [(100, 190, 1)]),
    "steep turn": flown(120, [(200, 260, 6)]),
    "S": flown(220, [(200, 230, 3), (230, 260, -3)]),
    "hold": flown(230, [(n, n + 60, 3) for n in range(7, 600, 120)]),
    "orbit": flown(180, [(0, 601, 3)]),
    "approach": flown(
        np.interp(SECONDS, [100, 160, 400, 440, 560, 600], [250, 180, 180, 150, 150, 110]),
        [(150, 180, 3), (260, 290, 3)],
    ),
    "departure": flown(np.interp(SECONDS, [0, 50, 200, 300], [140, 250, 250, 330]), [(40, 90, 3)]),
}


@pytest.mark.every(3)
@pytest.mark.parametrize("every_s", [1, 10])
@pytest.mark.parametrize("name", MANOEUVRES)
def test_a_clean_manoeuvre_is_followed_within_a_tenth_of_a_mile(name, every_s):
    t = SECONDS[::every_s]
    traffic = harness.read(rows("A", t, at(MANOEUVRES[name], t)))
    assert error_nm(traffic, MANOEUVRES[name]) < 0.1
    assert not traffic.reading.set_aside and not traffic.reading.warnings


@pytest.mark.every(3)
@pytest.mark.parametrize(("every_s", "noise_nm"), [(1, 0.05), (5, 0.02), (10, 0.05), (20, 0.01)])
@pytest.mark.parametrize("name", ["standard turn", "hold", "approach"])
def test_noise_does_not_cut_a_turn(name, every_s, noise_nm):
    t = SECONDS[::every_s]
    noise = np.random.default_rng(0).normal(0, noise_nm, (len(t), 2)) @ [1, 1j]
    traffic = harness.read(rows("A", t, at(MANOEUVRES[name], t) + noise))
    assert error_nm(traffic, MANOEUVRES[name]) < 0.12 + 3 * noise_nm


def test_errors_of_timing_do_not_become_changes_of_speed():
    t, track = SECONDS[::10], flown(460, [(300, 340, 1.5)])
    late_s = np.random.default_rng(0).normal(0, 0.3, len(t))
    late_s[[0, 1, 20, 32, -1]] = 13, 4, 6, -5, -7
    traffic = harness.read(rows("A", t, at(track, t + late_s)))
    assert speeds_kt(traffic) == pytest.approx(460, rel=0.025) and error_nm(traffic, track) < 0.15
    assert sum(traffic.reading.set_aside.values()) == 5


def test_a_row_half_a_mile_aside_leaves_no_kink():
    t, track = SECONDS[::10], flown(450)
    traffic = harness.read(rows("A", t, at(track, t) + 0.5j * (t == 300)))
    assert error_nm(traffic, track) < 0.01 and sum(traffic.reading.set_aside.values()) == 1


@pytest.mark.parametrize("every_s", [20, 30, 60])
@pytest.mark.parametrize("name", ["hold", "orbit"])
def test_sparse_rows_of_a_turn_are_not_wild(name, every_s):
    t = SECONDS[::every_s]
    assert not harness.read(rows("A", t, at(MANOEUVRES[name], t))).reading.set_aside


def test_a_plan_that_cannot_follow_says_for_whom_when_and_how_far():
    t, track = SECONDS[::2], flown(500, [(300, 330, 6)])
    with pytest.warns(harness.InputWarning, match=r"good row of JET at \S+ 12:05:.. \(0\.\d\d n"):
        traffic = harness.read(rows("JET", t, at(track, t)))
    [off] = traffic.reading.off_plan
    assert off["aircraft"] == "JET" and off["nm"] == pytest.approx(error_nm(traffic, track), 0.1)


@pytest.mark.every(3)
@pytest.mark.parametrize("every_s", [1, 10])
@pytest.mark.parametrize(("first", "count"), [(0, 1), (0, 3), (20, 1), (20, 4), (-2, 2)])
def test_runs_of_wild_rows_are_set_aside(every_s, first, count):
    t, track = SECONDS[::every_s], MANOEUVRES["standard turn"]
    wild = np.isin(np.arange(len(t)), np.arange(first, first + count) % len(t))
    strays = harness.read(rows("A", t, at(track, t) + 12j * wild))
    assert strays.reading.set_aside == {"with a stray position": count}
    assert error_nm(strays, track) < 0.5
    spikes = harness.read(rows("A", t, at(track, t), 20_000 + 5000 * wild))
    assert spikes.reading.set_aside == {"with a wild altitude": count}
    assert (spikes.frame()["altitude_ft"] == 20_000).all()


@pytest.mark.parametrize("every_s", [1, 10, 30])
def test_a_steep_descent_and_a_level_bust_are_not_wild(every_s):
    t = SECONDS[::every_s]
    feet = np.interp(t, [100, 120, 140, 160, 300, 420], [35e3, 35.7e3, 35.7e3, 35e3, 35e3, 21e3])
    traffic = harness.read(rows("A", t, at(flown(450), t), feet))
    assert not traffic.reading.set_aside
    assert traffic.frame()["altitude_ft"].tolist() == pytest.approx(
        np.interp(SECONDS[::15], t, feet)
    )


def test_a_jump_that_lasts_ends_the_flight():
    t = SECONDS[::10]
    with pytest.warns(harness.InputWarning, match=r"A at \S+ 12:05:00 \(30 n.m. in 10 s\)"):
        traffic = harness.read(rows("A", t, at(flown(450), t) + 30j * (t >= 300)))
    assert traffic.plan.names == ("A", "A#2")


def test_taxiing_is_set_aside_and_a_hover_is_not():
    t = SECONDS[::5]
    take_off = flown(np.interp(SECONDS, [200, 240], [15, 160]))
    traffic = harness.read(rows("A", t, at(take_off, t), np.interp(t, [240, 600], [400, 9000])))
    assert 195 <= planned(traffic)[0][0] <= 225 and "taxiing" in traffic.reading.set_aside
    hover = flown(np.interp(SECONDS, [200, 260, 340, 400], [100, 2, 2, 100]))
    traffic = harness.read(rows("H", t, at(hover, t), np.interp(t, [0, 200], [500, 2000])))
    assert traffic.plan.names == ("H",) and error_nm(traffic, hover) < 0.1


def test_cleaning_can_be_switched_off(tmp_path, minsep):
    t = SECONDS[::15]
    frame = rows("A", t, at(flown(450), t) + 9j * (t == 300), 20_000 + 5000 * (t == 150))
    raw = harness.read(frame, clean=False).frame()
    for column in ("latitude", "longitude", "altitude_ft"):
        assert raw[column].tolist() == pytest.approx(frame[column].tolist())
    frame.to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "a.toml").write_text('traffic = "a.csv"\nclean = false')
    assert "not cleaned" in minsep("conflicts", tmp_path / "a.csv", "--no-clean").err
    assert "not cleaned" in minsep("conflicts", tmp_path / "a.toml").err
    assert "set aside" in minsep("conflicts", tmp_path / "a.toml", "--clean").err


def test_typed_tracks_are_cleaned_only_when_asked():
    t = SECONDS[::10]
    frame = rows("A", t, at(flown(450), t) + 9j * (t == 300))
    typed = frame.rename(columns={"callsign": "aircraft"})
    assert error_nm(harness.read(typed), flown(450)) == pytest.approx(9, abs=0.01)
    assert error_nm(harness.read(typed, clean=True), flown(450)) < 0.01


def random_flight(rng):
    """It turns at up to 3° a second, changes speed, and passes near the middle."""
    edges = np.sort(rng.uniform(0, 600, 6))
    turns = [(*edges[n : n + 2], rng.choice([-3, -1.5, 1, 3])) for n in (0, 2, 4)]
    kt = np.interp(SECONDS, [100, 500], rng.uniform(180, 420) + rng.uniform(-40, 40, 2))
    track = flown(kt, turns, rng.uniform(0, 360))
    return track - track[rng.integers(200, 400)] + rng.normal(0, 5, 2) @ [1, 1j]


def badly_recorded(rng, name, track, feet):
    every_s = rng.choice([1, 2, 5, 10])
    t = SECONDS[::every_s]
    xy = at(track, t + rng.normal(0, 0.3, len(t))) + rng.normal(0, 0.03, (len(t), 2)) @ [1, 1j]
    feet = feet + 25.0 * rng.integers(-1, 2, len(t))
    gap, stray, spike, frozen = rng.permutation([90, 210, 330, 450]) + rng.uniform(0, 50, 4)

    def during(start_s, most_s):
        return (t >= start_s) & (t < start_s + rng.uniform(every_s, most_s))

    xy[during(stray, 20)] += rng.uniform(3, 60) * np.exp(2j * np.pi * rng.random())
    feet[during(spike, 40)] += rng.choice([-2000, 2000, 15_000])
    still = during(frozen, 20)
    xy[still] = xy[still.argmax() - 1]
    frame = rows(name, t, xy, feet)[~during(gap, 30)]
    return pd.concat([frame, frame.sample(2, random_state=rng)])


@pytest.mark.every(3)
@pytest.mark.parametrize("seed", range(8))
def test_true_conflicts_are_found_and_no_others(seed):
    rng = np.random.default_rng(seed)
    tracks = {f"F{n}": random_flight(rng) for n in range(8)}
    feet = {name: rng.choice([20_000, 20_000, 22_000]) for name in tracks}
    frame = pd.concat([badly_recorded(rng, name, tracks[name], feet[name]) for name in tracks])
    traffic = harness.read(frame.sample(frac=1, random_state=rng))
    assert traffic.plan.names == tuple(tracks)
    found = harness.conflicts(traffic)
    for a, b in itertools.combinations(tracks, 2):
        apart_nm = np.abs(tracks[a] - tracks[b]) + 99 * (feet[a] != feet[b])
        alarmed = np.zeros(len(SECONDS), dtype=bool)
        for one in found[found["aircraft"].map(tuple) == (a, b)].itertuples():
            alarmed |= (one.start_s <= NOON + SECONDS) & (one.end_s >= NOON + SECONDS)
        assert alarmed[apart_nm <= 4.5].all() and not alarmed[apart_nm > 5.5].any(), (a, b)
