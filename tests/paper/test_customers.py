"""Another kind of customer, through `Market(customer=...)`, against a loop over the visitors."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

import rebatelab as rl
from rebatelab.paper import hindsight
from rebatelab.paper.customers import Customers
from tests.paper.reference import PRICE, chance, visitors

DAYS, LEARNING, BUDGET = 10, 5, 600.0


def ignores_small_rebates(visit):
    return visit.chance(np.where(visit.rate < 0.1, 0, visit.rate))


def waits_for_a_sale(visit):
    waited = (visit.past_rate[..., -7:] < 0.1).mean(-1)
    return np.minimum(visit.chance(visit.rate) * np.where(visit.rate < 0.1, 0.7, 1 + waited), 1)


BY_HAND = {
    ignores_small_rebates: lambda rate, past: chance(rate if rate >= 0.1 else 0),
    waits_for_a_sale: lambda rate, past: (
        chance(rate) * (0.7 if rate < 0.1 else 2 - sum(each >= 0.1 for each in past[-7:]) / 7)
    ),
}
each_kind = pytest.mark.parametrize("customer", BY_HAND)


def by_hand(customers, trial, rates_on):
    """Revenue while the rebate lasts and over the entire duration."""
    buys, pasts = BY_HAND[customers.market.customer], customers.past[1][trial].tolist()
    wrl = later = spent = 0.0
    running = True
    for day, people in enumerate(visitors(customers, trial)):
        offered = [rate * running for rate in rates_on(day)]
        with_rebate = [buys(rate, past) for rate, past in zip(offered, pasts, strict=True)]
        without = [buys(0, past) for past in pasts]
        for shelf, attitude, _ in people:
            if running and attitude < with_rebate[shelf]:
                spent += PRICE * offered[shelf]
                running = spent <= BUDGET + 1e-7
                wrl += running * PRICE * (1 - offered[shelf])
            later += PRICE * (not running and attitude < without[shelf])
        pasts = [[*past, rate] for past, rate in zip(pasts, offered, strict=True)]
    return wrl, wrl + later


@each_kind
def test_scores_follow_the_customer_and_so_does_the_yardstick(customer):
    market, policies = rl.Market(customer=customer), {"Hi-Lo": rl.policies.HiLo(every=2)}
    options = {"trials": 2, "learning_days": LEARNING, "policies": policies}
    study = rl.simulate(market, BUDGET, DAYS, **options)
    customers = Customers(market, DAYS, LEARNING, 0, range(2))
    for trial, scores in study.trials.loc["Hi-Lo"].iterrows():
        earned = np.array(by_hand(customers, trial, lambda day: [(0.05, 0.15)[day // 2 % 2]]))
        tried = [by_hand(customers, trial, lambda _, n=n: [n / 1000]) for n in range(400)]
        assert scores["revenue"] == approx(earned[1])
        best = 100 * earned / scores[["wrl", "ed"]].to_numpy()
        # Tenths are tried only around the best whole percent.
        assert (best >= np.max(tried[::10], 0) - 1e-6).all()
        assert (best <= np.max(tried, 0) + 1e-6).all()


@each_kind
def test_no_pair_of_rates_passes_the_bound_and_the_best_comes_close(customer):
    customers = Customers(rl.Market([60, 90], customer=customer), DAYS, LEARNING, 0, range(2))
    bound = hindsight.optimum(customers, BUDGET).wrl
    for trial in range(2):
        pairs = product(np.arange(16) / 100, repeat=2)
        best = max(by_hand(customers, trial, lambda _, pair=pair: pair)[0] for pair in pairs)
        assert 0.85 * bound[trial] < best <= bound[trial]


def test_the_papers_customer_through_the_hook_earns_what_it_does_without():
    plain, hooked = (
        rl.simulate(rl.Market(customer=customer), 1200, 21, trials=4)
        for customer in (None, lambda visit: visit.chance(visit.rate))
    )
    assert hooked.trials["revenue"].to_numpy() == approx(plain.trials["revenue"].to_numpy())
    assert hooked.table["wrl"].to_numpy() == approx(plain.table["wrl"].to_numpy(), abs=1)
    assert "grid" in hooked.yardstick


def test_histories_and_expectations_follow_the_customer():
    market = rl.Market(traffic=1e6, customer=waits_for_a_sale)
    rates = [0, 0.05, 0.2, 0.2, 0, 0.1]
    due = [1e6 * BY_HAND[waits_for_a_sale](rate, rates[:day]) for day, rate in enumerate(rates)]
    assert list(market.history(6, rates=np.c_[rates])["units"]) == approx(due, rel=0.03)
    assert market.expected(0.2, days=2)["units"].sum() == approx(due[2] + due[3])


class Overridden(rl.Market):
    def _choices(self, rate, price=None):
        return super()._choices(rate * (rate >= 0.1), price)


@pytest.mark.parametrize(
    ("attempt", "named"),
    [
        (lambda: rl.simulate(Overridden(), trials=1), "overrides _choices"),
        (lambda: Overridden().best_rates(100), "customer="),
        (lambda: rl.Market(customer=waits_for_a_sale).best_rates(100), "only the paper's"),
        (lambda: rl.Market(customer=waits_for_a_sale, shelf=["a", "a"]), "shelf"),
        (lambda: rl.Market(customer="patient"), "must be a function"),
        (lambda: rl.Market(customer=lambda visit: 1.5).history(), "chance 1.5 on day -84"),
        (lambda: rl.Market(customer=lambda visit: [0, 0]).history(), r"shape \(2,\)"),
    ],
)
def test_what_cannot_be_scored_is_refused(attempt, named):
    with pytest.raises(rl.InputError, match=named):
        attempt()
