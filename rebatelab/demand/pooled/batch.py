"""The same kernels as `fit`, for many complete daily histories at once.

Arrays are (shop, product, day). A study's trials are its shops.
"""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.demand.curves import curve_at
from rebatelab.demand.pooled.blocks import PRICE, RATE, Block, Members
from rebatelab.demand.pooled.design import Design
from rebatelab.demand.pooled.likelihood import fit_alone
from rebatelab.demand.pooled.pooling import pool
from rebatelab.demand.records.calendar import Calendar, weekday_of
from rebatelab.demand.records.parts import Parts
from rebatelab.demand.results import Estimates
from rebatelab.demand.seasons import forecast
from rebatelab.demand.seasons.timeline import Timeline
from rebatelab.paper import FORMS, Curve, least_squares


@dataclass(frozen=True)
class Batch:
    model: str
    calendar: Calendar
    estimates: Estimates  # each (shop, product, ...)

    def curve(self, price: Floats, days: float, draw: Floats | float = 0.0) -> Curve:
        """Units over the next `days`, with the rebate slope moved by `draw` standard errors."""
        found = self.estimates
        nudge = draw * np.nan_to_num(found.errors[..., RATE])
        intercept = found.intercept - nudge * found.typical[..., RATE]
        slopes = found.slopes[..., PRICE], found.slopes[..., RATE] + nudge
        day, share = self.calendar.ahead(self.calendar.next_day, days)
        by_weekday = np.bincount(weekday_of(day), share, 7)
        periods = share.sum() if found.weekday is None else found.weekday @ by_weekday
        return curve_at(self.model, intercept, *slopes, price, periods)


def fit_batch(model: str, price: Floats, rate: Floats, units: Floats) -> Batch:
    shops, products, days = units.shape
    calendar, place = Calendar.daily(days), np.arange(shops * products)
    if model in FORMS:
        rows = price.ravel(), rate.ravel(), units.ravel()
        found = Estimates(**vars(least_squares(model, place * days, *rows)))
    else:
        members = Members(place, place // products, *[0 * place] * 4)
        terms = np.array([np.log(price), rate]).reshape(2, -1, days)
        block = Block.of(0, units.reshape(-1, days), np.ones(terms.shape[1:], bool), terms, members)
        if model == "poisson":
            found = fit_alone(block)
        else:
            timeline = Timeline.plain(calendar)
            design = Design(["price", "rate"], np.zeros(0), timeline, np.arange(shops))
            fittings, hyper, _ = pool(Parts([block]), design)
            levels = forecast.recent_levels(fittings, design, hyper)
            found = forecast.estimates(fittings, design, hyper, levels)
    arrays = {name: v for name, v in vars(found).items() if v is not None}
    shaped = {name: v.reshape(shops, products, *v.shape[1:]) for name, v in arrays.items()}
    return Batch(model, calendar, Estimates(**shaped))
