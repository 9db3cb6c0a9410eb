"""The course's figures, and the findings that its notebooks compute."""

import io

import numpy as np
import pandas as pd
import pytest

import rebatelab as rl
from rebatelab.course import evidence, experiments, observations, published
from rebatelab.course.figures import optimization, rivals, sliders, sweeps
from rebatelab.demand import explained
from rebatelab.paper.policies import Fixed, HiLo
from rebatelab.policies import paper
from rebatelab.reporting.figures import studies
from rebatelab.reporting.tables import listed, show, versus
from rebatelab.reporting.theme import colour
from tests.reporting.samples import HOSTILE


def title(figure):
    """The title of a figure that draws, and that has alt text."""
    figure.savefig(io.BytesIO(), dpi=30)
    words = " ".join(figure.get_suptitle().split())
    assert figure.alt.startswith(words)
    return words


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label)


@pytest.fixture(scope="module")
def study():
    policies = {"Fix-5%": Fixed(0.05), "Fix-10%": Fixed(0.1), "Fix-15%": Fixed(0.15)}
    return rl.simulate(rl.Market(), trials=20, policies=policies | {HOSTILE: Fixed(0.05)})


@pytest.fixture(scope="module")
def swept():
    policies = paper() | {"Paced": Fixed(0.08)}
    options = {"trials": 20, "policies": policies, "workers": 1}
    return experiments.sensitivity(published.table(2), 3, rl.Market(), 5000, **options)


@pytest.mark.parametrize(
    ("number", "market", "budget"),
    [(3, rl.Market(), 5000), (4, rl.Market(rebate_value=[0.8, 0.4]), 10_000)],
)
def test_the_published_tables_reproduce(number, market, budget):
    policies = paper() | {"Hi-Lo (daily)": HiLo(every=1)}
    assert published.misses(rl.simulate(market, budget, policies=policies), number) == []
    other = rl.simulate(market, 2 * budget, trials=10, policies=policies)
    assert "Fix-5%" in published.misses(other, number)


def test_table_2_holds_the_defaults_of_the_market():
    for name, value in published.table(2)["default"].drop("budget").items():
        assert getattr(rl.Market(), name) == value


def test_a_policy_that_the_paper_lacks_has_no_published_score(study):
    table = published.beside(study, 3)
    assert table.loc["Fix-10%", "WRL, paper"] == "86.4 (2.5)"
    assert table.loc[HOSTILE, "WRL, paper"] == "–"


def test_titles_follow_the_results(study):
    assert title(rl.plot(study)) == "Fix-10% earns the most under both WRL and ED"
    poor = rl.simulate(rl.Market(), 2300, trials=5, policies=paper())
    assert "under Fix-15%" in title(studies.plot_spend(poor))
    leads = sweeps.plot_leads({"Steady": study}, "Fix-15%", ["Fix-5%", "Fix-10%"])
    assert title(leads).endswith("ahead in 1 of 4 comparisons, and clearly behind in 3")


def test_regret_ends_at_the_revenue_lost_and_a_policy_keeps_its_colour(study):
    [axes] = studies.plot_regret(study).axes
    low, high = line(axes, "Fix-5%"), line(axes, "Fix-10%")
    revenue = study.trials["revenue"].groupby("policy").mean()
    lost = low.get_ydata()[-1] - high.get_ydata()[-1]
    assert lost == pytest.approx(revenue["Fix-10%"] - revenue["Fix-5%"])
    spend = studies.plot_spend(study, ["Fix-10%"]).axes[0].lines[1]
    assert spend.get_color() == high.get_color() != low.get_color()
    assert len({colour(name) for name in [*paper(), "Paced", "Learner", "Greedy"]}) == 10


def test_a_comparison_is_worded_by_its_interval(study):
    assert versus(study, "Fix-10%", "Fix-15%", "wrl").startswith("Fix-10% leads Fix-15% by 3")
    assert versus(study, "Fix-15%", "Fix-10%", "wrl").startswith("Fix-15% trails Fix-10% by 3")
    assert "cannot be told apart" in versus(study, "Fix-5%", HOSTILE, "wrl")
    assert [listed(x) for x in ("", "A", "ABC")] == ["none", "A", "A, B and C"]


def test_a_table_keeps_names_as_text():
    page = show(pd.DataFrame({"x": [-0.25, np.nan, 3e40]}, [HOSTILE, "b", "c"]), ".0%").data
    assert "<script>" not in page
    assert all(text in page for text in ("&lt;script&gt;", "−25%", "–", "over 10,000%"))


def test_a_sweep_moves_the_budget_with_the_traffic_and_runs_each_setting_once(swept):
    assert [study.budget for study in swept["traffic"].values()][::2] == [500, 20_000]
    assert swept["budget"][5000] is swept["rebate_value"][0.8]
    assert "As traffic varies" in title(sweeps.plot_sensitivity("traffic", swept["traffic"]))


def test_a_claim_fails_when_the_results_go_against_it(swept):
    claim = "Rates rise with the budget"
    assert observations.checked(swept).loc[claim, "holds"]
    backward = dict(zip(swept["budget"], reversed(swept["budget"].values()), strict=True))
    assert not observations.checked(swept | {"budget": backward}).loc[claim, "holds"]


def test_a_market_that_lies_on_several_ranges_counts_once(swept):
    assert len(observations.results(swept)) == 15
    # The default is the middle of the ranges of price sensitivity, rebate value and budget.
    assert len(observations.distinct(swept)) == 13
    assert "of 26 pairs" in observations.checked(swept)["measured"].iloc[-1]


def test_consistently_allows_exceptions_and_names_them(swept):
    claim = "Log-linear is consistently the better model under ED"
    measured, holds = observations.checked(swept).loc[claim]
    assert holds and "all but those with 10 customers a day" in measured


@pytest.mark.parametrize(("rebate_slope", "holds"), [(-2, False), (-5, True)])
def test_the_papers_finding_holds_only_where_a_rebate_is_not_a_price_cut(rebate_slope, holds):
    sales = rl.Market(traffic=[100] * 60).history(30)
    noise = np.random.default_rng(0).lognormal(0, 0.1, len(sales))
    sales["units"] = 1e6 * sales["price"] ** -2 * (1 - sales["rate"]) ** rebate_slope * noise
    leads = evidence.separate_leads(explained(sales))
    assert (evidence.finding(leads, evidence.VARYING) == "holds") == holds
    constant = evidence.separate_leads(explained(sales.assign(price=100.0)))
    assert evidence.finding(constant, evidence.ALL) == "cannot be tested"


def test_the_share_taken_weighs_groups_by_their_lift():
    lifts = pd.DataFrame({"lift": [60, 10, 10, 10, 10], "taken": [30, 1, 1, 1, 1]})
    share, low, high = evidence.share_taken(lifts, np.random.default_rng(0))
    assert share == pytest.approx(0.34)
    assert low == pytest.approx(0.1) and share < high < 0.5
    assert evidence.share_taken(0 * lifts, np.random.default_rng(0)).isna().all()


@pytest.mark.parametrize(
    ("with_rivals", "verdict"),
    [
        ([9, 0.9], "rivals earn their place: they lower the deviance by 10.0%"),
        ([9, 1.1], "have a mixed record"),
        ([11, np.nan], "do not earn their place"),
        ([10, 1], "make no difference"),
    ],
)
def test_the_terms_for_rivals_are_judged_by_the_backtest(with_rivals, verdict):
    models = ["pooled", "pooled with rivals"]
    scores = pd.DataFrame([[10, 1], with_rivals], models, ["deviance", "spend_miss"])
    assert verdict in evidence.rivals_record(scores)


def test_products_on_separate_shelves_take_nothing_from_each_other():
    assert ", 0% of what P1 gains" in title(rivals.plot_two_products(rl.Market(shelf=["a", "b"])))


def test_the_last_step_of_the_algorithm_is_the_plan():
    table = {"price": 100, "intercept": 0, "price_slope": 0, "rebate_slope": [-7, -6, -2, -0.5]}
    demand = rl.Demand.from_coefficients("log-linear", pd.DataFrame(table))
    figure, plan = optimization.plot_algorithm(demand, 5000, 84), rl.allocate(demand, 5000, 84)
    assert title(figure).startswith("2 of 4 products")
    dots = [each.get_xdata()[0] for each in figure.axes[2].lines if each.get_marker() == "o"]
    assert dots == pytest.approx(plan.table["rate"].to_numpy()[:3])


def test_the_sliders_figure_splits_the_whole_budget_by_rebate_value():
    def split(value):
        market = sliders.with_last_value(rl.Market(rebate_value=[0.8, 0.4]), value)
        return [bar.get_height() for bar in sliders.plot_market(market, 8000).axes[1].patches]

    assert split(0.1) == pytest.approx([8000, 0])
    assert split(0.8) == pytest.approx([4000, 4000])
