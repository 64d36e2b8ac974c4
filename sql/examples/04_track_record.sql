-- How the published headline forecasts have turned out.
SELECT series_id, count(*) AS months, avg(error) AS bias, avg(within_80::INTEGER) AS held_80
FROM latest_track_record
WHERE model = 'headline' AND actual IS NOT NULL
GROUP BY series_id
ORDER BY series_id;
