"""The plan report, as a browser shows it."""

import pytest

import rebatelab as rl
from tests.demand.shops import shelves, steady
from tests.reporting.browser import faults
from tests.reporting.samples import HOSTILE, rebatelab


@pytest.fixture
def report(tab, tmp_path):
    def text(sales, command, *flags):
        file, page = tmp_path / "{my} sales.csv", tmp_path / "plan.html"
        sales.to_csv(file, index=False)
        result = rebatelab(command, file, *flags, "--report", page)
        assert result.exit_code == 0, result.output
        assert not faults(tab, page)
        assert not tab.query_selector_all("script, pre")
        return tab.inner_text("body")

    return text


def test_hostile_names_show_as_text_beside_the_warnings(report):
    names = {"p0000": HOSTILE, "p0001": "=1+1", "p0002": "<img src=x>"}
    sales = steady(3).replace({"product": names}).assign(cost=9.0, category="<b>$a$")
    text = report(sales, "plan", "--budget", 2000, "--days", 28)
    assert all(name in text for name in names.values())
    for warning in ("profit should fall", "--holdout 0.25", "of the measured lift must be real"):
        assert warning in text
    assert all(finding in text for finding in rl.plan(sales, 2000, 28).checks["finding"])


def test_a_shop_that_never_varied_its_rates_is_told_so(report):
    text = report(steady(3, slope=0).assign(rate=0), "plan", "--budget", 2000, "--days", 28)
    assert "too weak to act on" in text and "--explore" in text


def test_a_running_campaign_with_rivals_shows_its_progress_and_what_is_taken(report):
    flags = ["--budget", 200_000, "--days", 84, "--start", "2025-01-27", "--rivals", "shelf"]
    text = report(shelves(3, 2), "replan", *flags)
    for part in (
        "remaining 56 days",
        "Against the rates last in force",
        "is taken from rivals",
        "gross lift",
    ):
        assert part in text


def test_a_model_outside_the_usual_four_is_scored_as_the_plans_own(report):
    text = report(steady(3), "plan", "--budget", 2000, "--days", 28, "--model", "linear-np")
    assert "Linear in the net price (this plan)" in text
