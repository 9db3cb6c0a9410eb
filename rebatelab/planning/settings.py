"""What a plan was asked to do."""

import difflib
import inspect
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import pandas as pd

from rebatelab.errors import SettingError, choice, number, option

SOLVERS = ("dual", "primal-dual", "cvxpy")
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class PlanSettings:
    """The keywords of `allocate`, checked.

    Parameters
    ----------
    solver : {"dual", "primal-dual", "cvxpy"}
        What finds unrounded rates: the dual search, the paper's Algorithm 1, or its Theorems 1
        and 2 in cvxpy. A choice among `offers` is a knapsack problem, and needs none of them.
        Nor can they take rivals, a dip or a depth curve, with which ever finer grids are searched.
    min_rate, max_rate : float, optional
        Limits for all products. By default no rate passes the highest in its product's history.
    products : DataFrame or path, optional
        By product, any of `price`, `cost`, `stock`, `min_rate` and `max_rate`.
    objective : {"revenue", "profit"}
        What to maximize, net of the rebates. Profit needs each product's cost.
    fee_rate, fee_fixed : float
        A share of the rebates paid, and one sum. Both come out of the budget.
    redemption : float
        The share of rebates that is claimed.
    step : float, optional
        Rates are multiples of it.
    confidence : float, optional
        The chance that spend stays within the budget. By default it does so on average.
    explore : float
        The share of the budget to set aside for a randomized trial of higher rates.
    holdout : float
        The share of product-weeks, drawn at random, in which a planned rebate is withheld.
    seed : int
        The seed of those draws.
    offers : "any", "tried" or list of float
        The rates that a product may get besides 0, such as ``[0.1, 0.15, 0.2]``. "tried" stands
        for a few round rates that the shop has run before.
    start : date or str, optional
        The campaign's first day; by default the day after the last sale.
    """

    solver: str = "dual"
    min_rate: float | None = None
    max_rate: float | None = None
    products: Any = None
    objective: str = "revenue"
    fee_rate: float = 0.0
    fee_fixed: float = 0.0
    redemption: float = 1.0
    step: float | None = None
    confidence: float | None = None
    explore: float = 0.0
    holdout: float = 0.0
    seed: int = 0
    offers: str | Sequence[float] = "any"
    start: Any = None

    def __post_init__(self) -> None:
        def check(name: str, *ends: float, **how: bool) -> None:
            object.__setattr__(self, name, number(name, getattr(self, name), *ends, **how))

        choice("solver", self.solver, SOLVERS)
        choice("objective", self.objective, ("revenue", "profit"))
        check("fee_rate", 0)
        check("fee_fixed", 0)
        check("redemption", 0, 1, above=True)
        check("explore", 0, 1)
        object.__setattr__(self, "holdout", self.holdout or 0.0)
        check("holdout", 0, 1, below=True)
        if self.explore or self.holdout:
            number("seed", self.seed, 0, whole=True)
        if self.min_rate is not None:
            check("min_rate", 0, 1, below=True)
        if self.max_rate is not None:
            check("max_rate", 0, 1)
        for name in ("step", "confidence"):
            if getattr(self, name) is not None:
                check(name, 0, 1, above=True, below=True)
        if self.start is not None:
            day_number("start", self.start)
        object.__setattr__(self, "offers", _offers(self.offers))
        if self.step and not isinstance(self.offers, str):
            raise SettingError(
                f"Give {option('step')} or a list of {option('offers')}, not both: each says which "
                "rates are allowed."
            )

    @classmethod
    def of(cls, **keywords: Any) -> "PlanSettings":
        """The settings, or an error that names a keyword which is none of them."""
        known = [field.name for field in fields(cls)]
        if unknown := set(keywords).difference(known):
            name = min(unknown)
            close = difflib.get_close_matches(name, known, 1)
            advice = f"Did you mean {close[0]!r}?" if close else "See help(allocate)."
            raise SettingError(f"There is no option {name!r} here. {advice}")
        return cls(**keywords)

    def keywords(self) -> dict[str, Any]:
        """The arguments with which `allocate` plans in the same way."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


def takes_settings(function: Function) -> Function:
    """List the fields of `PlanSettings` in the signature and docstring, for `**settings`."""
    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    declared = inspect.signature(PlanSettings).parameters.values()
    keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in declared]
    function.__signature__ = signature.replace(parameters=own + keywords)  # type: ignore[attr-defined]
    if function.__doc__ and PlanSettings.__doc__:  # both are absent under python -OO
        explained = inspect.cleandoc(PlanSettings.__doc__).partition("----------\n")[2]
        text = inspect.cleandoc(function.__doc__).replace(
            "\n\nReturns", f"\n{explained}\n\nReturns"
        )
        function.__doc__ = textwrap.indent(text, "    ").lstrip()
    return function


def day_number(name: str, value: Any) -> int:
    """A date as days since 1970."""
    # Only year-first text is safe: 03/04/2026 is two different days.
    date = pd.to_datetime(str(value), format="ISO8601", errors="coerce")
    if pd.isna(date) or isinstance(value, int | float):
        raise SettingError(f"{name} is {value!r}, but must be a date such as 2026-03-02.")
    return int((date.tz_localize(None) - pd.Timestamp(0)).days)


def _offers(given: Any) -> str | tuple[float, ...]:
    """A keyword, or rising rates. A flag or a notebook parameter gives the rates as text."""
    if given is None:
        return "any"
    if isinstance(given, str):
        if given in ("any", "tried"):
            return given
        try:
            words = given.replace(" %", "%").replace(",", " ").strip("[]").split()
            given = [float(word[:-1]) / 100 if word[-1] == "%" else float(word) for word in words]
        except ValueError:
            raise SettingError(
                f'offers is {given!r}, but must be "any", "tried" or rates such as 0.1,0.15,0.2.'
            ) from None
    listed = given if isinstance(given, Iterable) else [given]
    rates = {round(number("A rate in offers", rate, 0, 1, below=True), 12) for rate in listed}
    if not rates - {0}:
        raise SettingError("offers has no rate above 0. Give some, such as 0.1,0.15,0.2.")
    return tuple(sorted(rates - {0}))
