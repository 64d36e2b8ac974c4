-- The months ahead as the models gave them, before adjustments. Never add up `point` or the bounds.
SELECT series_id, target_date, point, mean, lower_80, upper_80
FROM latest_forecasts
WHERE model = 'headline' AND frequency = 'monthly'
ORDER BY series_id, target_date;
