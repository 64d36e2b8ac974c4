-- Each fiscal year's figure, its range, and the chance of passing the target.
SELECT series_id, fiscal_year, point, lower_80, upper_80, target, probability_above_target, change
FROM latest_budget_totals
ORDER BY series_id, fiscal_year;
