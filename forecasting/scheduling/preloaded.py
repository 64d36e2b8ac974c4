"""Runs Airflow's command line in a process that has imported the review's stages already.

On Linux each task is forked from the scheduler. If that is started this way, a task need not spend
its first seconds on imports.
"""

if __name__ == "__main__":
    from airflow.__main__ import main

    import forecasting.review  # noqa: F401

    main()
