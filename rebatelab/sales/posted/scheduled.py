"""A campaign that was entered as lower prices. Its schedule says what they were."""

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.errors import count
from rebatelab.sales.amounts.ledger import ROUNDING
from rebatelab.sales.columns.spare import by_product
from rebatelab.sales.notes import Notes
from rebatelab.sales.posted.cuts import marked_down, parents
from rebatelab.sales.rows.periods import nearest

USUAL_LINES = 5  # the median of this many is not one odd price
PRICE_ENDING = 0.03  # how far rounding a price, to 9.99 say, moves its rate


def with_scheduled_cuts(lines: pd.DataFrame, schedule: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Count a lower price as a rebate, where that brings a product nearer to its schedule."""
    if by_product(lines["product"].array.codes, lines["price"].to_numpy()):
        return lines
    rows = lines[["product", "date", "price", "rate"]].reset_index(drop=True)
    rows = rows.join(_scheduled(lines, schedule)).sort_values("date", kind="stable")
    usual = _usual_prices(rows, schedule["date"].min())
    cut = (1 - rows["price"] / usual).where(rows["price"] < usual * (1 - ROUNDING), 0.0)
    rows = rows.assign(cut=cut, both=1 - (1 - cut) * (1 - rows["rate"]))
    mean = rows.groupby("row")[["rate", "both", "cut"]].transform("mean")
    nearer = (mean["both"] - rows["due"]).abs() < (mean["rate"] - rows["due"]).abs()
    # A sale price that was left on for a week without a rebate is one too.
    deepest = rows.groupby("product", observed=True)["due"].transform("max")
    left_on = (rows["due"] == 0) & (deepest > 0) & ((mean["cut"] - deepest).abs() < PRICE_ENDING)
    explained = (nearer | left_on) & (cut > 0)
    if not explained.any():
        return lines
    said = f"The schedule explains the lower prices in {count(int(explained.sum()), 'row')}."
    notes.remarks.append(said)
    return marked_down(lines, rows["price"].mask(explained, usual).sort_index().to_numpy())


def _scheduled(lines: pd.DataFrame, schedule: pd.DataFrame) -> pd.DataFrame:
    """For the lines within the schedule: its `row` for them, and the rate that was `due`."""
    listed = pd.Index(schedule["product"].unique()).astype("str")
    place = listed.get_indexer(lines["product"].cat.categories)
    place = np.where(place >= 0, place, listed.get_indexer(parents(lines)))
    days = np.unique(schedule["date"])
    last = days[-1] + (days[-1] - days[-2:][0])  # without `end`, as long as the period before
    end = schedule["end"].max() + pd.Timedelta(days=1) if "end" in schedule else last
    period = np.searchsorted(days, lines["date"].to_numpy(), "right") - 1
    rates = np.zeros((len(listed), len(days)))
    cells = listed.get_indexer(schedule["product"]), np.searchsorted(days, schedule["date"])
    rates[cells] = schedule["rate"]
    place = place[lines["product"].array.codes]
    found = pd.DataFrame({"row": place * len(days) + period, "due": rates[place, period]})
    return found[(place >= 0) & (period >= 0) & (lines["date"] < end).to_numpy()]


def _usual_prices(rows: pd.DataFrame, start: pd.Timestamp) -> Floats:
    """The higher of a product's price before the campaign, and its nearest without a rebate."""
    earlier = rows[rows["date"] < start].groupby("product", observed=True).tail(USUAL_LINES)
    before = earlier.groupby("product", observed=False)["price"].quantile(0.5, "lower").to_numpy()
    between = nearest(rows, rows["price"].mask(rows["due"] > 0).to_numpy())
    return np.fmax(before[rows["product"].array.codes], between)
