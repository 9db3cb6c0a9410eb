"""From the kernels' arrays to `Demand.table`: coefficients, statuses, and what was assumed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rebatelab.arrays import Columns
from rebatelab.demand.blocks import PRICE, RATE
from rebatelab.demand.calendar import Calendar
from rebatelab.demand.least_squares import FORMS
from rebatelab.errors import count


def tabulate(
    model: str, fitted: Columns, labels: pd.DataFrame, controls: Sequence[str], rivals: str | None
) -> tuple[pd.DataFrame, Columns]:
    """The public table, sorted by product, and the arrays that plans need besides."""
    if model.endswith("-np"):
        fitted = _as_two_slopes(model, fitted)
    names = ["price", "rebate", *controls, *(["rival", "spread"] if rivals else [])]
    slopes, sold = fitted["slopes"], fitted["units"] > 0
    columns = {"price": fitted["price"], "intercept": fitted["intercept"]}
    if model.startswith("log-linear"):
        columns["intercept"] = np.where(sold, fitted["intercept"], np.nan)
    columns |= {f"{name}_slope": slopes[:, k] for k, name in enumerate(names)}
    columns["intercept_se"] = fitted["intercept_se"]
    columns |= {f"{name}_slope_se": fitted["errors"][:, k] for k, name in enumerate(names)}
    for name in ("r2", "adjusted_r2", "borrowed", "rows", "units", "highest_rate"):
        if name in fitted:
            columns[name] = fitted[name]
    table = pd.DataFrame(columns, labels.index)
    if rivals:
        table.loc[~fitted["rivalled"], table.columns.str.match("(rival|spread)_slope")] = 0.0
    if "category" in labels:
        table["category"] = labels["category"].astype("str")
    table["status"] = _statuses(fitted)

    own = slice(2, 2 + len(controls))
    usual = fitted["usual"][:, own]
    details: Columns = {name: values for name, values in fitted.items() if name in _DETAILS}
    details |= {
        "selling": sold & ~fitted["stopped"],
        "usual": usual,
        "estimated": fitted["estimated"][:, RATE],
        "usual_effect": fitted["usual_effect"]
        if "usual_effect" in fitted
        else np.vecdot(slopes[:, own], usual),
    }
    if not table.index.is_monotonic_increasing:
        order = table.index.argsort()
        table, details = table.iloc[order], {name: v[order] for name, v in details.items()}
    return table, details


_DETAILS = {
    *("category", "cost", "group", "share", "usual_rate", "weekday", "month", "trend", "shift"),
    *(
        "personal_rate",
        "carry",
        "typical",
        "dispersion",
        "variance",
        "level_variance",
        "shared_errors",
    ),
}


def _as_two_slopes(model: str, fitted: Columns) -> Columns:
    """A net-price model is the full model with its rebate slope tied to its price slope."""
    doubled = {
        name: np.hstack([fitted[name][:, :1], fitted[name]])
        for name in ("slopes", "errors", "varies", "estimated", "usual", "typical")
    }
    doubled["slopes"][:, RATE] *= -1 if model == "linear-np" else 1
    return fitted | doubled


def _statuses(fitted: Columns) -> pd.Categorical:
    """Per product, the first of these that holds."""
    estimated, varies = fitted["estimated"], fitted["varies"]
    flat_rate = ~varies[:, RATE] | (fitted["highest_rate"] - fitted["lowest_rate"] < 1e-7)
    flat_price = ~varies[:, PRICE]
    cases = {
        "no sales": fitted["units"] == 0,
        "no recent sales": fitted["stopped"],
        "too few rows": np.minimum(fitted["used"], fitted["rows"])
        <= np.maximum(1 + varies.sum(1), 2),
        "never had a rebate": fitted["highest_rate"] == 0,
        "constant price and rate": flat_price & flat_rate,
        "constant rate": flat_rate,
        "rate moves with price": ~estimated[:, RATE],
        "sold only at one end of its rates or prices": fitted.get("restrained", False),
        "constant price": flat_price,
    }
    codes = np.select([np.broadcast_to(c, len(flat_rate)) for c in cases.values()], range(9), 9)
    return pd.Categorical.from_codes(codes, [*cases, "ok"])


def assumptions(
    model: str, fitted: Columns, table: pd.DataFrame, calendar: Calendar
) -> tuple[str, ...]:
    """One sentence for each thing that was assumed."""

    def amount(name: str) -> str:
        periods = count(int(fitted[name].sum()), f"missing {calendar.period}")
        return f"{periods} of {count(int((fitted[name] > 0).sum()), 'product')}"

    notes = []
    if fitted["zeros"].any():
        notes.append(
            f"Counted {amount('zeros')} as having no sale. If they are gaps in the record, pass "
            '--missing gap (missing="gap").'
        )
    if fitted["gaps"].any():
        why = "as the paper's models use only the rows given" if model in FORMS else "as gaps"
        notes.append(
            f"Left out {amount('gaps')}, {why}. If nothing was sold then, pass --missing zero "
            '(missing="zero").'
        )
    if closed := int((~calendar.open_weekdays).sum()):
        notes.append(
            f"Nothing ever sold on {count(closed, 'weekday')}, so the shop is taken as shut."
        )
    open_periods = len(calendar) * calendar.open_weekdays.mean()
    if (absent := int(open_periods - calendar.recorded.sum() - (closed > 0))) > 0:
        notes.append(f"Left out {count(absent, calendar.period)} with no row for any product.")
    if model == "pooled" and calendar.cut_short:
        notes += [
            f"The {'last' if end else 'first'} {calendar.period} sold under half as much as those "
            "near it, so it is taken as cut short by the export, and does not "
            "set the level of sales."
            for end in calendar.cut_short
        ]
    if model == "pooled" and abs((shift := fitted["shop_shift"][0]) - 1) > 0.2:
        notes.append(
            f"Sales have lately stepped {'up' if shift > 1 else 'down'} by "
            f"about {abs(shift - 1):.0%}, "
            "and the forecast takes that to last. If it was a passing season, cut it from the file."
        )
    if stopped := int((table["status"] == "no recent sales").sum()):
        notes.append(f"Took {count(stopped, 'product')} as withdrawn, having long stopped selling.")
    if model.startswith("log-linear") and (dropped := (fitted["rows"] - fitted["used"]).sum()) > 0:
        notes.append(f"Left out {count(dropped, 'row')} with no sale, since 0 has no logarithm.")
    return tuple(notes)
