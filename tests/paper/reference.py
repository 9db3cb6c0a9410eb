"""The paper's experiment as a plain loop, one customer at a time.

It shares only the random draws with the package: who arrives, and the learning period.
"""

import math
from bisect import bisect_left, insort
from statistics import mean, stdev

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import rebatelab as rl
from rebatelab.paper.customers import Customers

PRICE, SENSITIVITY, REBATE_VALUE, MIN_CONVERSION = 100.0, -0.08, 0.8, 0.04
BUDGET, DAYS = 5000.0, 84
BASE_UTILITY = math.log(MIN_CONVERSION / (1 - MIN_CONVERSION))
PULL = -REBATE_VALUE * SENSITIVITY * PRICE


def visitors(customers, trial):
    """For each day, its customers as (shelf, attitude, taste) in order of arrival."""
    ends, *columns = customers.arrivals[trial]
    people = list(zip(*(column.tolist() for column in columns), strict=True))
    return [people[begin:end] for begin, end in zip([0, *ends], ends, strict=False)]


def campaign(days, policy):
    """Revenue while the rebate lasts, and over the entire duration, for one product."""
    wrl = later = spent = rate = 0.0
    running = True
    for day, people in enumerate(days):
        rate = policy(day, spent, rate)
        buys = chance(rate)
        for _, attitude, _ in people:
            if running and attitude < buys:
                if spent + PRICE * rate <= BUDGET + 1e-7:
                    spent += PRICE * rate
                    wrl += PRICE * (1 - rate)
                else:
                    running = False
            if not running and attitude < MIN_CONVERSION:
                later += PRICE
    return wrl, wrl + later


def chance(rate):
    return 1 / (1 + math.exp(-BASE_UTILITY - PULL * rate))


def fixed(rate):
    return lambda day, spent, before: rate


def hi_lo(day, spent, before):
    return 0.15 if day // 7 % 2 else 0.05


def adaptive(day, spent, before):
    if day == 0:
        return 0.05
    due = BUDGET * day / DAYS
    if day % 7 or 0.9 * due <= spent <= 1.1 * due:
        return before
    return before / 1.5 if spent > due else min(before * 1.5, 0.95)


def linear(price, rate, units):
    terms = np.column_stack([np.ones(len(price)), price, price * rate])
    a, b, c = np.linalg.lstsq(terms, units)[0]
    return lambda r: max(a + b * PRICE + c * PRICE * r, 0)


def log_linear(price, rate, units):
    terms = np.column_stack([np.ones(len(price)), np.log(price), np.log(1 - rate)])
    a, b, c = np.linalg.lstsq(terms[units > 0], np.log(units[units > 0]))[0]
    return lambda r: math.exp(a + b * math.log(PRICE) + c * math.log(1 - r))


def best_rate(daily_units):
    """The rate with the most forecast revenue among those that the budget covers."""
    most = brentq(lambda r: DAYS * daily_units(r) * PRICE * r - BUDGET, 0, 0.99, xtol=1e-14)
    low, high = 0.0, most
    while high - low > 1e-12:
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        if daily_units(left) * (1 - left) > daily_units(right) * (1 - right):
            high = right
        else:
            low = left
    return low


def hindsight(days):
    """The most that any fixed rate earns, under WRL and under ED.

    Between the rates at which a customer starts to buy, or the budget covers one sale fewer, a
    higher rate only costs more. So those rates are the only candidates.
    """
    attitudes = [attitude for people in days for _, attitude, _ in people]
    needs = [(math.log(u / (1 - u)) - BASE_UTILITY) / PULL for u in attitudes]
    anyway = [place for place, need in enumerate(needs) if need < 0]
    cover = BUDGET / PRICE
    candidates = [(need, place) for place, need in enumerate(needs) if 0 <= need < 1]
    candidates += [(cover / n, -1) for n in range(math.floor(cover) + 1, len(needs) + 1)]
    buyers, wrl, ed = list(anyway), len(anyway), len(anyway)
    for rate, place in sorted(candidates):
        if place >= 0:
            insort(buyers, place)
        rebated, later = min(math.ceil(cover / rate - 1e-9) - 1, len(buyers)), 0
        if rebated < len(buyers):
            later = len(anyway) - bisect_left(anyway, buyers[rebated])
        wrl = max(wrl, (1 - rate) * rebated)
        ed = max(ed, (1 - rate) * rebated + later)
    return PRICE * wrl, PRICE * ed


def table3(trials, seed):
    """What `simulate(Market(), 5000, trials=trials, seed=seed).table` holds."""
    scores = {}
    for trial in range(trials):
        customers = Customers(rl.Market(), DAYS, DAYS, seed, range(trial, trial + 1))
        days, past = visitors(customers, 0), customers.past[:, 0, 0]
        policies = {f"Fix-{points}%": fixed(points / 100) for points in (5, 10, 15)} | {
            "Hi-Lo": hi_lo,
            "Adaptive": adaptive,
            "Linear": fixed(best_rate(linear(*past))),
            "Log-linear": fixed(best_rate(log_linear(*past))),
        }
        best_wrl, best_ed = hindsight(days)
        for name, policy in policies.items():
            wrl, ed = campaign(days, policy)
            scores.setdefault(name, []).append((100 * wrl / best_wrl, 100 * ed / best_ed))
    rows = {
        name: [
            x
            for own in zip(*pairs, strict=True)
            for x in (mean(own), stdev(own) if trials > 1 else 0.0)
        ]
        for name, pairs in scores.items()
    }
    columns = ["wrl", "wrl_sd", "ed", "ed_sd"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("policy")


def shop_campaign(market, days, rates_on, budget):
    """WRL revenue, ED revenue and spend for any market. `rates_on(day)` gives the rates."""
    size = len(market.products)
    price = np.broadcast_to(market.price, size)
    labels = list(range(size) if market.shelf is None else market.shelf)
    shelves = [[k for k in range(size) if labels[k] == label] for label in dict.fromkeys(labels)]
    wrl = later = spent = 0.0
    running = True
    for day, people in enumerate(days):
        rates = rates_on(day)
        offered, plain = ([choices(market, own, r) for own in shelves] for r in (rates, [0] * size))
        for shelf, attitude, taste in people:
            if running and (k := pick(*offered[shelf], attitude, taste)) is not None:
                if spent + price[k] * rates[k] <= budget + 1e-7:
                    spent += price[k] * rates[k]
                    wrl += price[k] * (1 - rates[k])
                else:
                    running = False
            if not running and (k := pick(*plain[shelf], attitude, taste)) is not None:
                later += price[k]
    return wrl, wrl + later, spent


def choices(market, shelf, rates):
    """Nested logit: the chance that a visitor to the shelf buys, and each product's share."""
    names = ["traffic", "min_conversion", "price_sensitivity", "rebate_value", "price"]
    traffic, conversion, sensitivity, value, price = (
        np.broadcast_to(getattr(market, name), len(market.products)) for name in names
    )
    buyers = sum(traffic[k] * conversion[k] for k in shelf)
    spread, weights = 1 - market.similarity, {}
    for k in shelf:
        appeal = -value[k] * sensitivity[k] * price[k] * rates[k]
        weights[k] = traffic[k] * conversion[k] / buyers * math.exp(appeal / spread)
    inclusive = sum(weights.values())
    odds = buyers / (sum(traffic[k] for k in shelf) - buyers) * inclusive**spread
    return odds / (1 + odds), {k: weight / inclusive for k, weight in weights.items()}


def pick(buys, shares, attitude, taste):
    if attitude < buys:
        for product, share in shares.items():
            if (taste := taste - share) <= 0:
                return product
    return None
