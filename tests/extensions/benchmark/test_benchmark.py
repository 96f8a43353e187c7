import pandas as pd
import pytest

from harness.extensions.benchmark import cases as benchmark


@pytest.mark.rest
def test_the_benchmark_accounts_for_its_time_and_marks_a_capped_run(tmp_path, minsep, monkeypatch):
    caps_s = {("small2-0", "tight highs"): 60, ("box20-0", "paper highs"): 0.5}
    cases = [
        case
        for wanted, cap_s in caps_s.items()
        for case in benchmark._cases(cap_s)
        if (case.instance, case.how) == wanted
    ]
    monkeypatch.setattr(benchmark, "_cases", lambda cap_s: cases)
    assert minsep("bench", "--out", tmp_path).status == 0
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert runs["status"].tolist() == ["optimal", "time_limit"]
    tight = runs.iloc[0]
    assert tight["objective_nm"] == pytest.approx(9.33, abs=0.01)
    stages = tight[["startup_s", "rendering_s", "translation_s", "solver_s", "rest_s"]]
    assert (stages > 0).all() and stages.sum() == pytest.approx(tight["runtime_s"], abs=1e-3)
    assert (tmp_path / "bench.md").read_text().count("time_limit") == 1
