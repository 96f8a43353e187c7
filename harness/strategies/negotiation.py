"""Negotiation: the two aircraft of a conflict replan together, and neighbours go on talking.

No solve moves more than two aircraft. An offer is accepted only if it saves something, so the cost
never rises from round to round, and the rounds end.
"""

from itertools import count

from harness.airspace import Airspace

WORTHWHILE = 1e-3  # the share of its cost that a pair must save


def resolve(sky: Airspace) -> None:
    while conflicts := sky.conflicts():  # as under `pairwise`; but one alone may try, too
        first = conflicts[0]
        tries = [first.p, first.q], [first.p], [first.q]
        if not any(sky.replan(movers) and first not in sky.conflicts() for movers in tries):
            sky.give_up(first)

    sky.report("rounds", 0)
    sky.report("offers", 0)
    content: set[tuple[int, ...]] = set()  # pairs for whom nothing has changed since they talked
    offers = 0
    for rounds in count(1):
        if not (due := sorted(pairs(sky) - content)):
            return
        for pair in due:
            offer, offers = sky.trial(pair), offers + 1
            if offer and offer.cost < (1 - WORTHWHILE) * sky.cost(pair):
                stirred = around(sky, pair)
                sky.accept(offer)
                stirred |= around(sky, pair)
                content = {other for other in content if stirred.isdisjoint(other)}
            content.add(pair)
            sky.report("rounds", rounds)
            sky.report("offers", offers)


def pairs(sky: Airspace) -> set[tuple[int, ...]]:
    """Each aircraft that is off its plan, with each of its neighbours, or else by itself."""
    paying = (p for p in sky.aircraft if sky.cost([p]) > 0)
    return {tuple(sorted({p, q})) for p in paying for q in sky.neighbours(p) or [p]}


def around(sky: Airspace, pair: tuple[int, ...]) -> set[int]:
    return {q for p in pair for q in (p, *sky.neighbours(p))}
