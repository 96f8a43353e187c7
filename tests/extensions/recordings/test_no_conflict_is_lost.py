"""Files whose conflict is easy to lose in reading. Times are UTC on 2024-03-15."""

import json

import pandas as pd
import pytest
from cases import DATA, recorded

import harness

RECORDED = DATA / "recorded"
NOON = 1_710_504_000

pytestmark = pytest.mark.filterwarnings("ignore::harness.InputWarning")


def arguments(line):
    return [RECORDED / w if w.endswith((".csv", ".json")) else w for w in line.split()]


@pytest.mark.parametrize(
    ("line", "pair", "at_s", "nm"),
    [
        ("opensky-track-a.json opensky-track-b.json", ["ZZA1", "ZZB2"], 1500, 0.3),
        ("slow-flight.csv --separation 1", ["ZZD1", "ZZD2"], 300, 0),
        ("hover.csv --separation 1", ["ZZH1", "ZZP2"], 690, 0.3),
        ("hover.csv --separation 1 --from 12:09 --to 12:14", ["ZZH1", "ZZP2"], 690, 0.3),
        ("snapshot-climb.json", ["ZZA1", "ZZB2"], 120, 0),
        ("box-west.json box-east.json", ["ZZK1", "ZZK4"], 245, 0.1),
        ("opensky-saved.csv", ["ZZA1", "ZZB2"], 720, 0.3),
        (
            "fr24-one-callsign-a.csv fr24-one-callsign-b.csv --separation 1",
            ["BLOCKED", "BLOCKED#2"],
            155,
            0.2,
        ),
        ("long-haul.csv", ["ZZL1", "ZZS2"], 4200, 0.8),
        ("readsb-aircraft.json", ["ZZA1", "ZZB2"], 310, 1.8),
        ("fr24-a.json fr24-b.json", ["ZZA1", "ZZB2"], 310, 1.8),
        ("fr24-fine-times.csv", ["ZZA1", "ZZB2"], 310, 1.8),
    ],
)
def test_the_plan_itself_has_the_conflict(minsep, line, pair, at_s, nm):
    ran = minsep("conflicts", "--json", *arguments(line))
    [found] = json.loads(ran.out)
    assert ran.status == 1
    assert "cause" not in found
    assert sorted(found["aircraft"]) == pair
    assert found["closest_at_s"] - NOON == pytest.approx(at_s, abs=5)
    assert found["closest_nm"] == pytest.approx(nm, abs=0.05)


def test_what_falls_between_steps_is_found_in_the_rows(minsep, tmp_path):
    line = "drone-corner.csv --rules real --separation 0.027"
    ran = minsep("conflicts", "--json", *arguments(line))
    [found] = json.loads(ran.out)
    assert (ran.status, found["cause"]) == (1, "not_in_plan")
    assert (found["start_s"], found["closest_at_s"]) == pytest.approx((36.1, 37.5), abs=0.1)
    assert found["closest_nm"] == pytest.approx(39 / 1852, rel=0.02)

    solved = minsep("solve", *arguments(line), "--out", tmp_path)
    assert solved.status == 1
    assert "the plan made from them has lost it" in solved.out
    assert "conflict-free" not in solved.out
    assert json.loads((tmp_path / "summary.json").read_text())["conflicts"] == [found]
    assert not harness.load(tmp_path).conflict_free
    assert minsep("verify", tmp_path).status == 1


def test_an_aircraft_that_is_there_for_an_instant_is_still_named(minsep, tmp_path):
    rows = "aircraft,t_s,x_nm,y_nm\nA,0,0,0\nA,300,40,0\nB,151,20,1\nB,151.000001,20,1\n"
    (tmp_path / "brief.csv").write_text(rows)
    flags = "--rules", "real", "--out", tmp_path / "out"
    solved = minsep("solve", tmp_path / "brief.csv", *flags)
    assert solved.status == 1
    assert "A and B from 151 s" in solved.out
    assert minsep("report", tmp_path / "out").status == 0
    assert "A and B from 151 s" in (tmp_path / "out" / "report.html").read_text()


def test_speeds_in_metres_a_second_show_altitudes_in_metres(minsep):
    ran = minsep("conflicts", RECORDED / "pyopensky-metres.csv")
    assert ran.status == 0
    assert "groundspeed is in m/s, as the positions show" in ran.err
    levels = harness.read(RECORDED / "pyopensky-metres.csv").frame()["altitude_ft"].round(-2)
    assert set(levels) == {35_000, 37_000}


def test_a_conflict_in_the_other_unit_names_the_flag(minsep, tmp_path):
    rows = pd.read_csv(RECORDED / "opensky-saved.csv").drop(columns="icao24")
    rows.rename(columns={"velocity": "speed"}).to_csv(path := tmp_path / "doubt.csv", index=False)
    ran = minsep("conflicts", path)
    assert ran.status == 1
    assert "this is so with --column speed=speed:m/s" in ran.out
    assert harness.conflicts(harness.read(path))["cause"].tolist() == ["other_units"]
    assert minsep("conflicts", path, "--column", "speed=speed:kt").status == 0
    assert "1 conflicting pair," in minsep("conflicts", path, "--column", "speed=speed:m/s").out


def test_two_aircraft_of_one_name_in_one_file_stay_two(minsep, tmp_path):
    rows = pd.read_csv(RECORDED / "crossing-geo.csv").assign(callsign="SAME")
    rows.drop(columns="icao24", errors="ignore").to_csv(tmp_path / "same.csv", index=False)
    ran = minsep("conflicts", tmp_path / "same.csv", "--json")
    [found] = json.loads(ran.out)
    assert sorted(found["aircraft"]) == ["SAME", "SAME#2"]
    assert found["closest_nm"] == pytest.approx(1.77, abs=0.02)
    assert "in two places at once" in ran.err


def test_snapshots_seconds_apart_are_one_picture():
    traffic = harness.read([RECORDED / "box-west.json", RECORDED / "box-east.json"])
    assert sorted(traffic.plan.names) == ["ZZK1", "ZZK2", "ZZK3", "ZZK4"]


def with_no_speed_for_c(later_s, latitude, feet, **options):
    columns = ["callsign", "time", "lat", "lon", "altitude_ft", "groundspeed_kt", "track"]
    states = [
        ("A", NOON, 47, 8, 35_000, 450, 0),
        ("B", NOON, 47.5, 8, 37_000, 450, 90),
        ("C", NOON + later_s, latitude, 8, feet, None, None),
    ]
    with pytest.warns(harness.InputWarning, match="left out.*: C"):
        return harness.read(pd.DataFrame(states, columns=columns), **options)


@pytest.mark.parametrize("later_s", [-100, -5, 0, 20])
@pytest.mark.parametrize(
    ("latitude", "feet", "pairs"),
    [
        (47.01, 35_000, [["A", "C"]]),
        (48, 35_000, [["A", "C"]]),  # A flies at it
        (46, 35_000, [["A", "C"]]),  # it may catch up with A
        (44, 35_000, []),
        (47.01, 36_000, []),
    ],
)
def test_a_state_without_a_speed_may_fly_any_way(later_s, latitude, feet, pairs):
    traffic = with_no_speed_for_c(later_s, latitude, feet)
    assert harness.conflicts(traffic)["aircraft"].tolist() == pairs
    assert (traffic.plan.names, traffic.plan.start_s) == (("A", "B"), NOON)
    assert harness.solve(traffic).conflict_free == (not pairs)


def test_when_a_state_without_a_speed_may_first_be_too_near():
    """They are 60 n.m. apart. At 450 kt and 800 kt, they close to 5 n.m. in 158 s."""
    [found] = harness.conflicts(with_no_speed_for_c(0, 48, 35_000)).to_dict("records")
    assert (found["start_s"] - NOON, found["cause"]) == (165, "not_in_plan")
    assert "C has no speed or no track" in found["note"]
    on_one_level = harness.conflicts(with_no_speed_for_c(0, 48, 20_000, level=350))
    assert ["B", "C"] in on_one_level["aircraft"].tolist()


def test_a_score_does_not_pass_a_flown_state_without_a_speed():
    states = {"callsign": [*"AB"], "time": NOON, "lat": [47, 48], "lon": 8, "track": 0}
    both = pd.DataFrame(states | {"groundspeed_kt": [450, None]})
    [violation] = harness.score(harness.read(both), both).violations
    assert violation.startswith("unknown: B has no speed")


def test_two_states_without_a_speed_may_meet_each_other():
    """They are 60 n.m. apart, and at 800 kt each they close to 5 n.m. in 124 s."""
    states = {"callsign": [*"ABC"], "time": NOON, "lat": [46, 47, 48], "lon": 8, "track": 0}
    states |= {"altitude_ft": [30_000, 35_000, 35_000], "groundspeed_kt": [450, None, None]}
    [found] = harness.conflicts(harness.read(pd.DataFrame(states))).to_dict("records")
    assert (found["aircraft"], found["start_s"] - NOON) == (["B", "C"], 135)


def test_opensky_tracks_one_to_a_line(tmp_path):
    files = [RECORDED / f"opensky-track-{n}.json" for n in "ab"]
    lines = [json.dumps(json.loads(path.read_text())) for path in files]
    (tmp_path / "tracks.jsonl").write_text("\n".join(lines))
    found = harness.conflicts(harness.read(tmp_path / "tracks.jsonl"))
    assert len(found) == 1
    assert found.equals(harness.conflicts(harness.read(files)))


def test_the_box_that_solve_names_would_do(minsep, tmp_path):
    refused = minsep("solve", RECORDED / "long-haul.csv", "--out", tmp_path / "out")
    assert refused.status == 2
    box = refused.err.split("such as --area ")[1].split()[:4]
    flags = ["--area", *box, "--gap", 0.5, "--out", tmp_path / "out"]
    solved = minsep("solve", RECORDED / "long-haul.csv", *flags)
    assert solved.status == 0
    assert "route changes    0" not in solved.out

    scenario = tmp_path / "part.toml"
    scenario.write_text(f"traffic = '{RECORDED / 'long-haul.csv'}'\narea = [{', '.join(box)}]")
    [found] = harness.conflicts(harness.read(scenario)).itertuples()
    assert found.closest_nm == pytest.approx(0.79, abs=0.02)


def test_an_area_may_span_the_date_line():
    whole = harness.read(RECORDED / "dateline.csv")
    part = harness.read(RECORDED / "dateline.csv", area=(-80, 179.7, 80, -179.7))
    assert len(part.plan.step) < len(whole.plan.step)
    nm = [list(harness.conflicts(traffic)["closest_nm"]) for traffic in (whole, part)]
    assert len(nm[0]) == 1
    assert nm[1] == pytest.approx(nm[0], abs=0.01)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("long-haul.csv --area 10 0 20 10", "no aircraft flies in --area 10 0 20 10; they fly in"),
        ("long-haul.csv --area 40 0 30 10", "give south, west, north and east, in this order"),
        ("long-haul.csv --area 40 0 95 10", "the area's north"),
        ("last-seconds.csv --area 30 0 40 10", "is for latitudes"),
    ],
)
def test_an_area_that_cannot_be_is_refused(minsep, line, message):
    ran = minsep("conflicts", *arguments(line))
    assert ran.status == 2
    assert message in ran.err


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("deep.toml", (RECORDED / "deep.toml").read_text(), "nested too deeply"),
        ("dots.toml", "a" + ".a" * 5000 + " = 1", "unknown key"),
        ("deep.json", "[" * 50_000 + "]" * 50_000, "nested too deeply"),
        ("deep.jsonl", '{"a": 1}\n' + '{"a":' * 9000 + "1" + "}" * 9000, "nested too deeply"),
        ("td.dat", "p0={\n0 1 2\n3 4 5\n}\n(Vx,Vy,Vz)={\n1 1 0\n1 0 0\n}", "a 3D instance"),
    ],
    ids=lambda value: value[:12],
)
def test_what_cannot_be_read_is_refused_with_its_cause(minsep, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    ran = minsep("conflicts", tmp_path / name)
    assert ran.status == 2
    assert name in ran.err
    assert message in ran.err


@pytest.mark.parametrize("second", [slice(None), slice(5, None), slice(10, None)])
def test_two_downloads_of_one_flight_are_one_aircraft(tmp_path, second):
    rows = pd.read_csv(RECORDED / "fr24-one-callsign-a.csv")
    rows[:10].to_csv(tmp_path / "a.csv", index=False)
    rows[second].to_csv(tmp_path / "b.csv", index=False)
    joined = harness.read([tmp_path / "a.csv", tmp_path / "b.csv"])
    assert joined.frame().equals(harness.read(RECORDED / "fr24-one-callsign-a.csv").frame())


def test_a_garbled_callsign_does_not_cost_the_aircraft(tmp_path):
    text = (RECORDED / "readsb-aircraft.json").read_text().replace("ZZA1", "ZZ\\u0000A")
    (tmp_path / "garbled.json").write_text(text)
    [found] = harness.conflicts(harness.read(tmp_path / "garbled.json")).itertuples()
    assert sorted(found.aircraft) == ["ZZ?A", "ZZB2"]


@pytest.mark.parametrize(("north_deg", "aircraft"), [(0.0005, 1), (0.06, 2)])
def test_two_files_of_one_name_are_one_aircraft_only_if_they_agree(tmp_path, north_deg, aircraft):
    """Two receivers, whose rows alternate."""
    rows = recorded().query("callsign == 'SWR12'")
    rows[::2].to_csv(tmp_path / "a.csv", index=False)
    rows[1::2].eval(f"latitude = latitude + {north_deg}").to_csv(tmp_path / "b.csv", index=False)
    traffic = harness.read([tmp_path / "a.csv", tmp_path / "b.csv"])
    assert len(traffic.plan.names) == aircraft
    assert len(harness.conflicts(traffic)) == aircraft - 1
