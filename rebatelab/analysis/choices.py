"""Which of a file's spare columns to control for, and which products compete."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rebatelab.analysis.spare import Kind, as_numbers, kind_of
from rebatelab.analysis.substitutes import MOST_PRODUCTS, Substitution
from rebatelab.arrays import Floats, Ints, ratio
from rebatelab.demand import Demand, FitSettings, calendar_of, days_of, fit_with, sample
from rebatelab.errors import Note, count, option

_STANDARD = {"product", "date", "price", "rate", "units", "cost", "posted_rate", "in_stock", "name"}
_STANDARD |= {"rebate", "rival", "spread"}  # the model's own terms
FOUND_RIVALS = "found_rivals"  # the column that holds the groups which the sales show
_MOVES = 0.15  # a weaker correlation with the rate can hardly bias its slope
_CLEAR = 3.0  # standard errors, for one of many columns that are tried
# A label that has nothing to do with the sales must all but never change what is believed.
_CLEAR_RIVALS = 4.0
_EXAMPLES = 3


@dataclass(frozen=True, eq=False)
class Choices:
    """What `choose` settled on.

    Attributes
    ----------
    sales : DataFrame
        The table to fit, with the chosen controls as numbers.
    settings : FitSettings
    notes : tuple of Note
        What was chosen and what was passed over, and why.
    suspects : tuple of str
        Unused columns that move with the rate and explain sales beyond it.
    demand : Demand or None
        The fit of `sales` under `settings`, if the choices happened to need it.
    """

    sales: pd.DataFrame
    settings: FitSettings
    notes: tuple[Note, ...] = ()
    suspects: tuple[str, ...] = ()
    demand: Demand | None = field(default=None, repr=False)


def choose(
    sales: pd.DataFrame,
    settings: FitSettings,
    *,
    controls: bool = True,
    rivals: bool = True,
    whole: bool = True,
) -> Choices:
    """`settings`, with the `controls` and the `rivals` chosen where those are True.

    Products compete within their category, unless the sales clearly show other groups. Groups
    that no column names are sought only if `sales` are the `whole` history.
    """
    choices = Choices(sales, settings)
    if rivals:
        choices = Choices(
            sales, replace(settings, rivals="category" if "category" in sales else True)
        )
    if not sales["rate"].any() or not sales["units"].any():
        return choices
    periods = len(calendar_of(days_of(sales["date"]), sales["units"].to_numpy()))
    some, used = sample(sales, periods), {*_STANDARD, *settings.columns}
    spare = [name for name in sales if isinstance(name, str) and name not in used]
    changes = some[spare].groupby(some["product"].to_numpy()).nunique(dropna=False).gt(1).any()
    labels = [name for name in spare if name == "category" or not changes[name]]
    choices = _with_controls(
        choices, some, [name for name in spare if name not in labels], controls
    )
    return _with_rivals(choices, periods, labels, whole) if rivals else choices


def _with_controls(choices: Choices, some: pd.DataFrame, names: list[str], seek: bool) -> Choices:
    """The columns named like advertising, then the flags that behave like it."""
    numbers = {name: as_numbers(some[name]) for name in names}
    values = {name: v for name, v in numbers.items() if v is not None and np.ptp(v)}
    kinds = {name: kind_of(name, v, some) for name, v in values.items()}
    moves = {name: _correlation(v, some) for name, v in values.items()}
    moving = [name for name in values if abs(moves[name]) > _MOVES]
    some, given = some.assign(**values), choices.settings.controls
    found: list[str] = []

    def slope(of: str, *controls: str) -> tuple[float, float]:
        plain = FitSettings(controls=(*given, *controls), missing=choices.settings.missing)
        return _shop_slope(fit_with(some, plain), of)

    def inflates(name: str) -> bool:
        """Whether leaving the column out would clearly credit the rate with too much."""
        return name in moving and slope(name, *found, name)[1] * np.sign(moves[name]) > _CLEAR

    for kind in (Kind.ADVERTISING, Kind.FLAG) if seek else ():
        for name in (name for name in kinds if kinds[name] is kind):
            if slope(name, *found, name)[0] > 0 if kind is Kind.ADVERTISING else inflates(name):
                found.append(name)
    notes = [_controlled(found, slope("rebate"), slope("rebate", *found)[0])] if found else []
    suspects = []
    for name in (name for name in moving if name not in found):
        passed = kinds[name] in (Kind.DISCOUNT, Kind.OUTCOME)
        suspects += [name] if not passed and inflates(name) else []
        why = f", as it {kinds[name].value}" if passed else ""
        notes.append(
            Note(
                f'The column "{name}" moves with the rate, but is not controlled for{why}. If it '
                f"records something else that lifts sales, pass {option('controls', name)}."
            )
        )
    settings = replace(choices.settings, controls=(*given, *found))
    return Choices(with_numbers(choices.sales, found), settings, tuple(notes), tuple(suspects))


def with_numbers(sales: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    return sales.assign(**{name: as_numbers(sales[name]) for name in names}) if names else sales


def _correlation(values: Floats, sales: pd.DataFrame) -> float:
    """With the rate, each less its product's mean."""
    rate = sales["posted_rate" if "posted_rate" in sales else "rate"].fillna(sales["rate"])
    both = pd.DataFrame({"values": values, "rate": rate.to_numpy()})
    one, other = (both - both.groupby(sales["product"].to_numpy()).transform("mean")).to_numpy().T
    return float(ratio(one @ other, np.sqrt((one @ one) * (other @ other))))


def _shop_slope(demand: Demand, name: str) -> tuple[float, float]:
    """A term's mean slope over the products, weighted by their evidence, and its z-score."""
    errors, term = demand.errors, ["price", "rebate", *demand.controls].index(name)
    assert errors and errors.dispersion is not None and errors.shared is not None
    weight = demand.column("units") / errors.dispersion
    weight /= weight.sum()
    shared, whole = errors.shared[:, 1 + term, 0], demand.column(f"{name}_slope_se")
    slope = float(weight @ demand.column(f"{name}_slope"))
    variance = (weight @ shared) ** 2 + weight**2 @ np.maximum(whole**2 - shared**2, 0)
    return slope, float(ratio(slope, variance**0.5))


def _controlled(found: list[str], without: tuple[float, float], with_them: float) -> Note:
    names, (slope, z) = " and ".join(f'"{name}"' for name in found), without
    text = f"Took {names} as advertising or display, whose lift is not credited to rebates."
    if z < _CLEAR or with_them > 0.95 * slope:
        return Note(text)
    share = min(1 - with_them / slope, 1)
    return Note(f"{text} That is about {share:.0%} of what rebates seemed to do.", math.inf)


def _with_rivals(choices: Choices, periods: int, labels: list[str], search: bool) -> Choices:
    """The grouping in which the others' rebates most clearly lower a product's sales."""
    sales, usual = choices.sales, choices.settings
    small = search and sales["product"].nunique() <= MOST_PRODUCTS
    if not small and labels in ([], [usual.rivals]):
        return choices
    whole = fit_with(sales, usual) if small else None
    evidence, groups = {}, np.zeros(0, int)
    if whole is not None:
        substitution = Substitution.of(whole, sales)
        groups, evidence[FOUND_RIVALS] = substitution.found()
    for name in labels:
        some = sales if whole else sample(sales, periods, name)
        demand = whole or fit_with(some, usual)
        substitution = substitution if whole else Substitution.of(demand, some)
        evidence[name] = substitution.evidence(_codes(demand, some, name))
    best = max(evidence, key=evidence.__getitem__)
    if best == usual.rivals or evidence[best] < (_CLEAR if best == FOUND_RIVALS else _CLEAR_RIVALS):
        return replace(choices, demand=whole)
    text = f'Products of the same "{best}" take sales from each other.'
    if whole is not None and best == FOUND_RIVALS:
        names = [f"group {number + 1}" for number in groups]
        sales = sales.assign(**{best: np.array(names)[whole.places(sales["product"], "the sales")]})
        text = _described(whole, groups)
    notes = (*choices.notes, Note(text, math.inf))
    return replace(choices, sales=sales, settings=replace(usual, rivals=best), notes=notes)


def _codes(demand: Demand, sales: pd.DataFrame, label: str) -> Ints:
    """Each product's place among the values of a `label`, and -1 where that is blank."""
    latest = sales.drop_duplicates("product", keep="last")
    codes = np.full(len(demand.products), -1)
    values = latest[label].mask(latest[label].astype("str") == "")
    codes[demand.places(latest["product"], "the sales")] = pd.factorize(values)[0]
    return codes


def _described(demand: Demand, group: Ints) -> str:
    largest = np.argsort(-demand.column("units") * demand.column("price"), kind="stable")
    together = demand.products[largest[group[largest] == group[largest[0]]][:_EXAMPLES]]
    names = ", ".join(f'"{name}"' for name in together)
    return (
        f"The sales show {count(group.max() + 1, 'group')} of products that take sales from each "
        f"other, such as {names}. If a column says which do, pass {option('rivals')}."
    )
