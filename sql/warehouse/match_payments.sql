-- Gives each booked payment a `match`: how the payments of a new load resemble it.
-- The view `matched` has them all. The tables hold just those that differ, which are usually few.
CREATE OR REPLACE TEMP MACRO with_keys(name) AS TABLE
SELECT
    *, coalesce(reference, '') <> '' AS has_reference,
    has_reference AND '{tag}' = 'reference' AS is_identified,
    hash(date, amount, part, {tag}) AS identity
FROM query_table(name);

CREATE OR REPLACE TEMP VIEW booked AS {booked};
CREATE OR REPLACE TEMP VIEW arrived AS FROM keyed_payments WHERE load_id = {load_id};

CREATE OR REPLACE TEMP TABLE arrived_days AS
SELECT
    date, part, side, currency,
    count(*) AS payments, sum(amount) AS amount, min(file_row) AS file_row
FROM arrived
GROUP BY ALL;

-- The identities of which the new load has more or fewer payments than are booked.
CREATE OR REPLACE TEMP TABLE unequal AS
SELECT identity, count(*) FILTER (is_new) AS copies, count(*) - copies AS booked_copies
FROM (
    SELECT identity, true AS is_new FROM with_keys(arrived)
    UNION ALL
    SELECT identity, false FROM with_keys(booked) SEMI JOIN arrived_days USING (date, part)
)
GROUP BY identity
HAVING copies <> booked_copies;

-- The new load's payments that may be more than repeats.
CREATE OR REPLACE TEMP TABLE added AS
FROM with_keys(arrived) SEMI JOIN (FROM unequal WHERE copies > booked_copies) USING (identity);

-- Equal payments within one load are all real, so a load repeats only as many as it has.
CREATE OR REPLACE TEMP TABLE surplus AS
SELECT load_id, file_row, date, side
FROM with_keys(booked)
JOIN (FROM unequal WHERE copies > 0 AND copies < booked_copies) USING (identity)
QUALIFY copies < row_number() OVER (
    PARTITION BY identity ORDER BY load_id IN ({namesakes}) DESC, load_id DESC, file_row DESC
);

-- Every booked payment, with whether the new load repeats it.
CREATE OR REPLACE TEMP VIEW checked AS
SELECT
    b.*,
    days.date IS NOT NULL AND copies IS DISTINCT FROM 0 AND surplus.date IS NULL AS is_repeated
FROM with_keys(booked) AS b
LEFT JOIN (SELECT DISTINCT date, part FROM arrived_days) AS days USING (date, part)
LEFT JOIN (FROM unequal WHERE copies = 0) USING (identity)
LEFT JOIN surplus USING (load_id, file_row, date, side);

-- Each clue is a way for a booked payment and an added one to be the same.
CREATE OR REPLACE TEMP MACRO clues(name) AS TABLE
SELECT
    *,
    if(has_reference, hash(reference, date, part, abs(amount)), NULL) AS reversed,
    if(has_reference, hash(reference, date, part), NULL) AS changed,
    if(has_reference, hash(reference, side, amount), NULL) AS moved,
    if(has_reference, hash(reference, side), NULL) AS reused,
    if(is_identified, NULL, hash(date, part, side, {label})) AS alike,
    hash(date, amount) AS renamed,
    if(is_identified, NULL, hash(part, amount, {label})) AS redated
FROM query_table(name);

-- A quick first look, since most payments have no clue in common with any other.
CREATE OR REPLACE TEMP MACRO resembling(name, others) AS TABLE
FROM clues(name)
WHERE NOT is_identified
    OR hash(reference) IN (SELECT hash(reference) FROM query_table(others))
    OR renamed IN (SELECT renamed FROM clues(others));

-- The booked payments that are not repeated, and that an added one may correct.
CREATE OR REPLACE TEMP TABLE suspects AS
SELECT * EXCLUDE ({matches}) FROM resembling(checked, added) WHERE NOT is_repeated;

-- Each suspect's best clue. It is paired if there is an added payment for every one with that clue.
CREATE OR REPLACE TEMP TABLE linked AS
SELECT load_id, file_row, date, side, match, new_date, rivals <= arrivals AS is_paired
FROM (
    SELECT *, count(*) OVER (PARTITION BY match, clue) AS rivals
    FROM (UNPIVOT (FROM clues(suspects)) ON {matches} INTO NAME match VALUE clue)
    JOIN (
        SELECT match, clue, count(*) AS arrivals, min(date) AS new_date
        FROM (UNPIVOT (FROM resembling(added, suspects)) ON {matches} INTO NAME match VALUE clue)
        GROUP BY ALL
    ) USING (match, clue)
    -- Amounts that come again and again, as rents do, say nothing of a changed date.
    QUALIFY match <> 'redated' OR (rivals = 1 AND new_date <= '{booked_until}')
)
-- The first clue that fits decides.
QUALIFY 1 = row_number() OVER (
    PARTITION BY load_id, file_row, date, side
    ORDER BY list_position(string_split('{matches}', ', '), match)
);

CREATE OR REPLACE TEMP VIEW matched AS
SELECT
    load_id, date, part, side, currency, file_row, amount, label,
    CASE
        WHEN NOT is_repeated THEN coalesce(match, 'lacking')
        WHEN is_identified THEN 'repeated'
        ELSE 'equal'
    END AS match,
    coalesce(new_date, date) AS new_date,
    is_repeated OR coalesce(is_paired, false) AS is_paired
FROM checked LEFT JOIN linked USING (load_id, file_row, date, side);

-- The booked payments, counted by day and match. A verdict is given on each of these rows.
CREATE OR REPLACE TEMP TABLE tally AS
SELECT row_number() OVER () AS place, *
FROM (
    SELECT
        load_id, date, part, side, currency, match, new_date, is_paired,
        count(*) AS payments, sum(amount) AS amount,
        min(file_row) AS first_row, max(file_row) AS last_row
    FROM matched
    GROUP BY ALL
);
