"""From forecasts to a budget: the joint draw, sums, adjustments, formulas, balances and periods."""
