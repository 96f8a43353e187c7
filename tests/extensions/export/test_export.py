"""GeoJSON and BlueSky."""

import importlib.util
import json
import subprocess

import pandas as pd
import pytest
from cases import command, head_on, line, recorded, scenario

import harness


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
    assert "plan       1 loss of" in ran.stdout and "resolution 0 losses" in ran.stdout
