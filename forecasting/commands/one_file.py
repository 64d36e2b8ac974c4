"""`freightcast forecast FILE`: a whole review of one file, in a workspace that is thrown away."""

import shutil
import tempfile
from pathlib import Path

import pandas as pd

from forecasting import review
from forecasting.commands.initialise import create_workspace
from forecasting.commands.outputs import refuse_to_replace_others_files
from forecasting.config.review import ReviewSettings
from forecasting.ingest.inspection import inspect_file, settings_block
from forecasting.ingest.options import ReadOptions
from forecasting.reports.formats import amount, csv_safe, text_table
from forecasting.reports.html import write_report
from forecasting.reports.pack import Pack
from forecasting.reports.workbook import write_workbook
from forecasting.series.calendar import add_months, as_date, as_day
from forecasting.workspace import Workspace

_SHOWN_ROWS = 60


def forecast_file(
    path: Path, options: ReadOptions, horizon: int, output: Path | None
) -> tuple[str, bool]:
    """Forecasts one file, and writes a CSV file, a report and a workbook in `output`.

    Returns what to print, and whether every series in the file was forecast.
    """
    last_date = inspect_file(path, options).rows["date"][-1].as_py()
    as_of = min(review.today(), as_date(add_months(as_day(last_date), 1)))
    output = output or Path(f"{path.stem}-forecast")
    refuse_to_replace_others_files(output, "The forecast", ("forecast.csv", "report.html"))
    with tempfile.TemporaryDirectory(prefix="freightcast-") as folder:
        workspace = Workspace.at(folder)
        name = path.name.lstrip(".~$")
        block = settings_block(path.stem, options, {}, f"inbox/{name}")
        create_workspace(workspace, f"[review]\nhorizon = {horizon}\n\n{block}\n")
        shutil.copy2(path, workspace.inbox / name)
        tables = review.preview(workspace, as_of)
    pack = Pack(ReviewSettings().title, tables)
    output.mkdir(parents=True, exist_ok=True)
    write_report(pack, output / "report.html")
    write_workbook(pack, output / "budget.xlsx")
    monthly = pack.monthly
    columns = [
        "series_id",
        "target_date",
        "point",
        "mean",
        "lower_80",
        "upper_80",
        "lower_95",
        "upper_95",
    ]
    text = csv_safe(monthly[columns]).to_csv(index=False)
    # Excel needs a byte order mark to read anything but ASCII.
    (output / "forecast.csv").write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
    written = [f"  {output / name}" for name in ("forecast.csv", "report.html", "budget.xlsx")]
    message = "\n".join([_table(monthly.head(_SHOWN_ROWS)), "", "Wrote", *written])
    return message, not pack.run["series_left_out"]


def _table(monthly: pd.DataFrame) -> str:
    """Returns the monthly forecasts as a table for the terminal."""
    rows = [
        [
            row.title,
            f"{row.target_date:%Y-%m}",
            *map(amount, (row.mean, row.lower_80, row.upper_80)),
        ]
        for row in monthly.itertuples()
    ]
    return text_table(
        [["line", "month", "expected", "low 80%", "high 80%"], *rows], right={2, 3, 4}
    )
