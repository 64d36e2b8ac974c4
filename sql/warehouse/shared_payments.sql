-- How many payments two loads have between two dates, and how many of them both have.
WITH counted AS (
    SELECT
        count(*) FILTER (load_id = $earlier) AS in_earlier,
        count(*) FILTER (load_id = $later) AS in_later
    FROM payments
    WHERE load_id IN ($earlier, $later) AND date BETWEEN $first AND $last
    GROUP BY hash(
        date, amount, part, CASE $key WHEN 'reference' THEN reference WHEN 'label' THEN label END
    )
)
SELECT sum(in_earlier), sum(in_later), sum(least(in_earlier, in_later)) FROM counted;
