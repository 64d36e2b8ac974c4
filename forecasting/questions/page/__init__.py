"""The page on which a finance lead asks a run, alone or inside Airflow."""
