-- The payments of some loads that a chain of comparisons has not replaced.
WITH replaced AS (FROM replaced_payments WHERE comparison_id IN ({comparisons}))
SELECT *
FROM keyed_payments
ANTI JOIN (FROM replaced WHERE file_row IS NULL) USING (load_id, date)
ANTI JOIN (FROM replaced WHERE file_row IS NOT NULL) USING (load_id, date, file_row, side)
WHERE load_id IN ({loads})
