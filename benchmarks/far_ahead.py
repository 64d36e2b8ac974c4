"""The headline at 19 to 36 months ahead, on the freight panel and the money panel.

Origins are each 1 January and 1 July that has three years after it: from 2007 for the freight
panel, and the last eight years' for a money line. Errors are relative to the last month for an
index, and to the last year again for money. The third year is months 25 to 36 together.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.reference import panel_series, reference_folder
from forecasting.models.runner import LATE_MONTHS, Runner
from forecasting.series.calendar import as_day, month_numbers
from forecasting.series.history import Series

MONTHS = 36
FAR, THIRD_YEAR = slice(18, MONTHS), slice(24, MONTHS)


def money_lines() -> list[tuple[str, Series]]:
    """Returns every line of the money panel, each with the name of its source."""
    lines = []
    for path in sorted((reference_folder() / "money").glob("*.csv")):
        for name, rows in pd.read_csv(path).groupby("series_id"):
            dates = rows["date"].to_numpy().astype("datetime64[D]")
            lines.append((path.stem, Series(name, "flow", dates, rows["value"].to_numpy(float))))
    return lines


def cases(case: tuple[str, Series]) -> list[dict]:
    """Returns a row of the headline's scores for each origin of one (group, series)."""
    group, series = case
    full_history, runner, rows = series.before("2100-01-01"), Runner(MONTHS + LATE_MONTHS), []
    is_money = group != series.series_id
    origin_positions = np.arange(36 if is_money else 60, len(full_history.months) - MONTHS + 1)
    origin_positions = origin_positions[
        month_numbers(full_history.months[origin_positions]) % 6 == 0
    ]
    origin_positions = (
        origin_positions[-16:]
        if is_money
        else origin_positions[full_history.months[origin_positions] >= as_day("2007-01-01")]
    )
    for position in origin_positions[::-1]:
        history, actual = (
            runner.earlier(full_history, full_history.months[position]),
            full_history.monthly[position:][:MONTHS],
        )
        last_year = history.monthly[-12:]
        size = np.abs(
            full_history.monthly[origin_positions[0] - 36 :] if is_money else last_year
        ).mean()
        if not last_year.any() or history.origin != full_history.months[position]:
            continue
        with threadpool_limits(1):
            forecast = runner.forecast("headline", history)
        naive = np.resize(last_year if series.kind == "flow" else last_year[-1], MONTHS)
        paths, year = forecast.paths[:, :MONTHS], forecast.paths[:, THIRD_YEAR].sum(axis=1)
        low, high = np.quantile(paths, [0.1, 0.9], axis=0)
        year_low, year_high = np.quantile(year, [0.1, 0.9])
        rows.append(
            {
                "group": group,
                "error": np.abs(forecast.point[:MONTHS] - actual)[FAR].mean() / size,
                "plain": np.abs(naive - actual)[FAR].mean() / size,
                "held": ((low <= actual) & (actual <= high))[FAR].mean(),
                "third year held": year_low <= actual[THIRD_YEAR].sum() <= year_high,
                "expected": paths[:, FAR].mean() / size,
                "central": forecast.point[FAR].mean() / size,
                "actual": actual[FAR].mean() / size,
                "largest": np.abs(paths[:, FAR].mean()) / np.abs(history.monthly).max(),
            }
        )
    return rows


def table(rows: list[dict]) -> pd.DataFrame:
    """Returns the scores by group, and a last row over all groups."""
    groups = pd.DataFrame(rows).groupby("group", sort=False)
    means = groups.mean()
    by_group = pd.DataFrame(
        {
            "error": means["error"] / means["plain"],
            "expected over actual": means["expected"] / means["actual"],
            "point over actual": means["central"] / means["actual"],
            "held": means["held"],
            "third year held": means["third year held"],
            "largest mean over largest month": groups["largest"].max(),
        }
    )
    overall = np.exp(np.log(by_group).mean())
    overall.update(by_group.filter(like="held").mean())
    overall.update(by_group.filter(like="largest").max())
    return pd.concat([by_group, overall.to_frame("all").T])


def main() -> None:
    panels = ([(series.series_id, series) for series in panel_series()], money_lines())
    with ProcessPoolExecutor() as pool:
        for panel in panels:
            print(
                table([row for rows in pool.map(cases, panel) for row in rows]).round(3).to_string()
            )


if __name__ == "__main__":
    main()
