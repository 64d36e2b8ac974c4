-- Stores a verdict, which says of each row of `tally` whether its payments end, and any doubt.
CREATE OR REPLACE TEMP TABLE judged AS
SELECT
    *,
    bool_and(ends) OVER (PARTITION BY load_id) AS load_ends,
    bool_and(ends) OVER (PARTITION BY load_id, date) AS day_ends
FROM tally JOIN verdict USING (place);

-- A day that ends whole takes one row. A load that ends whole is in its comparison's `emptied`.
INSERT INTO replaced_payments
SELECT DISTINCT {comparison_id}, load_id, date, NULL, NULL FROM judged WHERE day_ends AND NOT load_ends;

-- On the other days, each payment that ends takes a row.
INSERT INTO replaced_payments
SELECT {comparison_id}, load_id, date, file_row, side
FROM matched AS m
SEMI JOIN (FROM judged WHERE ends AND NOT day_ends) AS j
    ON (m.load_id, m.date, m.part, m.side, m.match, m.new_date, m.is_paired)
        = (j.load_id, j.date, j.part, j.side, j.match, j.new_date, j.is_paired)
    AND m.currency IS NOT DISTINCT FROM j.currency
WHERE {ends_single_payments};

INSERT INTO ledger_doubts
SELECT {comparison_id}, load_id, date, doubt, sum(payments), sum(amount)
FROM judged
WHERE doubt <> ''
GROUP BY ALL;

-- The totals before and after the load, for each booked day that it changes.
INSERT INTO ledger_revisions
WITH
replaced AS (FROM judged WHERE ends AND match NOT IN ('repeated', 'equal')),
revised_days AS (
    SELECT date FROM replaced
    UNION SELECT new_date FROM replaced
    -- More payments on the last booked day are news, and no revision.
    UNION SELECT date FROM arrived_days
        WHERE date >= {restates_from} AND date < {restates_to}
),
amounts AS (
    SELECT
        part, side, currency, date, amount AS old_value, if(ends, 0, amount) AS new_value,
        load_id AS earlier_load_id, NULL AS file_row
    FROM judged
    WHERE ends OR is_same_ledger
    UNION ALL
    SELECT part, side, currency, date, 0, amount, NULL, file_row FROM arrived_days
)
SELECT
    {comparison_id}, part, side, currency, date, sum(old_value), sum(new_value),
    coalesce(max(earlier_load_id), (SELECT max(load_id) FROM judged WHERE ends)), min(file_row)
FROM amounts SEMI JOIN revised_days USING (date)
GROUP BY part, side, currency, date
QUALIFY bool_or(sum(old_value) <> sum(new_value)) OVER (PARTITION BY part, date);
