"""The budget stage: all that is built on more than one series."""

from forecasting.errors import FreightcastError
from forecasting.pipeline.data import RunData
from forecasting.pipeline.derived import write_derived
from forecasting.pipeline.notes import OUTCOME, SERIES, VALIDATION, done
from forecasting.pipeline.run import Run
from forecasting.rows import SeriesRow


def build_budget(run: Run) -> dict[str, SeriesRow]:
    """Gives the rows of `series`. A budget that an earlier try finished is not built again."""
    if (rows := run.recall(SERIES)) is None:
        run.note(SERIES, rows := _series_rows(run))
    return rows


def _series_rows(run: Run) -> dict[str, SeriesRow]:
    data, validation = RunData(run), run.require(VALIDATION)
    rows, expected = {}, set(validation["to_forecast"])
    for name in data.series_ids:
        settings, outcome = data.settings(name), run.recall(OUTCOME, name)
        if name in expected and not (outcome and run.recall(done("trend"), name)):
            raise FreightcastError(f"{name} is not forecast yet. Retry the tasks before budget.")
        outcome = outcome or {}
        rows[name] = SeriesRow(
            series_id=name,
            kind=settings.kind,
            unit=settings.unit or settings.currency,
            role="forecast" if settings.forecast else "covariate",
            left_out=outcome.get("left_out") or validation["left_out"].get(name),
            model=outcome.get("model"),
        )
    return rows | {name: write_derived(run, name, rows) for name in run.settings.derived}
