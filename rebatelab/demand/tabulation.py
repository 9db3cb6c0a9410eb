"""`Demand.table`: each product's coefficients, and a status that says how far they are settled."""

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, totals
from rebatelab.demand.lift.response import Response
from rebatelab.demand.pooled.blocks import PRICE, RATE
from rebatelab.demand.pooled.counts import Fitted
from rebatelab.demand.records.survey import Observed, Survey
from rebatelab.demand.results import Groups
from rebatelab.demand.settings import FitSettings
from rebatelab.paper import CONSTANT


def tabulate(fitted: Fitted, survey: Survey, settings: FitSettings) -> pd.DataFrame:
    found, observed = fitted.estimates, survey.observed
    names = ["price", "rebate", *settings.controls]
    columns = {"price": observed.price, "intercept": found.intercept}
    if settings.model.startswith("log-linear"):
        columns["intercept"] = np.where(observed.units > 0, found.intercept, np.nan)
    columns |= {f"{name}_slope": found.slopes[:, k] for k, name in enumerate(names)}
    columns["intercept_se"] = found.intercept_se
    columns |= {f"{name}_slope_se": found.errors[:, k] for k, name in enumerate(names)}
    optional = {"r2": found.r2, "adjusted_r2": found.adjusted_r2, "borrowed": found.borrowed}
    columns |= {name: values for name, values in optional.items() if values is not None}
    table = pd.DataFrame(columns, survey.labels.index)
    table = table.assign(
        rows=observed.rows, units=observed.units, highest_rate=observed.highest_rate
    )
    if fitted.presence:
        table["presence"] = fitted.presence.chance
    if fitted.groups and fitted.pooled:
        table = table.assign(
            **_of_rivals(fitted.groups, fitted.pooled.response, found.slopes[:, RATE])
        )
    if "category" in survey.labels:
        table["category"] = survey.labels["category"].astype("str")
    return table.assign(status=_statuses(fitted, observed))


def _of_rivals(groups: Groups, response: Response, slope: Floats) -> dict[str, Floats]:
    """The group's index to second order, in the terms of `Demand.rivals_rates`. Nothing uses it."""
    usual = totals(groups.group + 1, groups.share * slope)[groups.group + 1]
    columns = {}
    for name, size in {"rival": usual, "spread": usual**2 / 2}.items():
        columns[f"{name}_slope"] = -(response.total("group") + groups.departure) * size
        columns[f"{name}_slope_se"] = response.error("group") * np.abs(size)
    return columns


def _statuses(fitted: Fitted, observed: Observed) -> pd.Categorical:
    """Per product, the first of these that holds."""
    found = fitted.estimates
    flat_rate = ~found.varies[:, RATE] | (observed.highest_rate - observed.lowest_rate < CONSTANT)
    flat_price = ~found.varies[:, PRICE]
    needed = np.maximum(1 + found.varies.sum(1), 2)
    cases = {
        "no sales": observed.units == 0,
        "no recent sales": fitted.presence is not None and fitted.presence.chance == 0,
        "too few rows": np.minimum(found.used, observed.rows) <= needed,
        "never had a rebate": observed.highest_rate == 0,
        "constant price and rate": flat_price & flat_rate,
        "constant rate": flat_rate,
        "rate moves with price": ~found.estimated[:, RATE],
        "sold only at one end of its rates or prices": found.separated is not None
        and found.separated,
        "constant price": flat_price,
    }
    holds = [np.broadcast_to(case, len(flat_rate)) for case in cases.values()]
    return pd.Categorical.from_codes(
        np.select(holds, range(len(cases)), len(cases)), [*cases, "ok"]
    )
