"""Scores budgets of the money panel's real revenue and cost lines, as docs/accuracy.md says.

`python -m benchmarks.money [trade] [pretrained] [SOURCE ...]`. With `trade` it scores the trade
panel, and with `pretrained` Chronos-2 is blended in. It builds each budget in this process, from
the parts that a review uses, and leaves out only the files.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.reference import reference_folder
from forecasting.budget.build import build_budget
from forecasting.budget.inputs import Inputs, LoadedSeries
from forecasting.budget.paths.forecasts import outlook_of
from forecasting.budget.periods import Calendar
from forecasting.budget.settings import BudgetSettings
from forecasting.models.runner import Runner
from forecasting.pipeline.inputs import total_forecaster
from forecasting.series.calendar import month_of
from forecasting.series.history import Series

YEARS, LEAST_MONTHS = 8, 36
FIGURES = ["point", "mean", "lower_80", "upper_80"]
TOTAL, HALVED = "total", "taiwan_transport"


def budgets(
    group: pd.DataFrame, years: list[int], models: dict
) -> dict[tuple[int, str], np.ndarray]:
    """Returns the budget of each line of a group and of their total, keyed by (year, line).

    Each has the `FIGURES` of the year in its first row, and then those of its months.
    """
    forecasts, figures = {}, {}
    for name, line in group.items():
        dates = line.dropna().index.to_numpy().astype("datetime64[D]")
        series = Series(name, "flow", dates, line.dropna().to_numpy())
        for year in years[::-1]:
            history = series.before(f"{year}-01-01")
            forecast = Runner(settings=models).forecast("headline", history)
            forecasts[year, name] = outlook_of(forecast, history, history)
    settings = BudgetSettings.model_validate({"derived": {TOTAL: {"add": ["*"]}}})
    series = {name: LoadedSeries("ledger", "flow", {"line": name}) for name in group}
    for year in years:
        outlooks = {name: forecasts[year, name] for name in group}
        inputs = Inputs(series, outlooks, total_forecaster(Runner(settings=models)))
        tables = build_budget(settings, inputs, Calendar(month_of(f"{year}-01-01"), 1)).tables
        rows = pd.concat(
            pd.DataFrame(tables[table]) for table in ("budget_totals", "budget_months")
        )
        figures |= {
            (year, name): line_rows[FIGURES].to_numpy()
            for name, line_rows in rows.groupby("series_id")
        }
    return figures


def cases(path: Path, models: dict) -> pd.DataFrame:
    """Returns a source's budgeted years and months, beside the outcome and the year before's.

    Each line's amounts are divided by its mean size.
    """
    frame = pd.read_csv(path, parse_dates=["date"])
    wide = frame.pivot(index="date", columns="series_id", values="value")
    months = wide.dropna().index[LEAST_MONTHS:-11]
    years, parts = [day.year for day in months if day.month == 1][-YEARS:], []
    for _, group in wide.T.groupby(lambda name: name.split(".")[0]):
        with threadpool_limits(1):
            figures = budgets(group.T, years, models)
        for name, line in group.T.assign(**{TOTAL: group.sum(min_count=1)}).items():
            scale = line[str(years[0] - 3) : str(years[-1])].abs().mean()
            for year in (year for year in years if line[str(year - 3) : str(year - 1)].any()):
                actual, before = (
                    np.append(amounts.sum(), amounts)
                    for amounts in (line[str(year)], line[str(year - 1)])
                )
                rows = np.column_stack([figures[year, name], actual, before]) / scale
                level = (
                    ["total", *["total_month"] * 12] if name == TOTAL else ["year", *["month"] * 12]
                )
                parts.append(
                    pd.DataFrame(rows, columns=[*FIGURES, "actual", "before"]).assign(
                        level=level, line=name
                    )
                )
    return pd.concat(parts).assign(source=path.stem)


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    """Returns errors relative to repeating last year, and coverage, by source and overall."""
    miss = (rows.lower_80 - rows.actual).clip(lower=0) + (rows.actual - rows.upper_80).clip(lower=0)
    losses = rows.assign(
        error=(rows.point - rows.actual).abs(),
        naive=(rows.before - rows.actual).abs(),
        interval=rows.upper_80 - rows.lower_80 + 10 * miss,
        coverage=miss == 0,
    )
    means = losses.drop(columns="line").groupby(["level", "source"]).mean()
    table = pd.DataFrame(
        {
            f"{level} {name}": means.loc[level, name]
            / (1 if name == "coverage" else means.loc[level, "naive"])
            for name in ("error", "interval", "coverage")
            for level in ("month", "year", "total")
        }
    )
    table["expected"] = means.loc["year", "mean"] / means.loc["year", "actual"]
    overall = np.exp(np.log(table).mean())
    overall.update(table.filter(like="coverage").mean())
    return pd.concat([table, overall.to_frame("all").T])


def main() -> None:
    words = sys.argv[1:]
    folder = reference_folder() / ("trade" if "trade" in words else "money")
    paths = [folder / f"{name}.csv" for name in words if name not in ("trade", "pretrained")]
    models = {"headline": {"pretrained": "pretrained" in words}}
    with ProcessPoolExecutor() as pool:
        rows = pd.concat(
            pool.map(partial(cases, models=models), paths or sorted(folder.glob("*.csv")))
        )
    print(scores(rows).round(3).to_string())
    if len(transport := rows[rows["source"] == HALVED]):
        held_out = sorted(set(transport["line"]) - {TOTAL})[1::2]
        kept = transport[transport["line"].isin([*held_out, TOTAL])]
        print("Every second company, which took no part in the tuning:")
        print(scores(kept)[:1].round(3).to_string())


if __name__ == "__main__":
    main()
