"""Tracks files as people save them, and scenario files."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from cases import head_on, line, scenario

import harness

ROWS = [
    ("007", 0, 0.5, 1200.25), ("007", 30, 4.5, 1200.25), ("3e4521", 15, 0, 0),
    ("3e4521", 45, 0, -4.125), ("NA", 0, 50, 50), ("NA", 15, 52, 50),
    ("Zoë", 0, 90, 0), ("Zoë", 15, 92, 0),
]  # fmt: skip
HEADER = "aircraft,t_s,x_nm,y_nm"
CLEAN = HEADER + "\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS)


def read(tmp_path, content, name="tracks.csv", **keywords):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return harness.read(tmp_path / name, **keywords)


def with_times(header, spell):
    return header + "\n" + "".join(f"{n},{spell(t)},{x},{y}\n" for n, t, x, y in ROWS)


def assert_as_clean(found):
    assert found.plan.names == ("3e4521", "007", "NA", "Zoë")
    assert found.plan.step.tolist() == [1, 2, 3, 0, 1, 2, 0, 1, 0, 1]
    expected = [[0, 0], [0, -2.0625], [0, -4.125], [0.5, 1200.25], [2.5, 1200.25], [4.5, 1200.25]]
    assert found.plan.points[:6, :2].tolist() == expected


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "header spelling": CLEAN.replace(HEADER, " Aircraft , T (s), X [NM] ,y_NM"),
    "title": "Sector 4, morning\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\nNA", "\n,,,\n\nNA"),
    "reversed": HEADER + "\n" + "\n".join(CLEAN.splitlines()[:0:-1]),
    "extra columns": "".join(f"{n or ''},{row},note\n" for n, row in enumerate(CLEAN.splitlines())),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "minutes": with_times("aircraft,t_min,x_nm,y_nm", lambda t: t / 60),
    "time of day": with_times("aircraft,time,x_nm,y_nm", lambda t: f"11:30:{t:02d}"),
    "ISO": with_times("aircraft,time,x_nm,y_nm", lambda t: f"2018-08-01T13:30:{t:02d}+02:00"),
    "day first": with_times("aircraft,time,x_nm,y_nm", lambda t: f"25/08/2018 11:30:{t:02d}"),
    "Unix ms": with_times("aircraft,timestamp,x_nm,y_nm", lambda t: 1533123000000 + 1000 * t),
    "JSON": pd.DataFrame(ROWS, columns=HEADER.split(",")).to_json(orient="records"),
    "JSON lines": pd.DataFrame(ROWS, columns=HEADER.split(",")).to_json(
        orient="records", lines=True
    ),
    "JSON columns": pd.DataFrame(ROWS, columns=HEADER.split(",")).to_json(),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_read_as_the_clean_file(tmp_path, name):
    assert_as_clean(read(tmp_path, VARIANTS[name]))


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(harness.InputWarning, match="not UTF-8"):
        assert_as_clean(read(tmp_path, CLEAN.encode("cp1252")))


def test_another_code_page_can_be_named(tmp_path):
    content = CLEAN.replace("Zoë", "Пиго").encode("cp1251")
    assert read(tmp_path, content, encoding="cp1251").plan.names[-1] == "Пиго"
    with pytest.raises(harness.InputError, match="not text in utf-8"):
        read(tmp_path, content, encoding="utf-8")


def test_a_frame():
    frame = pd.DataFrame(ROWS, columns=HEADER.split(","))
    assert_as_clean(harness.read(frame))
    assert_as_clean(harness.read(frame.set_index(["aircraft", "t_s"])))
    assert_as_clean(harness.read(frame.assign(t_s=pd.to_timedelta(frame["t_s"], unit="s"))))
    with pytest.raises(harness.InputError, match="the frame, row 2: x_nm is missing"):
        harness.read(frame.assign(x_nm=frame["x_nm"].mask(frame.index == 2)))


def test_units_are_converted(tmp_path):
    plan = read(
        tmp_path, "aircraft,t_s,x_km,y_m,altitude_m\na,0,1.852,0,3048\na,15,0,3704,3048\n"
    ).plan
    assert plan.points.tolist() == [[1, 0, 10], [0, 2, 10]]


def test_from_to_and_level(tmp_path):
    plan = read(
        tmp_path, HEADER + "\na,0,0,0\na,600,80,0\n", start=60, end="120", level="FL350"
    ).plan
    assert plan.start_s == 60 and plan.points.tolist() == [[x, 0, 35] for x in (8, 10, 12, 14, 16)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (HEADER + "\n", "no positions"),
        ("a,0,0,0\na,15,2,0\n", "line 1: no header"),
        (CLEAN.replace("x_nm,y_nm", "x,y"), "line 1: the column 'x' has no unit"),
        (CLEAN.replace("t_s", "time"), "line 2: time '0' has no unit"),
        (CLEAN.replace("y_nm", "x_nm,y_nm"), "line 1: two columns are named x_nm"),
        (CLEAN.replace(",y_nm", ",speed"), "line 1: no column gives the position's y"),
        (
            CLEAN + "NA,15,3,3\n",
            "line 10: aircraft 'NA' is here twice at one time; the first is at line 7",
        ),
        (CLEAN.replace("52,50", ",50"), "line 7: x_nm is missing"),
        (CLEAN.replace("52,50", "52"), "line 7: y_nm is missing"),
        (CLEAN.replace("52,50", "fifty,50"), "line 7: x_nm 'fifty' is not a number"),
        (CLEAN.replace("52,50", "inf,50"), "line 7: x_nm 'inf' is not a number"),
        (CLEAN.replace("52,50", "1e12,50"), "line 7: x_nm '1e12' is too far"),
        (
            CLEAN.replace("52,50", "52,5,50,5"),
            "line 7: 6 values under 4 column names; with decimal commas",
        ),
        (
            CLEAN.replace("52,50", '"52,5",50'),
            "line 7: x_nm '52,5' is not a number with the decimal mark",
        ),
        (CLEAN.replace("NA,15", ",15"), "line 7: aircraft is missing"),
        (CLEAN + "solo,0,1,1\n", "line 10: aircraft 'solo' has only this one position"),
        (
            "aircraft;t_s;x_nm;y_nm\na;0;1,250;0\na;15;3,250;0\n",
            "line 2: x_nm '1,250' could have a decimal comma",
        ),
        ("aircraft,t_s,x_nm,y_nm,altitude\na,0,0,0,350\na,15,2,0,350\n", "'altitude' has no unit"),
        (
            with_times("aircraft,time,x_nm,y_nm", lambda t: f"01/08/2018 11:30:{t:02d}"),
            "line 2: .* day or the month",
        ),
        (
            with_times("aircraft,time,x_nm,y_nm", lambda t: f"00:{t:02d}"),
            "line 2: .* hours:minutes or",
        ),
        (HEADER + "\na,0,0,0\na,9000000,2,0\n", "104 days, and the limit is 31"),
        (
            HEADER + "".join(f"\n{n},0,0,0\n{n},2000000,2,0" for n in range(20)),
            "the limit is 2,000,000",
        ),
        (b"PK\x03\x04....", "save the table as CSV"),
        (bytes(range(256)), "not text"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged or cut short"),
        ('[{"aircraft": "a",\n "t_s": }]', "line 2: not valid JSON"),
        ("[1, 2]", "array of records"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, content, message):
    with pytest.raises(harness.InputError, match=rf"tracks\.csv.*{message}"):
        read(tmp_path, content)


def test_a_gzip_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("harness.support.text.MOST_BYTES", 10_000)
    with pytest.raises(harness.InputError, match="when unpacked"):
        read(tmp_path, gzip.compress(b"a" * 1_000_000))


def test_names_reach_neither_ampl_nor_a_spreadsheet(tmp_path):
    names = ["'quoted", "=1+1", '@x"; shell "ls', "+a,b", "-1"]
    routes = {
        name: line((6 - 12 * (p % 2), 4 * (p % 2) + 40 * (p // 2)), (4 * (p % 2) - 2, 0), 6)
        for p, name in enumerate(names)
    }
    harness.solve(scenario(routes), keep_data=tmp_path / "data").save(tmp_path)
    assert "shell" not in "".join(path.read_text() for path in tmp_path.glob("data/*/*.dat"))
    assert pd.read_csv(tmp_path / "trajectories.csv")["aircraft"].str.startswith("'").all()
    assert sorted(harness.load(tmp_path).tracks.names) == sorted(names)


def test_a_result_comes_back_whole(tmp_path):
    weather = [{"polygon_nm": [[0, 20], [5, 20], [0, 25]], "drift_kt": [1, 2]}]
    result = harness.solve(
        head_on(weather=weather, aircraft={"a": {"weight": 2}}, level_changes=True)
    )
    result.save(tmp_path)
    loaded = harness.load(tmp_path)
    assert loaded.summary() == result.summary()
    assert np.allclose(loaded.tracks.points, result.tracks.points, atol=1e-7)
    assert list(pd.read_csv(io.StringIO((tmp_path / "plan.csv").read_text())))[:4] == HEADER.split(
        ","
    )


SCENARIO = """format = 1
traffic = "tracks.csv"
rules = "real"
separation_nm = 3

[aircraft.007]
fixed = true
[aircraft.NA]
weight = 2

[[weather]]
polygon_nm = [[80, 80], [110, 85], [100, 115]]
[[weather]]
polygon_nm = [[0, 80], [10, 85], [0, 115]]
"""


def test_a_scenario_file_and_what_overrides_it(tmp_path):
    (tmp_path / "tracks.csv").write_text(CLEAN)
    found = read(tmp_path, SCENARIO.encode("utf-16"), "s.toml", separation_nm=4)
    assert (found.rules.name, found.rules.separation_nm, len(found.weather)) == ("real", 4, 2)
    assert found.aircraft["007"].fixed and found.aircraft["NA"].weight == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "separation_nm",
            "seperation_nm",
            "line 4: unknown key 'seperation_nm'; did you mean 'separation_nm'",
        ),
        ("= 3", '= "3"', "line 4: separation_nm must be a number"),
        (
            "separation_nm = 3",
            "min_speed_kt = 400",
            "line 4: min_speed_kt belongs to the paper rules",
        ),
        ('"real"', '"true"', "line 3: unknown rules 'true'; choose from paper, real"),
        ("aircraft.NA", "aircraft.p9", "line 8: aircraft 'p9' is not in the traffic"),
        ("weight = 2", "fixed = 2", "line 9: aircraft 'NA': fixed must be true or false"),
        ("weight = 2", "priority = 2", "line 9: aircraft 'NA': unknown key 'priority'"),
        (
            "weight = 2",
            "min_speed_kt = 900",
            "aircraft 'NA': its minimum speed is above its maximum",
        ),
        ("[10, 85],", "[10, 85], [2, 86],", "line 1[34]: weather 2: the polygon is concave"),
        ("format = 1", "format = 2", "line 1: format 2 is unknown"),
        ("tracks.csv", "gone.csv", "line 2: .*there is no file"),
        ("weight = 2", "weight 2", "not valid TOML.*line 9"),
    ],
)
def test_what_is_wrong_in_a_scenario_is_named(tmp_path, old, new, message):
    (tmp_path / "tracks.csv").write_text(CLEAN)
    with pytest.raises(harness.InputError, match=rf"s\.toml.*{message}"):
        read(tmp_path, SCENARIO.replace(old, new), "s.toml")
