-- The run behind every latest_ view. A repeat of an older run does not displace its successor.
CREATE VIEW latest_runs AS
SELECT * FROM runs ORDER BY as_of DESC, repeats IS NULL DESC, created_at DESC, run_id DESC LIMIT 1;
