"""`Case`, with which the first released copies of notebook 6 begin. New code calls `plan`."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rebatelab import analysis
from rebatelab.analysis.record import analysis_of
from rebatelab.planning import Plan
from rebatelab.reporting import terminal
from rebatelab.reporting.runner.library import data_file


@dataclass(frozen=True)
class Case:
    """Stands in for its plan, and has the attributes of that plan's analysis too."""

    plan: Plan
    options: dict[str, Any]
    example: bool

    @classmethod
    def of(
        cls, sales: Any, budget: float | None, days: float, products: Any = "", **options: Any
    ) -> "Case":
        """`plan`, or `replan` if there is a `start`. With no `sales`, for the example shop."""
        if example := not sales:
            sales = data_file("example_sales.csv")
            products = products or data_file("example_products.csv")
        given = options | {"products": products or None}
        if budget is not None:
            given.pop("target", None)
        question: Any = analysis.replan if "start" in options else analysis.plan
        return cls(question(sales, budget, days, **given), options, example)

    def __getattr__(self, name: str) -> Any:
        plan = object.__getattribute__(self, "plan")
        return getattr(plan if hasattr(plan, name) else analysis_of(plan), name)

    @property
    def choices(self) -> pd.DataFrame:
        return analysis_of(self.plan).alternatives

    def budgets(self) -> pd.DataFrame:
        return analysis_of(self.plan).budgets

    def summary(self) -> str:
        return terminal.summary(self.plan)
