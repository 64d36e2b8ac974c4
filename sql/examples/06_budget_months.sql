-- The budget by month, with its adjustments. These expected values add up to the years'.
SELECT series_id, period_start, months_actual = 1 AS is_actual, mean, lower_80, upper_80
FROM latest_budget_months
ORDER BY series_id, period_start;
