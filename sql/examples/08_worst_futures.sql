-- What every line and market averages in the tenth of futures in which a line with a target is lowest.
WITH ranked AS (
    SELECT series_id AS line, fiscal_year, path,
        percent_rank() OVER (PARTITION BY series_id, fiscal_year ORDER BY value) < 0.1 AS is_worst
    FROM latest_budget_paths
    SEMI JOIN (FROM latest_budget_totals WHERE target IS NOT NULL) USING (series_id, fiscal_year)
)
SELECT line, fiscal_year, series_id,
    avg(value) AS in_all_futures,
    avg(value) FILTER (is_worst) AS in_the_worst_tenth
FROM latest_budget_paths
JOIN ranked USING (fiscal_year, path)
GROUP BY ALL
ORDER BY ALL;
