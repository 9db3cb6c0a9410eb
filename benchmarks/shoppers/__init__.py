"""`rl.plan` with no flags, in shops that are not built from its model.

`python -m benchmarks.shoppers [NAME ...] [--seeds N] [--first-seed N]` runs some of them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

import rebatelab as rl
from benchmarks.measure import heading, row
from benchmarks.shoppers import memory, misleading, switching
from benchmarks.shoppers.shop import Shop

SEEDS = range(12)
LABELS = {"": "true", "-unlabelled": "none", "-mislabelled": "wrong"}
SHOPS: dict[str, Callable[[int], Shop]] = {
    **{
        market + suffix: partial(switching.make, market, labels)
        for market in switching.MARKETS
        for suffix, labels in LABELS.items()
    },
    **{name: partial(memory.make, name) for name in memory.MEMORIES},
    **{name: partial(misleading.make, name) for name in misleading.STORIES},
}


@dataclass(frozen=True)
class Verdict:
    """A plan's claims beside the truth. Money is in budgets."""

    promised: float
    delivered: float
    interval: tuple[float, float]  # the gain's, at 90%
    spend: float
    weak: bool
    chance: float  # that the plan gains

    @property
    def held(self) -> bool:
        return self.interval[0] <= self.delivered <= self.interval[1]

    @property
    def half_width(self) -> float:
        return (self.interval[1] - self.interval[0]) / 2


def judge(name: str, seed: int) -> Verdict:
    shop = SHOPS[name](seed)
    plan = rl.plan(shop.sales, shop.budget, shop.days, start=shop.start)
    truth = shop.outcome(plan.table["rate"])
    low, high = plan.interval("gain", 0.9)
    return Verdict(
        promised=plan.gain / shop.budget,
        delivered=truth.gain / shop.budget,
        interval=(low / shop.budget, high / shop.budget),
        spend=truth.spend / shop.budget,
        weak=bool(plan.weak),
        chance=plan.chance,
    )


def attainable(name: str, seed: int) -> float:
    """The gain of the best plan with one rate by product, in budgets."""
    shop = SHOPS[name](seed)
    return shop.outcome(shop.best()).gain / shop.budget


def main(names: Iterable[str] = SHOPS, seeds: range = SEEDS) -> None:
    heading(
        "Shops",
        "Promised",
        "Delivered",
        "Promised / delivered",
        "Best",
        "90% interval held",
        "Its half-width",
        "Spend / budget",
        "Weak",
    )
    for name in names:
        verdicts = [judge(name, seed) for seed in seeds]
        promised, delivered, half_width, spend = np.mean(
            [(each.promised, each.delivered, each.half_width, each.spend) for each in verdicts],
            axis=0,
        )
        row(
            name,
            f"{promised:.2f}",
            f"{delivered:.2f}",
            f"{promised / delivered:.2f}" if delivered > 0 else "",
            f"{np.mean([attainable(name, seed) for seed in seeds]):.2f}",
            f"{sum(each.held for each in verdicts)} of {len(seeds)}",
            f"{half_width:.2f}",
            f"{spend:.2f}",
            sum(each.weak for each in verdicts),
        )
