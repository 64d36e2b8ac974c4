"""Airflow: the tasks behind the DAGs, the Reviews page, and starting it."""
