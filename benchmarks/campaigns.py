"""How well a holdout measures the gain, what it costs, and what steering by it saves.

SHOPS sets the number of simulated shops in each row. REAL_SALES lists weekly sales files.
"""

import os
from dataclasses import replace

import numpy as np
import pandas as pd

import rebatelab as rl
from benchmarks.measure import heading, row
from rebatelab.course.shops.situations import MadeUpShop, make_shop

SHOPS = int(os.environ.get("SHOPS", 20))
CAMPAIGNS = 5  # for each shop
DAYS, HOLDOUT = 84, 0.25
JUMP = {"traffic": 1.3, "from_week": 6}
HISTORIES = ("clean", "unrecorded advertising", "advertising, rebates do not pay")
WINDOWS, DRAWS = 4, 25  # on real sales
PLANTED_SLOPE = 2.0


def held_out(shop: MadeUpShop, **options: object) -> rl.Plan:
    return rl.plan(shop.sales, shop.budget, DAYS, holdout=HOLDOUT, seed=shop.seed, **options)


def reviewed(shop: MadeUpShop, **options: object) -> list[list[float]]:
    """Campaigns from one history, each with its own draw and customers. Sums are in budgets."""
    demand, results = held_out(shop, **options).demand, []
    plain = rl.allocate(demand, shop.budget, DAYS, offers="tried").table["rate"]
    without = shop.expected(plain, **JUMP).gain
    for seed in range(CAMPAIGNS * shop.seed, CAMPAIGNS * (shop.seed + 1)):
        plan = rl.allocate(demand, shop.budget, DAYS, offers="tried", holdout=HOLDOUT, seed=seed)
        result = rl.review(replace(shop, seed=seed).run(plan.schedule, **JUMP), plan.schedule)
        real, (low, high) = shop.expected(plan.schedule, **JUMP).gain, result.interval()
        sums = plan.gain, without, real, result.gain - real, (high - low) / 2, plan.design.reach
        warned = any("stock up" in note for note in result.notes)
        results.append([*np.divide(sums, shop.budget), low <= real <= high, warned])
    return results


def measurement(name: str, situation: str, shops: int, **options: object) -> None:
    results = [np.nanmean(reviewed(make_shop(situation, n), **options), 0) for n in range(shops)]
    *gains, bias, width, said, held, warned = np.nanmean(results, 0)
    error = np.nanstd(results, 0)[3] / shops**0.5
    cells = f"{bias:+.2f} ± {error:.2f}", f"{held:.0%}", f"±{width:.2f}", f"±{said:.2f}"
    row(name, shops * CAMPAIGNS, *(f"{gain:.2f}" for gain in gains), *cells, f"{warned:.0%}")


def steered(shop: MadeUpShop, schedule: pd.DataFrame) -> pd.DataFrame:
    for week in range(1, DAYS // 7):
        sales = shop.run(schedule, week, **JUMP)
        schedule = rl.replan(sales, shop.budget, DAYS, shop.start, schedule=schedule).schedule
    return schedule


def steering(situation: str, shops: int) -> None:
    results = []
    for seed in range(shops):
        shop = make_shop(situation, seed)
        plan = held_out(shop)
        revised = steered(shop, plan.schedule)
        kept, changed = (shop.expected(rates, **JUMP) for rates in (plan.schedule, revised))
        measured = rl.review(shop.run(revised, **JUMP), revised).gain
        sums = [kept.gain, kept.spend, changed.gain, changed.spend, measured]
        results.append(np.divide(sums, shop.budget))
    row(situation, shops, *(f"{mean:.2f}" for mean in np.nanmean(results, 0)))


def afterwards(path: str) -> None:
    """Draw schedules for weeks that are long past, so that they can have had no effect."""
    sales, rng, results = rl.read_sales(path, keep="auto"), np.random.default_rng(0), []
    dates = np.sort(sales["date"].unique())
    for window in range(1, WINDOWS + 1):
        history = sales[sales["date"] < dates[-12 * window]]
        takings = history.eval("units * price").sum() / history["date"].nunique()
        budget = 0.04 * 12 * takings
        demand = rl.plan(history, budget, DAYS).demand
        for seed in range(DRAWS):
            plan = rl.allocate(demand, budget, DAYS, offers="tried", holdout=HOLDOUT, seed=seed)
            drawn = plan.schedule[["product", "date", "rate", "high_rate"]]
            weeks = sales.drop(columns=["rate", "posted_rate"], errors="ignore").merge(drawn)
            low, high = rl.review(weeks, plan.schedule).interval("lift")
            untouched = rl.review(sales, plan.schedule).interval()

            # As if each rebate had made the sales that are then taken from the held-out weeks.
            kept = np.exp(-PLANTED_SLOPE * (weeks["high_rate"] - weeks["rate"]))
            thinned = weeks.assign(units=rng.binomial(weeks["units"].astype(int), kept))
            result = rl.review(thinned, plan.schedule)
            made = -np.expm1(-PLANTED_SLOPE * weeks["rate"]) - weeks["rate"]
            real, ends = made @ weeks.eval("units * price"), result.interval()
            found = not low <= 0 <= high, not untouched[0] <= 0 <= untouched[1]
            sums = np.divide([real, result.gain, (ends[1] - ends[0]) / 2], result.spend)
            results.append([*found, *sums, ends[0] <= real <= ends[1]])
    placebo, unrun, real, measured, width, held = np.mean(results, 0)
    error = np.std([each[3] - each[2] for each in results]) / len(results) ** 0.5
    cells = f"{real:.2f}", f"{measured:.2f} ± {error:.2f}", f"±{width:.2f}", f"{held:.0%}"
    row(os.path.basename(path), len(results), f"{placebo:.0%}", f"{unrun:.0%}", *cells)


def main() -> None:
    gains = "Promised", "Earned without holdout", "Earned with"
    errors = "Bias", "Interval held", "Its width", "Said beforehand", "Dip noticed"
    heading("History", "Campaigns", *gains, *errors)
    for situation in HISTORIES:
        measurement(situation, situation, SHOPS)
    measurement("rivals", "rivals", SHOPS // 2)
    measurement("rivals, not known to the plan", "rivals", SHOPS // 2, rivals=None)
    measurement("borrowing", "borrowing", SHOPS // 2)

    heading("History", "Shops", "Unsteered", "Its spend", "Steered", "Its spend", "Measured")
    for situation in (HISTORIES[0], HISTORIES[-1]):
        steering(situation, SHOPS // 4)

    if paths := list(filter(None, os.environ.get("REAL_SALES", "").split(os.pathsep))):
        placebos = "Lift found, rates replaced", "Gain found, sales untouched"
        heading("Sales", "Reviews", *placebos, "Planted gain", "Measured", "Width", "Held")
        for path in paths:
            afterwards(path)
