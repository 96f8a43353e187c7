"""Negotiation, and what `Airspace` offers for such a strategy."""

import numpy as np
import pandas as pd
import pytest
from cases import crossing, head_on, line, reference, scenario

import harness
from harness.airspace import Airspace
from harness.errors import InputError
from harness.strategies import negotiation


def test_a_trial_changes_nothing_until_it_is_accepted():
    def resolve(sky):
        offer, other = sky.trial([0, 1]), sky.trial([0])
        assert sky.cost() == 0 and len(sky.conflicts()) == 1
        assert offer.cost == pytest.approx(1) and list(other.routes) == [0]
        sky.accept(offer)
        assert sky.cost() == pytest.approx(1) and sky.cost([0]) == pytest.approx(0.5)
        assert np.array_equal(sky.route(1), offer.routes[1])
        with pytest.raises(InputError, match="stale"):
            sky.accept(other)
        sky.report("tries", 2)

    result = harness.solve(head_on(), resolve)
    assert (result.status, result.replans, result.summary()["reported"]) == (
        "feasible",
        1,
        {"tries": 2},
    )


def test_a_trial_without_routes_is_none():
    offers = []
    harness.solve(
        head_on(aircraft={"a": {"fixed": True}}), lambda sky: offers.append(sky.trial([0]))
    )
    assert offers == [None]


def test_neighbours_touch_or_enter_the_zone():
    sides = {"a": 0, "b": 4, "c": -5, "d": -10.2}
    traffic, seen = scenario({name: line((0, y), (2, 0), 4) for name, y in sides.items()}), []
    harness.solve(traffic, lambda sky: seen.extend(map(sky.neighbours, sky.aircraft)))
    assert seen == [[1, 2], [0], [0], []]


@pytest.mark.parametrize("figure", [("two words", 1), ("n", float("nan")), ("n", "=1+1")])
def test_a_figure_is_a_word_and_a_number(figure):
    with pytest.raises(InputError, match=r"sky\.report"):
        harness.solve(head_on(), lambda sky: sky.report(*figure))


@pytest.mark.every(2)
@pytest.mark.parametrize("seed", range(4))
def test_its_cost_falls_from_that_of_pairwise_and_no_solve_moves_three(monkeypatch, seed):
    traffic, costs, accept, asked = harness.generate(20, seed), [], Airspace.accept, Airspace._asked
    optimum, pairwise = (
        harness.solve(traffic, s).objective_nm for s in ("centralized", "pairwise")
    )

    def at_most_two(sky, movers, *rest):
        assert len(movers) <= 2
        return asked(sky, movers, *rest)

    monkeypatch.setattr(Airspace, "_asked", at_most_two)
    monkeypatch.setattr(Airspace, "accept", lambda s, o: (accept(s, o), costs.append(s.cost())))
    result = harness.solve(traffic, "negotiation")
    assert (np.diff([pairwise, *costs]) < 0).all()
    assert optimum - 1e-4 <= result.objective_nm <= min(pairwise + 1e-6, 1.25 * optimum)


def test_only_pairs_whose_surroundings_have_changed_talk_again():
    seen = []

    def resolve(sky):
        negotiation.resolve(sky)
        seen.append(len(negotiation.pairs(sky)))

    figures = harness.solve(reference("box30-0"), resolve).reported
    assert figures["rounds"] > 1 and seen[0] <= figures["offers"] < figures["rounds"] * seen[0]


@pytest.mark.every(3)
@pytest.mark.parametrize(
    "settings",
    [
        {"aircraft": {"p1": {"fixed": True}}},
        {"level_changes": True, "level_cost_nm": 0.1},
        {"weather": [{"polygon_nm": [[-1, -1], [1, -1], [0, 1]]}]},
        {"rules": "real"},
        {"rules": "drone", "separation_nm": 5, "step_s": 15},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_it_works_with_every_freedom(impatient, settings):
    result = harness.solve(crossing(1, 3, 20).replace(**settings), "negotiation")
    assert result.conflict_free and result.route_changes and result.reported["offers"]


# ---- On board


def flown(strategy, **errors):
    return harness.simulate(head_on(2, 30), strategy, margin_nm=0.5, **errors)


def together(sky):
    for conflict in sky.conflicts():
        sky.replan([conflict.p, conflict.q])


def movers(flight):
    offsets = flight.scenario.plan.offsets(flight.commanded.points)
    return len(set(flight.commanded.aircraft[offsets > 1e-3]))


@pytest.mark.parametrize("strategy", ["negotiation", together], ids=["built in", "a user's own"])
def test_on_board_a_pair_shares_its_manoeuvre(strategy):
    pair, alone = flown(strategy, on_board=True), flown("distributed")
    assert pair.ok and (movers(pair), movers(alone)) == (2, 1)
    assert pair.commanded_nm < 0.75 * alone.commanded_nm


@pytest.mark.parametrize("lost", ["the proposal", "the answer"])
def test_without_an_answer_the_proposer_gives_way_alone(monkeypatch, lost):
    from harness.extensions.simulation.link import OFFER, Link

    send = Link.send

    def losing(link, step, sender, receiver, message, kind):
        if not (kind == OFFER if lost == "the proposal" else sender == 1):
            send(link, step, sender, receiver, message, kind)

    alone = flown("distributed")
    monkeypatch.setattr(Link, "send", losing)
    flight = flown("negotiation")
    assert flight.ok and movers(flight) == (1 if lost == "the proposal" else 2)
    own = flight.commanded.aircraft == 0
    assert flight.scenario.plan.offsets(flight.commanded.points)[own].sum() == pytest.approx(
        alone.commanded_nm, rel=0.01
    )


def test_a_late_answer_still_saves():
    late, alone = (flown(strategy, delay_s=15) for strategy in ("negotiation", "distributed"))
    assert late.ok and late.commanded_nm < alone.commanded_nm


# ---- In a study


def study(folder, text):
    (folder / "own.toml").write_text(f"format = 1\naircraft = [10]\nseeds = [5]\n{text}")
    runs = harness.run_study(folder / "own.toml", folder / "out", jobs=1)
    return runs, pd.read_csv(folder / "out" / "aggregates.csv")


def test_a_baseline_is_the_same_for_every_row(tmp_path):
    runs = 2 * "[[run]]\nstrategy = 'centralized'\n" + "objective = 'fewest-changes'"
    rows, each_its_own = study(tmp_path, runs)
    assert each_its_own["against"].tolist() == rows["variant"].tolist()
    again, fixed = study(tmp_path, f"baseline = 'centralized'\n{runs}")
    ratio = rows["objective_nm"][1] / rows["objective_nm"][0]
    assert ratio > 1.1 and again["runtime_s"].equals(rows["runtime_s"])  # nothing was run again
    for column in ("median_deviation_ratio", "median_cost_ratio"):
        assert fixed[column].tolist() == pytest.approx([1, ratio], abs=1e-3)
    with pytest.raises(InputError, match="line 4: unknown baseline 'pairwise'"):
        study(tmp_path, f"baseline = 'pairwise'\n{runs}")


def test_aircraft_that_do_not_cooperate_stay_on_their_plans(tmp_path):
    rows, _ = study(tmp_path, "[[run]]\nstrategy = 'negotiation'\nfixed_share = [0, 0.8, 1]")
    assert rows["rounds"][0] >= 1 and np.isnan(rows["partial_objective_nm"][0])
    assert rows["conflicts_left"].is_monotonic_increasing
    assert rows["conflicts_left"][2] == rows["conflicting_pairs"][2]


def test_a_run_that_leaves_conflicts_keeps_its_cost_as_partial(tmp_path):
    (tmp_path / "one.py").write_text("def resolve(sky):\n    sky.replan([sky.conflicts()[0].q])")
    [row] = study(tmp_path, "[[run]]\nstrategy = 'one.py'")[0].to_dict("records")
    assert (
        row["conflicts_left"] and np.isnan(row["objective_nm"]) and row["partial_objective_nm"] > 0
    )


def test_an_exact_head_on_pair_shares_the_cost_on_whichever_side_the_first_gave_way():
    rows = {"aircraft": [*"aabb"], "t_s": [0, 600] * 2, "x_nm": [0, 80, 80, 0], "y_nm": 0}
    traffic = harness.read(pd.DataFrame(rows))
    assert movers(harness.simulate(traffic, "negotiation")) == 2


def test_routes_of_a_pair_that_a_strategy_flies_itself_are_proposed_too():
    def by_hand(sky):
        for conflict in sky.conflicts():
            for p, route in sky.trial([conflict.p, conflict.q]).routes.items():
                sky.fly(p, route)

    assert movers(flown(by_hand, on_board=True)) == 2
