-- Forward curves, what each file covers and left out, fetched files, and undone withdrawals.
-- A plan's values are kept in index_values, under a load of kind 'plan'.

-- Whether it came from a URL or a database. If so, a refusal is a failed fetch, which only warns.
ALTER TABLE loads ADD COLUMN fetched BOOLEAN DEFAULT false;
-- Whether it holds whole months of named lines, as a profit and loss does, and not payments.
ALTER TABLE loads ADD COLUMN is_report BOOLEAN DEFAULT false;
-- The newest edition of the reading rules that the load was made or compared with.
ALTER TABLE loads ADD COLUMN edition INTEGER DEFAULT 1;

CREATE TABLE quotes (
    load_id BIGINT NOT NULL,
    file_row BIGINT NOT NULL,
    date DATE NOT NULL,  -- The day of the quote.
    delivery DATE NOT NULL,  -- The contract's first day.
    months INTEGER NOT NULL,  -- Its length.
    value DOUBLE NOT NULL,
    part VARCHAR NOT NULL
);

-- A ledger file's rows by day, whether or not `where` chose them: the evidence of what it covers.
CREATE TABLE ledger_days (
    load_id BIGINT NOT NULL,
    date DATE NOT NULL,
    row_count BIGINT NOT NULL
);
INSERT INTO ledger_days SELECT load_id, date, count(*) FROM payments GROUP BY ALL;

-- Lines of a report that are worked out from its other lines.
CREATE TABLE subtotals (
    load_id BIGINT NOT NULL,
    part VARCHAR NOT NULL
);

-- What a load left out or assumed.
CREATE TABLE load_notes (
    load_id BIGINT NOT NULL,
    name VARCHAR NOT NULL,
    harmless BOOLEAN NOT NULL,
    detail VARCHAR NOT NULL
);

-- Between these two vintages the load did not count. Both come from the counter of load_id.
CREATE TABLE undone_withdrawals (
    load_id BIGINT NOT NULL,
    withdrawn_at BIGINT NOT NULL,
    restored_at BIGINT NOT NULL
);

CREATE OR REPLACE MACRO loads_at(vintage) AS TABLE
SELECT *
FROM loads
WHERE load_id <= vintage
    AND (ended_at IS NULL OR ended_at > vintage)
    AND load_id NOT IN (
        SELECT load_id FROM undone_withdrawals
        WHERE withdrawn_at <= vintage AND restored_at > vintage
    );

-- The quotes that a later load changed, in the columns of revisions_at and with their contract.
CREATE MACRO quote_revisions_at(vintage) AS TABLE
SELECT
    source, part, date, lag(value) OVER versions AS old_value, value AS new_value,
    load_id, lag(load_id) OVER versions AS earlier_load_id, file, file_row,
    CASE
        WHEN months = 1 THEN strftime(delivery, '%Y-%m')
        WHEN months = 3 THEN year(delivery) || '-Q' || quarter(delivery)
        WHEN months = 6 THEN year(delivery) || '-H' || (1 + month(delivery) // 7)
        ELSE 'Cal' || year(delivery)
    END AS contract
FROM quotes JOIN loads_at(vintage) USING (load_id)
WINDOW versions AS (PARTITION BY source, part, date, delivery, months ORDER BY load_id)
QUALIFY old_value <> new_value;

CREATE MACRO all_revisions_at(vintage) AS TABLE
SELECT *, NULL::VARCHAR AS contract FROM revisions_at(vintage)
UNION ALL
FROM quote_revisions_at(vintage);

CREATE OR REPLACE VIEW revisions AS FROM all_revisions_at(9223372036854775807);
