-- The references of some waiting loads that more than one load has.
CREATE OR REPLACE TEMP TABLE shared_references AS
WITH hashed AS NOT MATERIALIZED (
    SELECT load_id, hash(reference) AS reference FROM payments
    WHERE load_id IN ({loads}) AND payments.reference <> ''
)
FROM hashed SEMI JOIN (
    SELECT reference FROM hashed GROUP BY reference
    HAVING min(load_id) < max(load_id) AND max(load_id) IN ({waiting})
) USING (reference);
