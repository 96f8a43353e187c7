import os
import shutil

import pytest
from cases import head_on, line, scenario
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import harness

NASTY = "</script><img src=x onerror=alert(1)>$_$"


def test_figures_from_the_api():
    figures = harness.figures(harness.solve(head_on(level_changes=True, level_cost_nm=0.1)))
    assert list(figures) == ["tracks", "encounters-1", "separation", "deviation"]
    assert all(isinstance(figure, Figure) for figure in figures.values())
    assert "1,000 ft of level change" in figures["encounters-1"].axes[0].get_title()
    bars = harness.figures(harness.solve(head_on()))["deviation"].axes[0].patches
    assert [bar.get_height() for bar in bars] == pytest.approx([0.5, 0.5])


@pytest.mark.every(2)
@pytest.mark.parametrize(
    "traffic",
    [head_on(50), head_on(0, 1), scenario({"alone": line((0, 0), (2, 0), 1)})],
    ids=["clear", "failed", "alone"],
)
def test_any_result_has_a_report(tmp_path, minsep, traffic):
    harness.solve(traffic).save(tmp_path)
    assert minsep("report", tmp_path)[::2] == (0, "")
    assert (tmp_path / "figures" / "tracks.png").read_bytes().startswith(b"\x89PNG")
    assert "<text" in (tmp_path / "figures" / "tracks.svg").read_text()


def test_the_page_in_a_browser(tmp_path, minsep):
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        assert not os.environ.get("CI"), "CI must have Chromium"
        pytest.skip("Chromium is not on the PATH")
    routes = {NASTY: line((-20, 0), (2, 0), 20), "b": line((20, 2), (-2, 0), 20)}
    weather = [{"polygon_nm": [[0, 20], [5, 20], [0, 25]], "drift_kt": [240, 0]}]
    harness.solve(scenario(routes, weather=weather)).save(tmp_path)
    assert minsep("report", tmp_path).status == 0
    address, trouble, requests = (tmp_path / "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: trouble.append(message))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        first = page.locator("#sky .aircraft").first
        assert first.get_attribute("transform") == "translate(-20 0)"
        page.locator("#time").fill("2.5")
        assert first.get_attribute("transform") == "translate(-15 0)"
        assert page.locator("#sky .weather").get_attribute("transform") == "translate(2.5 0)"
        assert first.locator("text").text_content() == NASTY and page.locator("img").count() == 0
        page.select_option("#view", "0")
        assert page.locator("#clock").text_content() == "150 s"
        page.click("#play")
        page.locator("#clock", has_not_text="150 s").wait_for()
        assert (trouble, requests) == ([], [address])

        result = harness.solve(scenario(routes, rules="real", clearances=True))
        result.save(tmp_path)
        assert minsep("report", tmp_path).status == 0
        page.goto(address)
        last = result.manoeuvres.iloc[-1]
        assert last["instruction"] not in page.locator("#radio").text_content()
        page.locator("#time").fill(f"{last['t_s'] / 15:g}")
        assert last["instruction"] in page.locator("#radio").text_content()
