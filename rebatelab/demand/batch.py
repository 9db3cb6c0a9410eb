"""The same kernels as `fit`, for many complete daily histories at once.

Arrays are (shop, product, day). A study's trials are its shops.
"""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Columns, Floats
from rebatelab.demand.blocks import PRICE, RATE, Block
from rebatelab.demand.calendar import Calendar
from rebatelab.demand.curves import Curve, curve_at
from rebatelab.demand.least_squares import FORMS, least_squares
from rebatelab.demand.likelihood import fit_alone
from rebatelab.demand.parts import Parts
from rebatelab.demand.pooled import design_for, fit_pooled


@dataclass(frozen=True)
class Batch:
    model: str
    calendar: Calendar
    fitted: Columns  # each (shop, product, ...)

    def curve(self, price: Floats, days: float, draw: Floats | float = 0.0) -> Curve:
        """Units over the next `days`, with the rebate slope moved by `draw` standard errors."""
        fitted, calendar = self.fitted, self.calendar
        nudge = draw * np.nan_to_num(fitted["errors"][..., RATE])
        intercept = fitted["intercept"] - nudge * fitted["typical"][..., RATE]
        slopes = fitted["slopes"][..., PRICE], fitted["slopes"][..., RATE] + nudge
        factors = fitted.get("weekday"), fitted.get("month")
        periods = calendar.periods_in(calendar.next_day, days, *factors)
        return curve_at(self.model, intercept, *slopes, price, periods)


def fit_batch(model: str, price: Floats, rate: Floats, units: Floats) -> Batch:
    shops, products, days = units.shape
    calendar, series = Calendar.daily(days), shops * products
    if model in FORMS:
        starts = np.arange(series) * days
        fitted = least_squares(model, starts, price.ravel(), rate.ravel(), units.ravel())
    else:
        none = np.zeros(series, int)
        about = {"category": np.arange(series) // products, "unlisted": none, "controls": none}
        terms = np.array([np.log(price), rate]).reshape(2, series, days)
        block = Block.of(
            0, units.reshape(series, days), np.ones((series, days), bool), terms, about
        )
        if model == "poisson":
            fitted = fit_alone(block)
        else:
            design = design_for(calendar, ["price", "rate"], np.ones(2), np.arange(shops))
            fitted = fit_pooled(Parts([block]), design, calendar)[0]
    shaped = {name: v.reshape(shops, products, *v.shape[1:]) for name, v in fitted.items()}
    return Batch(model, calendar, shaped)
