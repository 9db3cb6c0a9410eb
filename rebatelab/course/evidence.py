"""Summaries of what a file of real sales says about the paper's assumptions."""

import numpy as np
import pandas as pd
from scipy import stats

from rebatelab.course.journey import CARROTS, is_journey
from rebatelab.demand import explained
from rebatelab.errors import SalesError, choice
from rebatelab.planning import Plan

ALL, VARYING = "All products", "Price and rate both vary"


def top_sellers(sales: pd.DataFrame, products: int) -> pd.DataFrame:
    """The rows of the `products` with the most units sold, or all rows if that is 0."""
    if not products:
        return sales
    kept = sales.groupby("product")["units"].sum().nlargest(products).index
    return sales[sales["product"].isin(kept)]


def example_product(fits: pd.DataFrame, wanted: str = "") -> str:
    """`wanted`, or else the longest history in `explained` whose price and rate both moved."""
    if fits.empty:
        raise SalesError(
            "No product has five periods with a sale and units that differ between them, so there "
            "is nothing to regress. Give a longer history."
        )
    if wanted and wanted not in fits.index:
        choice("product", wanted, fits["rows"].nlargest(5).index)
    return wanted or fits.sort_values(["varies", "rows"], ascending=False).index[0]


def first_example(sales: pd.DataFrame, wanted: str = "") -> str:
    """`wanted`, or else a product with which to introduce the regressions."""
    if not wanted and is_journey(sales) and (sales["product"] == CARROTS).any():
        return CARROTS
    return example_product(explained(sales), wanted)


def wrong_signed(sales: pd.DataFrame, fits: pd.DataFrame) -> str:
    """Of the ten longest histories in `explained`, the one whose log-linear price slope is the
    most standard errors above zero."""
    from statsmodels.regression.linear_model import OLS
    from statsmodels.tools import add_constant

    usable = fits[fits["varies"]]
    if usable.empty:
        return example_product(fits)
    longest = sales[sales["product"].isin(usable["rows"].nlargest(10).index)]
    t_values = {}
    for product, rows in longest[longest["units"] > 0].groupby("product"):
        terms = np.column_stack([np.log(rows["price"]), np.log1p(-rows["rate"])])
        ols = OLS(np.log(rows["units"].to_numpy()), add_constant(terms, prepend=False))
        t_values[str(product)] = np.nan_to_num(ols.fit().tvalues[0])
    return max(t_values, key=t_values.__getitem__)


def rivals_rate(sales: pd.DataFrame, product: str) -> pd.Series:
    """By date, the rebates over the gross of the other products in the category of `product`, or
    of all the others if there are no categories. It is 0 where they sold nothing."""
    own = sales["product"] == product
    others = sales[~own]
    if "category" in sales:
        others = others[others["category"].isin(sales.loc[own, "category"].unique())]
    gross = others["price"] * others["units"]
    rebates, gross = (x.groupby(others["date"]).sum() for x in (gross * others["rate"], gross))
    return (rebates / gross).reindex(sales.loc[own, "date"]).fillna(0)


def groups(fits: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """All the products of `explained`, and those that can tell a price from a rebate, if any."""
    return {ALL: fits} | ({VARYING: fits[fits["varies"]]} if fits["varies"].any() else {})


def separate_leads(fits: pd.DataFrame) -> pd.DataFrame:
    """By group and model: the mean `lead` in adjusted R² over the net-price control, and its 95%
    interval from `low` to `high`."""
    rows = {}
    for group, members in groups(fits).items():
        adjusted = members["Adjusted R²"]
        for model in ("Linear", "Log-linear"):
            lead = adjusted[model] - adjusted[f"{model}-NP"]
            reach = stats.t.ppf(0.975, len(lead) - 1) * lead.sem()
            rows[group, model] = lead.mean() + np.array([0, -reach, reach])
    return pd.DataFrame(rows, ["lead", "low", "high"]).T


def finding(leads: pd.DataFrame, group: str) -> str:
    """Whether the paper's finding "holds" in a group of `separate_leads`, in a few words."""
    if VARYING not in leads.index:
        return "cannot be tested"
    if (leads.loc[group, "low"] > 0).all():
        return "holds"
    return "is reversed" if (leads.loc[group, "high"] < 0).all() else "is not settled"


def lift_by_group(plan: Plan, group: pd.Series) -> pd.DataFrame:
    """A plan's `lift` in sales and the part `taken` from rivals, largest group first."""
    sums = plan.table[["new", "taken"]].groupby(group.astype(object).fillna("(none)")).sum()
    sums["lift"] = sums.pop("new") + sums["taken"]
    return sums.sort_values("lift", ascending=False)


def share_taken(lifts: pd.DataFrame, rng: np.random.Generator | None = None) -> pd.Series:
    """The `share` of all lift that is taken. With `rng`, resampling groups gives a 95% interval."""
    if lifts["lift"].sum() <= 0:
        return pd.Series(np.nan, ["share", "low", "high"])
    share = lifts["taken"].sum() / lifts["lift"].sum()
    if rng is None or len(lifts) < 5:
        return pd.Series({"share": share, "low": np.nan, "high": np.nan})
    counts = rng.multinomial(len(lifts), np.full(len(lifts), 1 / len(lifts)), 2000)
    taken, lift = (counts @ lifts[name].to_numpy() for name in ("taken", "lift"))
    low, high = np.quantile(taken[lift > 0] / lift[lift > 0], [0.025, 0.975])
    return pd.Series({"share": share, "low": low, "high": high})


def rivals_record(scores: pd.DataFrame) -> str:
    """A sentence on whether the terms for rivals helped in a `backtest`."""
    labels = {"deviance": "the deviance", "spend_miss": "the miss in spend"}
    change = (scores.loc["pooled with rivals"] / scores.loc["pooled"] - 1)[list(labels)]
    change = change[change.abs() >= 0.001]
    if change.empty:
        return "On held-out sales the terms for rivals make no difference."
    verdict = "earn their place" if (change < 0).all() else "have a mixed record"
    if (change > 0).all():
        verdict = "do not earn their place"
    effects = " and ".join(
        f"{'lower' if size < 0 else 'raise'} {labels[name]} by {abs(size):.1%}"
        for name, size in change.items()
    )
    return f"On held-out sales the terms for rivals {verdict}: they {effects}."
