-- Each fiscal year's expected value, its range, and the chance of passing the target.
SELECT series_id, title, fiscal_year, mean, point, lower_80, upper_80, target,
       probability_above_target, change
FROM latest_budget_totals
JOIN latest_series USING (series_id)
ORDER BY series_id, fiscal_year;
