-- The file and row behind each series' latest observation.
SELECT series_id, date, value, file, file_row
FROM latest_observations
QUALIFY date = max(date) OVER (PARTITION BY series_id)
ORDER BY series_id;
