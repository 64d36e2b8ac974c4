-- One row per attempt to read a file. Loads are never deleted: one that no longer counts is ended.
-- load_id and ended_at come from one counter, so any past state is given by one number, its vintage.
CREATE TABLE loads (
    load_id BIGINT NOT NULL,
    source VARCHAR NOT NULL,  -- The [series.<source>] block.
    kind VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    read_options VARCHAR NOT NULL,
    loaded_at TIMESTAMP NOT NULL,  -- UTC.
    refusal VARCHAR,  -- Why the file could not be read; null if it was loaded.
    row_count BIGINT,
    first_date DATE,
    last_date DATE,
    has_references BOOLEAN,
    has_labels BOOLEAN,
    ended_at BIGINT,
    end_reason VARCHAR  -- withdrawn, reread or cleared.
);

CREATE TABLE index_values (
    load_id BIGINT NOT NULL,
    file_row BIGINT NOT NULL,
    date DATE NOT NULL,
    value DOUBLE NOT NULL,
    part VARCHAR NOT NULL
);

CREATE TABLE payments (
    load_id BIGINT NOT NULL,
    file_row BIGINT NOT NULL,
    date DATE NOT NULL,
    amount DECIMAL(38, 10) NOT NULL,  -- Credit less debit.
    side VARCHAR NOT NULL,
    part VARCHAR NOT NULL,
    currency VARCHAR,
    reference VARCHAR,
    label VARCHAR
);

-- Two exports of one ledger. Between the dates, if any, the later one corrects the earlier.
CREATE TABLE ledger_overlaps (
    load_id BIGINT NOT NULL,
    earlier_load_id BIGINT NOT NULL,
    replaces_from DATE,
    replaces_to DATE
);

CREATE MACRO loads_at(vintage) AS TABLE
SELECT * FROM loads WHERE load_id <= vintage AND (ended_at IS NULL OR ended_at > vintage);

-- An index value, or a ledger's total for a day, that a later load changed.
CREATE MACRO revisions_at(vintage) AS TABLE
WITH
active AS (SELECT load_id, source, file FROM loads_at(vintage)),
per_load AS (
    SELECT load_id, part, date, arg_max(value, file_row) AS value, max(file_row) AS file_row
    FROM index_values
    GROUP BY ALL
),
of_indices AS (
    SELECT
        load_id, lag(load_id) OVER versions AS earlier_load_id, part, date,
        lag(value) OVER versions AS old_value, value AS new_value, file_row
    FROM per_load JOIN active USING (load_id)
    WINDOW versions AS (PARTITION BY source, part, date ORDER BY load_id)
),
corrections AS (
    SELECT *
    FROM ledger_overlaps
    WHERE replaces_from IS NOT NULL
        AND load_id IN (SELECT load_id FROM active)
        AND earlier_load_id IN (SELECT load_id FROM active)
),
day_totals AS (
    SELECT load_id, part, date, sum(amount) AS total, min(file_row) AS file_row
    FROM payments
    WHERE load_id IN (SELECT load_id FROM corrections UNION SELECT earlier_load_id FROM corrections)
    GROUP BY ALL
),
of_ledgers AS (
    SELECT
        c.load_id, c.earlier_load_id, t.part, t.date,
        coalesce(sum(total) FILTER (t.load_id = c.earlier_load_id), 0)::DOUBLE AS old_value,
        coalesce(sum(total) FILTER (t.load_id = c.load_id), 0)::DOUBLE AS new_value,
        min(file_row) FILTER (t.load_id = c.load_id) AS file_row
    FROM corrections AS c
    JOIN (
        SELECT load_id, earlier_load_id, unnest([load_id, earlier_load_id]) AS either
        FROM corrections
    ) USING (load_id, earlier_load_id)
    JOIN day_totals AS t ON t.load_id = either AND t.date BETWEEN replaces_from AND replaces_to
    GROUP BY c.load_id, c.earlier_load_id, t.part, t.date
    QUALIFY c.earlier_load_id = max(c.earlier_load_id) OVER (PARTITION BY c.load_id, t.part, t.date)
)
SELECT source, part, date, old_value, new_value, load_id, earlier_load_id, file, file_row
FROM (FROM of_indices UNION ALL FROM of_ledgers) JOIN active USING (load_id)
WHERE old_value <> new_value;

CREATE VIEW revisions AS FROM revisions_at(9223372036854775807);
