"""`rl.plan` with no flags in shops whose histories mislead, and what its safeguards cost."""

from collections import Counter
from collections.abc import Callable
from dataclasses import astuple

import numpy as np

import rebatelab as rl
from benchmarks.measure import heading, row
from rebatelab.course.shops.situations import SITUATIONS, MadeUpShop, make_shop

SEEDS = range(10)
MANY_SEEDS = range(20)  # for shares of shops


def planned(shop: MadeUpShop, **options: object) -> rl.Plan:
    return rl.plan(shop.sales, shop.budget, shop.days, start=shop.start, **options)


def scores(shops: list[MadeUpShop], plans: list[rl.Plan]) -> list[str]:
    """The mean share and spend, and the sum of the promises over the sum delivered."""
    share, promised, spent = np.transpose(
        [astuple(shop.score(plan)) for shop, plan in zip(shops, plans, strict=True)]
    )
    if np.isnan(share).any():  # no gain is attainable, so any claim of one is false
        claims = sum(plan.gain > 0 and not plan.weak for plan in plans)
        return [f"{claims} of {len(plans)} claim a gain", "", f"{spent.mean():.2f}"]
    gains = np.array([plan.gain for plan in plans])
    delivered = np.nansum(gains / promised)
    return [f"{share.mean():.0%}", f"{gains.sum() / delivered:.2f}", f"{spent.mean():.2f}"]


def failures(plans: list[rl.Plan]) -> str:
    failed = Counter(name for plan in plans for name in plan.checks.index[~plan.checks["ok"]])
    return ", ".join(f"{name} {times}" for name, times in failed.most_common())


def situations() -> None:
    heading("Situation", "Gain", "Promised / delivered", "Spend / budget", "Checks failed")
    for name in SITUATIONS:
        shops = [make_shop(name, seed) for seed in SEEDS]
        plans = [planned(shop) for shop in shops]
        row(name.capitalize(), *scores(shops, plans), failures(plans))


def safeguards() -> None:
    heading(
        "Clean shops",
        "Gain",
        "Promised / delivered",
        "Spend / budget",
        "Spend interval, ±",
        "It held",
        "Fail a check",
    )
    ways: dict[str, Callable[[MadeUpShop], rl.Plan]] = {
        "`plan`, no flags": planned,
        "Without tried rates": lambda shop: planned(shop, offers="any"),
        "Without switching, dips or fading": lambda shop: planned(
            shop, rivals=False, past_demand=False
        ),
        "`fit` and `allocate`: none of these, no calibration": lambda shop: rl.allocate(
            rl.fit(shop.sales), shop.budget, shop.days
        ),
    }
    shops = [make_shop("clean", seed) for seed in MANY_SEEDS]
    for name, way in ways.items():
        plans = [way(shop) for shop in shops]
        low, high = np.transpose([plan.interval("spend") for plan in plans])
        real = np.array([_spent(shop, plan) for shop, plan in zip(shops, plans, strict=True)])
        failing = sum(plan.checks is not None and not plan.checks["ok"].all() for plan in plans)
        row(
            name,
            *scores(shops, plans),
            f"{np.mean((high - low) / (high + low)):.1%}",
            f"{np.mean((low <= real) & (real <= high)):.0%}",
            "" if plans[0].checks is None else f"{failing} of {len(plans)}",
        )


def _spent(shop: MadeUpShop, plan: rl.Plan) -> float:
    sales = shop.run(plan.table["rate"])
    return sales[sales["date"] >= shop.start].eval("price * rate * units").sum()


def main() -> None:
    situations()
    safeguards()
