-- The values of indices, plans and curves that a later load changed.
SELECT
    source, part, date, lag(value) OVER versions AS old_value, value AS new_value,
    load_id, lag(load_id) OVER versions AS earlier_load_id, file, file_row,
    NULL::VARCHAR AS contract
FROM (
    SELECT load_id, part, date, arg_max(value, file_row) AS value, max(file_row) AS file_row
    FROM keyed_index_values
    GROUP BY ALL
)
JOIN loads_at($vintage) USING (load_id)
WINDOW versions AS (PARTITION BY source, part, date ORDER BY load_id)
QUALIFY old_value <> new_value
UNION ALL
FROM quote_revisions_at($vintage)
