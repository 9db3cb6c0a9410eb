"""One shop's files and settings, worked through to a plan and the evidence around it.

The command line and notebook 6 both start here, so the terminal and the report always agree.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.demand import backtest, fit
from rebatelab.demand.history import further_columns
from rebatelab.display import as_text, money
from rebatelab.errors import SalesError, SettingError
from rebatelab.planning import Plan, allocate, budget_for, replan
from rebatelab.planning.allocation import curve_of, least_budget, proposed, rates_by_product
from rebatelab.planning.search import root
from rebatelab.reporting.runner.library import data_file
from rebatelab.sales import read_products, read_sales

RECENT_DAYS = 56


def _keywords(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: options[p.name]
        for p in parameters
        if p.kind is p.KEYWORD_ONLY and p.name in options
    }


@dataclass(frozen=True)
class Case:
    sales: pd.DataFrame | None  # None for a folder, which is never held in memory
    plan: Plan
    options: dict[str, Any]
    example: bool

    @classmethod
    def of(
        cls, sales: Any, budget: float | None, days: float, products: Any = "", **options: Any
    ) -> "Case":
        """Read, fit and plan. With no `sales`, for the example shop.

        Options are the keywords of `read_sales`, `fit`, `allocate` and `replan`, and: `start`, to
        re-plan; `target`, a revenue for which to find the budget; `rates`, a proposal to compare.
        """
        steps = [_keywords(step, options) for step in (read_sales, fit, allocate, replan)]
        reading, fitting, planning, _ = steps
        planning.pop("start", None)
        if unknown := set(options).difference(*steps, ["start", "target", "rates"]):
            raise SettingError(f"There is no option {min(unknown)!r}. See rebatelab plan --help.")
        if example := not sales:
            sales = data_file("example_sales.csv")
            products = products or data_file("example_products.csv")
        # The flags that settle how the sales are spelt hold for the shop's other files too.
        spelling = {name: reading[name] for name in ("decimal", "encoding") if name in reading}
        planning["products"] = read_products(products, **spelling) if products else None
        options = options | {
            name: read_products(options[name], **spelling)
            for name in ("rates", "current")
            if isinstance(options.get(name), str)
        }
        steering = _keywords(replan, options)
        files = list(sales) if isinstance(sales, list | tuple) else [sales]
        table = None
        if not (len(files) == 1 and Path(files[0]).is_dir() and "start" not in options):
            reading["keep"] = further_columns(options.get("controls"), options.get("rivals"))
            table = read_sales(files, **reading)
        source = files[0] if table is None else table

        if "start" in options:
            assert budget is not None
            plan = replan(source, budget, days, options["start"], **steering | planning)
            return cls(table, plan, options, example)
        demand = fit(source, options.get("model", "pooled"), **fitting)
        if budget is None:
            limits = {k: v for k, v in planning.items() if k not in ("explore", "seed")}
            budget = budget_for(demand, options["target"], days, **limits)
        return cls(table, allocate(demand, budget, days, **planning), options, example)

    def summary(self) -> str:
        """What the terminal shows."""
        lines = [repr(self.plan)]
        if "target" in self.options:
            target, budget = money(self.options["target"]), money(self.plan.budget)
            lines.insert(0, f"Revenue of {target} takes a budget of {budget}.")
        if (own := self.proposal) is not None:
            lines.append(
                f"\nYour own rates would spend {money(own.spend)}, for revenue of "
                f"{money(own.revenue)} (a gain of {money(own.gain)})."
            )
        if (schedule := self.plan.schedule) is not None:
            trial = schedule[schedule["trial"]].sort_values("date", kind="stable").iloc[:10, :3]
            lines.append(f"\nThe trial begins:\n{as_text(trial.set_index('product'))}")
        return "\n".join(lines)

    @cached_property
    def proposal(self) -> Plan | None:
        if "rates" not in self.options:
            return None
        return proposed(
            self.plan._campaign, rates_by_product(self.plan.demand, self.options["rates"])
        )

    @cached_property
    def choices(self) -> pd.DataFrame:
        """The plan beside the alternatives: spend, and gain from `low` to `high`."""
        plan, campaign = self.plan, self.plan._campaign
        every = np.ones(len(plan.table))

        def excess(rate: Floats) -> Floats:
            return campaign.problem.spend(rate * every) + campaign.fee - plan.spend

        flat = float(root(excess, np.asarray(0.95), 1e-9 * plan.spend)) * (
            plan.spend > campaign.fee
        )
        plans = {
            "This plan": plan,
            f"One flat rate of {flat:.1%}": proposed(campaign, flat * every),
        }
        if self.sales is not None:
            dates = self.sales["date"]
            recent = self.sales[dates > dates.max() - pd.Timedelta(days=RECENT_DAYS)]
            rates = recent.groupby("product")["rate"].mean().reindex(plan.table.index, fill_value=0)
            plans["Your recent rates"] = proposed(campaign, rates.to_numpy())
        if self.proposal is not None:
            plans["Your proposed rates"] = self.proposal
        rows = [(each.spend, each.gain, *each.interval()) for each in plans.values()]
        return pd.DataFrame(rows, list(plans), ["spend", "gain", "low", "high"])

    def budgets(self) -> pd.DataFrame:
        """The budget curve, up to two and a half times what the plan spends."""
        campaign = replace(self.plan._campaign, solver="dual")
        least = least_budget(campaign)
        span = max(self.plan.spend, 0.4 * self.plan.budget) - least
        shares = np.array([0, 0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5])
        return curve_of(
            campaign, np.unique([*(least + max(span, 0) * shares), max(self.plan.budget, least)])
        )

    @cached_property
    def backtest(self) -> pd.DataFrame | None:
        """None where the history is too short, or too large to hold."""
        if self.sales is None:
            return None
        try:
            return backtest(self.sales, **_keywords(fit, self.options))
        except SalesError:
            return None
