"""What a history says before any curve is fitted, gathered over all its partitions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, joined, ratio
from rebatelab.demand.records.calendar import Calendar
from rebatelab.demand.records.history import History
from rebatelab.demand.records.parts import Parts

PROMOTED = 0.02  # a smaller rate is the rounding of prices


@dataclass(frozen=True)
class Observed:
    """By product."""

    price: Floats  # the latest
    rows: Ints
    units: Floats
    lowest_rate: Floats
    highest_rate: Floats
    personal_rate: Floats


@dataclass(frozen=True)
class Survey:
    labels: pd.DataFrame  # indexed by product
    observed: Observed
    calendar: Calendar
    categories: pd.Index
    groups: pd.Index
    offsets: dict[str, int]  # each partition's first place, by its first product
    control_scales: Floats
    unpromoted_controls: Floats  # their means in periods without a rebate
    reading: dict[str, Any]

    @classmethod
    def of(cls, histories: Parts, rivals: str | None) -> "Survey":
        labels, observed, dated, moments, readings = zip(*histories.gather(_survey), strict=True)
        days = pd.concat(dated).groupby(level=0).sum()
        firsts = np.cumsum([0, *map(len, labels)])
        rows, total, squares, plain_rows, plain_total = np.sum(moments, axis=0).T
        scales = np.sqrt(np.maximum(squares / rows - (total / rows) ** 2, 0))
        whole = pd.concat(labels)
        return cls(
            whole,
            joined(observed),
            Calendar.of(days.index.to_numpy(), days["sales"].to_numpy(), days["units"].to_numpy()),
            _distinct(whole, "category"),
            _distinct(whole, rivals),
            {part.index[0]: first for part, first in zip(labels, firsts, strict=False)},
            np.where(scales > 0, scales, 1),
            np.where(plain_rows > 0, ratio(plain_total, plain_rows), total / rows),
            readings[0],
        )

    def places(self, history: History) -> Ints:
        return self.offsets[history.products[0]] + np.arange(len(history.starts))


def _survey(history: History) -> tuple[pd.DataFrame, Observed, pd.DataFrame, Floats, Any]:
    first, units = history.day.min(), history.units
    since = history.day - first
    dated = pd.DataFrame(
        {"sales": np.bincount(since, units > 0), "units": np.bincount(since, units)}
    )
    dated = dated.set_axis(dated.index + first)[np.bincount(since) > 0]
    plain = history.rate < PROMOTED if history.controls else np.zeros(0)
    sums = [[len(v), v.sum(), v @ v, plain.sum(), plain @ v] for v in history.controls.values()]
    moments = np.array(sums).reshape(-1, 5)
    sold = history.total(units)
    personal: Floats = np.zeros(len(history.starts))
    if history.paid is not None:
        personal = ratio(history.total((history.paid - history.rate) * units), sold)
    lowest, highest = (f.reduceat(history.rate, history.starts) for f in (np.minimum, np.maximum))
    observed = Observed(history.price[history.ends], history.rows, sold, lowest, highest, personal)
    return history.labels.set_axis(history.products), observed, dated, moments, history.reading


def _distinct(labels: pd.DataFrame, name: str | None) -> pd.Index:
    if name is None or name not in labels:
        return pd.Index([], dtype="str")
    return pd.Index(labels[name].dropna().astype("str").unique()).difference([""])


@dataclass(frozen=True)
class Promotions:
    """The posted rebates of the past."""

    tried: pd.DataFrame  # `periods` by `product` (its place) and `rate`, to the nearest percent
    longest: float  # days
    shop_wide: Mask  # by period: most of the shop was on sale
    mean_rate: Floats  # by period

    @classmethod
    def of(cls, histories: Parts, survey: Survey) -> "Promotions":
        tried, spans, sums = zip(*histories.gather(_promotions, survey), strict=True)
        rows, promoted, rates = np.sum(sums, axis=0)
        share = ratio(promoted, rows)
        # Most products, a third more of them than is usual, and too many to be chance.
        usual = np.quantile(share[rows > 0], 0.25)
        wide = (share > max(0.6, usual + 1 / 3)) & (promoted >= 4)
        longest = max(spans) + survey.calendar.period_days if max(spans) >= 0 else 0.0
        return cls(pd.concat(tried, ignore_index=True), longest, wide, ratio(rates, rows))

    @classmethod
    def ends(cls, histories: Parts, survey: Survey) -> "Promotions":
        """Only each product's shallowest and deepest rebate, which are far quicker to find."""
        rate = np.append(
            np.concatenate(list(histories.gather(_shallowest))), survey.observed.highest_rate
        )
        place = np.tile(np.arange(len(survey.labels)), 2)
        tried = pd.DataFrame({"product": place, "rate": rate.round(2), "periods": 1})
        none = np.zeros(len(survey.calendar))
        return cls(tried[(rate >= 0.005) & (rate < 1)], 0.0, none > 0, none)


def _shallowest(history: History) -> Floats:
    return np.minimum.reduceat(history.rate + (history.rate < 0.005), history.starts)


def _promotions(history: History, survey: Survey) -> tuple[pd.DataFrame, int, Floats]:
    rows = np.flatnonzero(history.rate >= 0.005)
    place = survey.places(history)[np.searchsorted(history.starts, rows, side="right") - 1]
    percent = np.minimum(np.rint(100 * history.rate[rows]), 99).astype(int)
    keys, periods = np.unique(100 * place + percent, return_counts=True)
    tried = pd.DataFrame({"product": keys // 100, "rate": keys % 100 / 100, "periods": periods})

    on = history.rate >= PROMOTED
    continued = np.append(False, on[1:] & on[:-1])
    continued[history.starts] = False
    spans = history.day[on & ~np.append(continued[1:], False)] - history.day[on & ~continued]
    period, length = survey.calendar.index(history.day), len(survey.calendar)
    sums = [np.bincount(period, values, length) for values in (None, on, history.rate)]
    return tried, int(spans.max(initial=-1)), np.array(sums)
