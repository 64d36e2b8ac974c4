-- The chance that a line misses its target and a balance ends that same year under its floor.
-- Path k is the same future in every line, so the two can be counted together.
WITH futures AS (
    SELECT *
    FROM latest_budget_paths
    JOIN (SELECT series_id, fiscal_year, target, floor FROM latest_budget_totals)
        USING (series_id, fiscal_year)
)
SELECT
    fiscal_year,
    result.series_id AS line,
    cash.series_id AS balance,
    avg((result.value <= result.target)::INT) AS chance_under_target,
    avg((cash.value < cash.floor)::INT) AS chance_under_floor,
    avg((result.value <= result.target AND cash.value < cash.floor)::INT) AS chance_of_both
FROM futures AS result
JOIN futures AS cash USING (fiscal_year, path)
WHERE result.target IS NOT NULL AND cash.floor IS NOT NULL
GROUP BY ALL
ORDER BY ALL;
