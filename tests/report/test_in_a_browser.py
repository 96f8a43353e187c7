"""The pages as a reader meets them: offline, at a desk and on a phone."""

import os
import shutil

import pytest
from cases import DATA, head_on, line, reference, scenario
from playwright.sync_api import expect, sync_playwright

import harness
from harness.extensions.real.patterns import generate_drones
from harness.report import write_report
from harness.support import assets

NASTY = "</script><img src=x onerror=alert(1)>$_$"
PHONE, DESK = {"width": 390, "height": 844}, {"width": 1280, "height": 800}

# The texts inside each visible drawing: those that are too small, overprinted or cut off.
FAULTS_OF_TEXT = """selector => [...document.querySelectorAll(selector)].flatMap(svg => {
  const frame = svg.getBoundingClientRect();
  const texts = [...svg.querySelectorAll("text")]
    .filter(text => text.textContent.trim() && text.getBoundingClientRect().width)
    .map(text => ({ text, box: text.getBoundingClientRect(), to: text.getScreenCTM() }));
  const inside = (a, b, by) => [a.left - b.left, a.top - b.top, b.right - a.right,
    b.bottom - a.bottom].every(room => room > -by);
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3.5;
  return texts.flatMap(({ text, box, to }, n) => [
    parseFloat(getComputedStyle(text).fontSize) * Math.hypot(to.a, to.b) < 10 && "small",
    !inside(box, frame, 2) && "cut off",
    texts.slice(0, n).some(other => overlap(box, other.box)) && "overprinted",
  ].filter(Boolean).map(fault => `${svg.closest("[id]").id}: ${text.textContent} is ${fault}`));
})"""
IS_TOO_WIDE = "document.documentElement.scrollWidth > innerWidth"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        assert not os.environ.get("CI"), "CI must have Chromium"
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens the page of a result or a folder. It must ask for nothing more, and raise no error."""
    page, trouble = browser.new_page(viewport=DESK), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda message: trouble.append(message))
    page.on("request", lambda asked: asked.is_navigation_request() or trouble.append(asked.url))

    def open_page(source):
        if hasattr(source, "save"):
            source.save(tmp_path / "out")
        else:
            shutil.copytree(source, tmp_path / "out", dirs_exist_ok=True)
        page.goto(write_report(tmp_path / "out", kinds=["svg"]).as_uri())
        return page

    yield open_page
    page.close()
    assert not trouble


def shown(page):
    """The controls, and where the picture has the first aircraft."""
    controls = page.input_value("#view"), page.text_content("#clock"), page.is_checked("#planned")
    return *controls, page.locator("#sky .aircraft").first.get_attribute("transform")


def test_the_playback_and_names_that_stay_text(opened):
    routes = {NASTY: line((-20, 0), (2, 0), 20), "b": line((20, 2), (-2, 0), 20)}
    weather = [{"polygon_nm": [[0, 20], [5, 20], [0, 25]], "drift_kt": [240, 0]}]
    page = opened(harness.solve(scenario(routes, weather=weather)))
    assert shown(page) == ("", "0 s", False, "translate(-20 0)")
    page.locator("#time").fill("2.5")
    assert shown(page)[3] == "translate(-15 0)"
    assert page.locator("#sky .weather").get_attribute("transform") == "translate(2.5 0)"
    assert page.locator("#sky text").first.text_content() == NASTY
    assert page.text_content(".encounters a") == f"{NASTY} and b"
    assert page.locator("img").count() == 0
    page.select_option("#view", "0")
    assert page.text_content("#clock") == "150 s"
    # The zones are 5 n.m. across, so they measure the scale bar.
    bar, zone = (page.locator(part).first.bounding_box()["width"] for part in ("#scale", ".zone"))
    assert page.text_content("#scale") == f"{round(5 * bar / zone)} n.m."
    page.click("#play")
    expect(page.locator("#clock")).not_to_have_text("150 s")


@pytest.mark.rest
def test_the_playback_shows_each_clearance_as_it_is_given(opened):
    routes = {"a": line((-20, 0), (2, 0), 20), "b": line((20, 2), (-2, 0), 20)}
    result = harness.solve(scenario(routes, rules="real", clearances=True))
    page, last = opened(result), result.manoeuvres.iloc[-1]
    assert last["instruction"] not in page.text_content("#radio")
    page.locator("#time").fill(f"{last['t_s'] / 15:g}")
    assert last["instruction"] in page.text_content("#radio")


@pytest.mark.rest
def test_a_name_carries_its_level_with_a_unit(opened):
    def names_as_they_pass(traffic):
        page = opened(harness.solve(traffic))
        page.locator("#time").fill("6")
        return sorted(page.locator("#sky text").all_text_contents())

    free = head_on(4, 12, level_changes=True, level_cost_nm=0.1, aircraft={"b": {"fixed": True}})
    assert names_as_they_pass(free) in (["a +1000 ft", "b"], ["a -1000 ft", "b"])
    high = harness.read(free.frame().assign(altitude_ft=35_000))
    assert names_as_they_pass(high) == ["a FL350", "b FL350"]


@pytest.mark.filterwarnings("ignore:the plan of B is outside")
@pytest.mark.rest
def test_a_row_leads_to_its_encounter_and_back(opened):
    page = opened(harness.solve(harness.read(DATA / "faults" / "pages" / "twice.csv")))
    at_first, lost = shown(page), page.locator("#sky .pair.lost")
    assert lost.count() == page.locator("#marks .lost").count() == 1
    page.locator(".encounters a").first.focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    second = shown(page)
    assert second[:3] == ("1", "930 s", False) and second[3] != at_first[3]
    expect(page.locator("#sky")).to_be_in_viewport(ratio=0.99)
    expect(page.locator("#play")).to_be_focused()
    assert (page.locator("#sky .pair").count(), lost.count()) == (1, 0)

    page.check("#planned")
    page.locator("#time").fill("63")
    assert lost.count() == 1
    page.goto("about:blank")
    page.go_back()
    assert shown(page) == second and page.input_value("#time") == "62"
    page.go_back()
    expect(page.locator("#view")).to_have_value("")
    assert shown(page) == at_first
    page.locator(".encounters tbody tr").last.locator("td").last.click()
    assert shown(page) == second


def idle(sky):
    """For pages full of conflicts, with no solve."""


@pytest.mark.every(5)
@pytest.mark.parametrize(
    "source",
    [
        lambda: harness.solve(reference("box10-5")),
        lambda: harness.solve(reference("box30-1")),
        lambda: harness.solve(generate_drones(60, 0), idle),
        lambda: assets.STUDIES / "clearances",
        lambda: assets.STUDIES / "robustness",
    ],
    ids=["10 aircraft", "30 aircraft", "60 drones", "a study", "simulations"],
)
def test_no_text_is_small_overprinted_or_cut_off(opened, source):
    page = opened(source())
    for size in (PHONE, DESK):
        page.set_viewport_size(size)
        page.reload()
        assert not page.evaluate(FAULTS_OF_TEXT, "figure svg") and not page.evaluate(IS_TOO_WIDE)
        for step in ("0", "20", "40") if page.locator("#sky").count() else ():
            page.locator("#time").fill(step)
            assert not page.evaluate(FAULTS_OF_TEXT, "#sky")
            assert sum(map(bool, page.locator("#sky text").all_text_contents())) >= 10


@pytest.mark.rest
def test_the_reproduction_names_the_paper_and_has_table_1_on_its_first_screen(opened):
    page = opened(assets.STUDIES.parent)
    expect(page.get_by_text("Kincaid, Curtis and Wolf")).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("region", name="Table 1.")).to_be_in_viewport(ratio=1)
    headings = page.locator("table").first.locator("th").all_text_contents()
    assert len(set(headings)) == len(headings) == 7
    for size in (DESK, PHONE):
        page.set_viewport_size(size)
        assert not page.evaluate(FAULTS_OF_TEXT, "#causes svg, #claims-cost-ratio svg")
        assert not page.evaluate(IS_TOO_WIDE)
    colours = page.locator(".verdict").evaluate_all(
        "all => all.map(one => [one.textContent, getComputedStyle(one).backgroundColor])"
    )
    assert len({dict(colours)[word] for word in ("holds", "does not hold", "is not settled")}) == 3


BOTH_WIDTHS = pytest.mark.parametrize("size", [PHONE, DESK], ids=["phone", "desk"])


def at(page, size):
    page.set_viewport_size(size)
    page.reload()
    assert not page.evaluate(IS_TOO_WIDE)
    return page


@pytest.mark.every(2)
@BOTH_WIDTHS
def test_play_begins_before_the_manoeuvre_at_the_speed_that_is_chosen(opened, size):
    page = at(opened(harness.solve(head_on(2, 60))), size)
    page.clock.install()
    page.clock.pause_at(2e9)
    page.select_option("#view", "0")
    closest = float(page.input_value("#time"))
    page.select_option("#speed", "1")
    page.click("#play")
    start = float(page.input_value("#time"))
    assert start < closest - 4 and page.locator("#sky .aircraft.lost").count() == 0
    page.clock.run_for(2000)
    slowly = float(page.input_value("#time"))
    page.select_option("#speed", "4")
    page.clock.run_for(2000)
    gains = slowly - start, float(page.input_value("#time")) - slowly
    assert gains == pytest.approx((2, 8), abs=0.2)


@pytest.mark.rest
@BOTH_WIDTHS
def test_aircraft_in_one_place_are_both_seen(opened, size):
    page = at(opened(harness.solve(head_on(0, 20), idle)), size)
    assert not page.locator("#sky .ring:visible").count()
    page.locator("#time").fill("10")
    assert page.locator("#sky .ring:visible").count() == 1


@pytest.mark.rest
@BOTH_WIDTHS
def test_a_scores_page_plays_the_tracks_that_were_scored(opened, size):
    plan = head_on(2, 20)
    page = at(opened(harness.score(plan, plan.frame())), size)
    page.locator("#time").fill("10")
    assert page.locator("#sky .pair.lost").count() == 1
    page.select_option("#whose", "ours")
    assert page.locator("#sky .pair.lost").count() == 0
    ours = page.locator("section").last.inner_text()
    assert "as flown" not in ours and "in L1" in ours and "in a straight line" in ours


@pytest.mark.rest
@BOTH_WIDTHS
def test_a_simulation_shows_its_lost_messages_in_the_picture(opened, size):
    flown = harness.simulate(head_on(2, 20), message_loss=1)
    page = at(opened(flown), size)
    page.locator("#sky").scroll_into_view_if_needed()
    page.locator("#time").fill(f"{flown.said()[0][0] / 15 + 1:g}")
    expect(page.locator("#radio")).to_contain_text("is lost")
    expect(page.locator("#radio")).to_be_in_viewport(ratio=1)
    assert any(", unheard for " in text for text in page.locator("#sky text").all_text_contents())
    assert "When, as planned" in page.locator(".encounters th").all_text_contents()


@pytest.mark.rest
@BOTH_WIDTHS
def test_a_study_names_its_variants_in_words_beside_their_ratios(opened, size):
    page = at(opened(assets.STUDIES / "negotiation"), size)
    table = page.get_by_role("region", name="Beside the baseline")
    assert "negotiation (fixed share 0.2)" in table.inner_text() and "=" not in table.inner_text()
    ratio = table.locator("th", has_text="deviation ratio").bounding_box()
    assert ratio["x"] + ratio["width"] <= size["width"]
