"""Accept the reading that reconciles best, or else find the few to show."""

from collections.abc import Callable, Sequence

import numpy as np

from rebatelab.sales.amounts.attempts import Attempt
from rebatelab.sales.amounts.candidates import AGAINST, SIDES
from rebatelab.sales.amounts.identities import roundness
from rebatelab.sales.amounts.ledger import ENOUGH_LINES, MOSTLY, RARELY

# A share of the lines decides between readings by this margin, or by a slight one if it is high.
CLEARLY, SLIGHTLY = 0.4, 0.05


def _fewest(measure: Callable[[Attempt], float]) -> Callable[[list[Attempt]], list[Attempt]]:
    def keep(attempts: list[Attempt]) -> list[Attempt]:
        least = min(map(measure, attempts))
        return [each for each in attempts if measure(each) == least]

    return keep


def _steadiest(attempts: list[Attempt]) -> list[Attempt]:
    def beats(one: Attempt, other: Attempt) -> bool:
        if not (one.candidate.discount and other.candidate.discount):
            return False  # a gap is measured on other lines
        close = one.candidate.amounts == other.candidate.amounts and one.steadiness > MOSTLY
        return one.steadiness - other.steadiness > (SLIGHTLY if close else CLEARLY)

    return [each for each in attempts if not any(beats(other, each) for other in attempts)]


def _roundest(attempts: list[Attempt]) -> list[Attempt]:
    """Where amounts of several sizes all come to round percentages, that is what they are."""
    shares = {each: roundness(each.ledger, each.lines) for each in attempts}
    best = 0.0
    for each in attempts:
        discount, in_money = each.candidate.discount, each.candidate.kind.startswith("per-")
        if discount and in_money and len(np.unique(each.ledger[discount])) > ENOUGH_LINES:
            best = max(best, shares[each])
    return [each for each in attempts if best < MOSTLY or shares[each] > best - SLIGHTLY]


# Each test keeps the readings that do best by it. The file's evidence comes before its headers.
EVIDENCE = (
    _fewest(lambda it: bool(it.conflict)),
    _fewest(lambda it: len(it.unexplained)),
    _fewest(lambda it: it.falls_short),
    _fewest(lambda it: not it.witnesses),
    _fewest(lambda it: not it.candidate.discount and it.full_price < RARELY),
    _steadiest,
    _roundest,
    _fewest(lambda it: int(np.sum(it.impossible | np.isnan(it.lines.price)))),
)


def finalists(attempts: Sequence[Attempt]) -> list[Attempt]:
    """The different readings that the file bears out best, the nearest to its headers first."""
    left = list(attempts)
    for test in EVIDENCE:
        left = test(left) if len(left) > 1 else left
    roles = list(SIDES)
    left.sort(key=lambda it: (it.strain, roles.index(it.candidate.amounts[0].role)))
    distinct: list[Attempt] = []
    for each in left:
        if not any(earlier.same_as(each) for earlier in distinct):
            distinct.append(each)
    return distinct


def settled(attempts: Sequence[Attempt]) -> list[Attempt]:
    """The finalists, if the first reconciles and is ahead of the others; and otherwise none."""
    best = finalists([each for each in attempts if not each.absurdity and each.backed])
    tied = len(best) > 1 and best[0].strain == best[1].strain
    return [] if not best or tied or best[0].conflict else best


def choose(attempts: Sequence[Attempt]) -> list[Attempt]:
    """The accepted reading and its runners-up, or none. The search widens only as needed."""
    known = [each for each in attempts if not each.candidate.guessed]
    best = settled([each for each in known if each.candidate.strain < AGAINST])
    if best and not (best[0].unexplained or best[0].falls_short or best[0].steadiness < MOSTLY):
        return best
    return settled(known) or settled(attempts)


def shortlist(attempts: Sequence[Attempt], most: int) -> list[Attempt]:
    """The readings to choose from. One with a conflict is shown only if all have one."""
    left = [each for each in attempts if not each.absurdity and each.worth_showing]
    backed = finalists([each for each in left if each.backed and not each.conflict])
    tied = [each for each in backed if each.strain == backed[0].strain]
    return (tied or finalists(left))[:most]
