-- What each load of a ledger does to the payments before it. All of it is worked out from the
-- loads when it is first needed, so an older warehouse gets back any payments that it had dropped.
-- The tables of lists, which came with the same format, are at the end.

-- A load, compared with what the chain of comparisons before it left.
CREATE TABLE ledger_comparisons (
    comparison_id BIGINT NOT NULL,
    previous_id BIGINT NOT NULL,  -- 0 for a ledger's first load.
    load_id BIGINT NOT NULL,
    premise VARCHAR NOT NULL,  -- `covers`, the keys, and whether the load was read again since.
    covers VARCHAR NOT NULL,  -- everything, period or changes.
    restates_from DATE,  -- The booked days that it stands for, if any.
    restates_to DATE,
    moves_on BOOLEAN NOT NULL,  -- It starts within an earlier load and ends after it.
    related BIGINT[] NOT NULL,  -- The earlier loads that are exports of the same ledger.
    emptied BIGINT[] NOT NULL  -- The earlier loads of which nothing counts any more.
);

-- Payments that count no more, in loads that are not emptied. A null file_row means the whole day.
CREATE TABLE replaced_payments (
    comparison_id BIGINT NOT NULL,
    load_id BIGINT NOT NULL,
    date DATE NOT NULL,
    file_row BIGINT,
    side VARCHAR
);

-- Payments of a load and a day that a comparison kept or replaced without being sure.
CREATE TABLE ledger_doubts (
    comparison_id BIGINT NOT NULL,
    load_id BIGINT NOT NULL,
    date DATE NOT NULL,
    reason VARCHAR NOT NULL,
    payments BIGINT NOT NULL,
    amount DOUBLE NOT NULL
);

-- The totals of each booked day that a comparison changed.
CREATE TABLE ledger_revisions (
    comparison_id BIGINT NOT NULL,
    part VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    currency VARCHAR,
    date DATE NOT NULL,
    old_value DECIMAL(38, 10) NOT NULL,
    new_value DECIMAL(38, 10) NOT NULL,
    earlier_load_id BIGINT,
    file_row BIGINT
);

-- The rows of a load of kind 'list'. Only the cells that are filled are kept.
CREATE TABLE list_items (
    load_id BIGINT NOT NULL,
    file_row BIGINT NOT NULL,
    item VARCHAR NOT NULL,
    cells STRUCT(name VARCHAR, text VARCHAR, number DOUBLE, day DATE)[] NOT NULL
);

-- The columns of a list's load, apart from the one that names the items.
CREATE TABLE list_columns (
    load_id BIGINT NOT NULL,
    place INTEGER NOT NULL,
    name VARCHAR NOT NULL,  -- Without case, spaces or punctuation.
    header VARCHAR NOT NULL
);

DROP VIEW revisions;
DROP MACRO all_revisions_at;
DROP MACRO revisions_at;
DROP TABLE ledger_overlaps;
