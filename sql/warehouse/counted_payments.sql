-- A ledger's payments before a day, each once however many exports hold it.
-- `chosen` lists the loads that count, each with its family of overlapping exports.
WITH
corrections AS (
    SELECT * FROM ledger_overlaps WHERE load_id IN (SELECT load_id FROM chosen)
),
live AS NOT MATERIALIZED (
    SELECT
        p.*, family,
        hash(
            date, amount, part,
            CASE $key WHEN 'reference' THEN reference WHEN 'label' THEN label END
        ) AS identity
    FROM payments AS p
    JOIN chosen USING (load_id)
    ANTI JOIN corrections AS c
        ON c.earlier_load_id = p.load_id AND p.date BETWEEN c.replaces_from AND c.replaces_to
    WHERE date < $as_of AND p.load_id BETWEEN $first_load AND $last_load
),
shared_days AS (
    SELECT family, date FROM live GROUP BY ALL HAVING min(load_id) < max(load_id)
),
-- Equal payments within one export are all real, so the export with the most of them decides.
deciding AS (
    SELECT family, identity, arg_max(load_id, copies * 4294967296 + load_id) AS load_id
    FROM (
        SELECT family, identity, load_id, count(*) AS copies
        FROM live SEMI JOIN shared_days USING (family, date)
        GROUP BY ALL
    )
    GROUP BY ALL
)
FROM live ANTI JOIN shared_days USING (family, date)
UNION ALL
FROM live SEMI JOIN deciding USING (family, identity, load_id)
