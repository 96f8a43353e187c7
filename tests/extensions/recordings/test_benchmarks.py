"""acrp-lib and the TD generator."""

import numpy as np
import pytest
from cases import THEIRS, needs_theirs

import harness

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
