"""The sales table -> a curve per product."""

from rebatelab.demand.fitting import fit
from rebatelab.demand.model import MODELS, Demand
from rebatelab.demand.validation import backtest, explained

__all__ = ["MODELS", "Demand", "backtest", "explained", "fit"]
