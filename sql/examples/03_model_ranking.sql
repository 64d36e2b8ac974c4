-- Which models did best in the backtest. A relative_mae under 1 beats the last value.
SELECT series_id, model, rank, relative_mae, coverage_80, dm_p_value
FROM latest_model_scores
LEFT JOIN latest_model_weights USING (series_id, model)
WHERE horizon IS NULL
ORDER BY series_id, relative_mae;
