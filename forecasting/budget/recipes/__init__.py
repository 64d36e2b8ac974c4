"""How a derived series is made from others: a sum, a formula, a balance or a pooled ratio."""

from forecasting.budget.recipes.formula import Formula
from forecasting.budget.recipes.sums import Balance, PooledRatio, RatioTerm, Sum
from forecasting.budget.recipes.unreconciled import Unreconciled

__all__ = ["Balance", "Formula", "PooledRatio", "RatioTerm", "Recipe", "Sum", "Unreconciled"]

Recipe = Sum | Formula | Balance | PooledRatio | RatioTerm | Unreconciled
