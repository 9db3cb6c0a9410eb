"""What a campaign earned, against regressions and a known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from click.testing import CliRunner
from pytest import approx

import rebatelab as rl
from rebatelab.cli import main
from rebatelab.trials.draw import balanced_draw
from rebatelab.trials.estimator import Experiment
from rebatelab.trials.schedule import Schedule
from tests.demand.shops import START, table

PRODUCTS, PAST, WEEKS = 24, 12, 12
BEGINS = START + pd.Timedelta(weeks=PAST)
PRICE = np.tile([5.0, 10, 40], PRODUCTS // 3)[:, None]
RATE = np.where(np.arange(PRODUCTS) < 16, 0.2, 0)[:, None] * np.ones(WEEKS)
TRAFFIC = np.append(np.ones(PAST + 6), np.full(WEEKS - 6, 1.5))


class Case:
    """Sixteen products at 20% off and eight without a rebate, with a jump in traffic."""

    def __init__(self, seed=0, slope=3.0, level=70.0, run=None, dip=0.0):
        rng = np.random.default_rng(seed)
        self.drawn = ~balanced_draw(RATE[:, 0] * PRICE[:, 0], WEEKS, 0.25, rng)
        self.rate = RATE * self.drawn if run is None else run(RATE * self.drawn)
        rate = np.pad(self.rate, ((0, 0), (PAST, 0)))
        usual = level * TRAFFIC * np.ones((PRODUCTS, 1))
        mean = usual * np.exp(slope * rate)
        mean[:16, PAST:] *= 1 - dip
        self.truth = (PRICE * (mean * (1 - rate) - usual)).sum()
        daily = rng.poisson(mean.repeat(7, 1) / 7)
        self.units = daily.reshape(PRODUCTS, -1, 7).sum(2)
        more = {"cost": 0.6 * PRICE, "category": np.where(PRICE > 20, "dear", "cheap")}
        self.daily = table(daily, rate.repeat(7, 1), PRICE, **more)
        self.sales = table(self.units, rate, PRICE, "7D", **more)
        edges = (BEGINS - pd.Timestamp(0)).days + 7 * np.arange(WEEKS + 1)
        names, none = pd.Index(self.sales["product"].unique()), 0 * RATE
        cells = none, RATE, none + 0.75, self.drawn, ~self.drawn & (RATE > 0), none + 50, none + 9
        self.schedule = Schedule(names, edges, np.arange(PRODUCTS), *cells).to_frame()

    def review(self, sales=None, **options):
        return rl.review(self.sales if sales is None else sales, self.schedule, **options)


@pytest.fixture(scope="module")
def case():
    return Case()


def test_with_one_rate_the_slope_is_that_of_a_poisson_regression(case):
    units, same = 1.0 * case.units[:, PAST:], np.ones(RATE.shape)
    contrast, own = 4 * (case.drawn - 0.75) * (RATE > 0), np.arange(PRODUCTS)
    found = Experiment.fit(units, same, case.rate, contrast, same, own, 0 * own).slope_estimate()
    fitted = smf.poisson("units ~ rate + product + C(date)", case.sales.query("date >= @BEGINS"))
    fitted = fitted.fit(disp=False)
    assert found.value == approx(fitted.params["rate"], rel=1e-6)
    assert found.error == approx(fitted.bse["rate"], rel=0.15)


@pytest.mark.parametrize(("weeks", "level"), [(12, 14.0), (1, 70.0)])
def test_the_gain_is_unbiased_and_its_errors_are_honest(weeks, level):
    scores = []
    for seed in range(30):
        case = Case(seed, level=level)
        result = case.review(case.sales[case.sales["date"] < BEGINS + pd.Timedelta(weeks=weeks)])
        usual, rate = (level * TRAFFIC[PAST:] * PRICE)[:, :weeks], case.rate[:, :weeks]
        truth = (usual * (np.exp(3 * rate) * (1 - rate) - 1)).sum()
        scores.append((result.gain - truth) / result.revenue.error)
    # Two and a half standard errors around 0 and 1.
    assert np.mean(scores) == approx(0, abs=0.46)
    assert np.std(scores) == approx(1, abs=0.32)


def test_a_lift_that_only_cheap_products_have_is_not_credited_to_dear_ones():
    case = Case(slope=np.where(PRICE > 20, 0, 5.0), level=3000.0)
    result = case.review()
    assert result.gain == approx(case.truth, abs=0.2 * result.spend)
    dear = result.table.loc["dear"]
    assert dear["low"] < -dear["spend"] < dear["high"] < 0


def test_the_books_add_up(case):
    result = case.review(fee_rate=0.1, fee_fixed=100, redemption=0.5)
    paid = case.sales.eval("units * price * rate").sum()
    assert result.spend == approx(100 + 0.55 * paid) == result.table["spend"].sum() + 100
    assert result.gain == approx(result.lift.value - result.spend, abs=0.1 * result.lift.error)
    assert result.table["gain"].sum() == approx(result.gain + 100)
    profit = 0.4 * result.lift.value - result.spend
    assert result.profit_gain == approx(profit, abs=0.1 * result.lift.error)
    assert result.promised == approx(50 * PRODUCTS * WEEKS - 100)


def test_personal_discounts_are_not_spend(case):
    sales = case.sales.assign(posted_rate=case.sales["rate"], rate=case.sales["rate"] + 0.04)
    result = case.review(sales)
    assert result.spend == approx(case.review().spend) and result.departures.empty


def test_a_scheduled_rate_is_spend_even_if_it_was_read_as_personal(case):
    result = case.review(case.sales.assign(posted_rate=0.0))
    assert result.spend == approx(case.review().spend) and result.departures.empty


def test_daily_weekly_and_order_files_agree():
    case = Case(level=10.0)
    orders = case.daily[case.daily["units"] > 0].sample(frac=1, random_state=0)
    results = [case.review(sales) for sales in (case.sales, case.daily, orders)]
    assert [each.gain for each in results] == approx([results[0].gain] * 3)
    assert not any(each.notes for each in results)


def test_it_opens_a_schedule_with_only_the_released_columns(case):
    released = case.schedule[["product", "date", "rate"]].assign(trial=lambda s: s["rate"] > 0)
    result = rl.review(case.sales, released)
    assert result.gain == approx(case.review().gain) and result.promised is None


def test_it_measures_the_rates_that_really_ran():
    def late(rate):
        return np.hstack([0 * rate[:, :2], rate[:, 2:9], RATE[:, 9:]])

    case = Case(run=late, level=3000.0)
    result = case.review()
    assert len(result.departures) == (case.rate != RATE * case.drawn).sum()
    assert result.gain == approx(case.truth, rel=0.05) and "did not follow" in str(result)


def test_a_schedule_that_was_never_run_shows_nothing():
    results = [Case(seed, run=lambda rate: RATE).review() for seed in range(9)]
    assert all(not each.followed and "unknown" in each.verdict for each in results)
    # Three standard errors of the mean score.
    assert np.mean([each.gain / each.revenue.error for each in results]) == approx(0, abs=1)


@pytest.mark.parametrize("kind", ["sales", "daily"])
def test_missing_rows_are_named_and_are_not_zeros(kind):
    case = Case(level=3000.0)
    sales = getattr(case, kind)
    held_out = sales.query("date >= @BEGINS and rate == 0 and product < 'p0016'")
    lost = held_out.sample(frac=0.3, random_state=0).index
    result = case.review(sales.drop(lost))
    assert f"lack {len(lost)} rows" in str(result)
    assert result.gain == approx(case.truth, rel=0.05)
    assert result.promised == approx(
        50 * (PRODUCTS * WEEKS - len(lost) / {"daily": 7}.get(kind, 1))
    )
    assert case.review(sales.drop(lost), missing="zero").gain > 1.3 * case.truth


def test_it_warns_when_held_out_weeks_dip():
    case = Case(dip=0.2, level=3000.0)
    result = case.review()
    [note] = result.notes
    overstated = float(note.split("about ")[1].split()[0].replace(",", ""))
    assert result.gain - overstated == approx(case.truth, abs=0.1 * overstated)


@pytest.mark.parametrize(
    ("slope", "said"), [(0.0, "lose money"), (3.0, "lower profit"), (8.0, "pay.")]
)
def test_the_verdict_follows_the_intervals(slope, said):
    assert said in Case(slope=slope).review().verdict


def test_a_broken_promise_calls_for_a_replan(case):
    early = case.sales[case.sales["date"] < BEGINS + pd.Timedelta(weeks=4)]
    assert case.review(early).advice.startswith("Keep")
    assert rl.review(early, case.schedule.assign(promised_gain=1e4)).advice.startswith("Replan")


def test_the_verdict_covers_only_the_rebates_that_the_draw_chose(case):
    deeper = Case(run=lambda rate: np.maximum(rate, RATE / 2))
    schedule = deeper.schedule.assign(low_rate=RATE.ravel() / 2, rate=deeper.rate.ravel())
    result = rl.review(deeper.sales, schedule)
    assert "randomized rebates" in result.verdict and "did not choose" in str(result)
    assert "randomized" not in case.review().verdict


def test_without_a_schedule_it_compares_with_a_forecast_and_says_so(case):
    result = rl.review(case.sales, start=BEGINS, days=42)
    since = (case.sales["date"] - BEGINS).dt.days
    run = case.sales[since.between(0, 41) & (case.sales["product"] < "p0016")]
    truth = run.eval("price * (units * (1 - rate) - 70)").sum()
    low, high = result.interval(level=0.99)
    assert low < truth < high < 2 * truth and "no experiment" in str(result)
    assert "more than their forecast" in str(rl.review(case.sales, start=BEGINS, days=84))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda s: s[s["date"] < BEGINS], "before the campaign"),
        (lambda s: s.assign(date=s["date"] + pd.Timedelta(weeks=99)), "after the campaign"),
        (lambda s: s.assign(product="x" + s["product"]), "None of the schedule's products"),
        (lambda s: rl.read_sales(s, period="month"), "by month"),
    ],
)
def test_sales_that_cannot_show_the_campaign_are_refused(case, change, said):
    with pytest.raises(rl.InputError, match=said):
        case.review(change(case.daily))


def test_the_command_writes_a_page_and_spares_its_inputs(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case.sales.replace({"dear": "<b>dear</b>"}).to_csv("sales.csv", index=False)
    case.schedule.to_csv("s.html", index=False)
    command = ["review", "sales.csv", "--schedule", "s.html", "--report"]
    done = CliRunner().invoke(main, [*command, "review.html"])
    assert done.exit_code == 0 and f"{case.review().gain:,.0f}" in done.output
    page = (tmp_path / "review.html").read_text(encoding="utf-8")
    assert 'id="answer"' in page and "&lt;b&gt;dear" in page and "<b>dear" not in page
    assert "would replace" in CliRunner().invoke(main, [*command, "s.html"]).output
    assert "--schedule" in CliRunner().invoke(main, command[:2]).output
