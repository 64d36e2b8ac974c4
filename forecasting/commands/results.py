"""Published results on the terminal: a run's summary, `status`, `query` and `models`."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import duckdb
import pandas as pd

from forecasting.catalogue import published_runs
from forecasting.commands.approval import approval_lines
from forecasting.commands.closing import close_lines
from forecasting.commands.retraction import retracted_lines
from forecasting.config import load_settings
from forecasting.errors import FreightcastError, SettingsError
from forecasting.models.catalogue import MODELS
from forecasting.progress import as_lines, one_line
from forecasting.publishing.renewal import upgrade_database
from forecasting.reports.covenants import covenants, limit_in_words, records
from forecasting.reports.formats import (
    amount,
    chance,
    csv_safe,
    shortened,
    text_table,
    year_name,
)
from forecasting.reports.in_text import VARIANCE_TABLES, against_budget
from forecasting.reports.left_out import unworked
from forecasting.reports.lines import Row
from forecasting.reports.pack import Pack
from forecasting.reports.solutions import solutions
from forecasting.warehouse.database import connect
from forecasting.workspace import Workspace

_SHOWN_ROWS = 20
_SUMMARY_TABLES = (
    *VARIANCE_TABLES,
    *("checks", "covenant_tests", "covenant_record"),
    *("solutions", "solution_levels", "solution_years"),
)
_RUNS_BY_DEFAULT_ON = dict.fromkeys(["headline", "naive", "ets", "ddhft_ets"], "every series") | {
    "bcr": "indices",
    "wnn": "daily indices",
    "curve": "indices with a curve",
}


def run_summary(folder: Path) -> str:
    """Returns a published run's main figures, its remarks and its files' paths, as text."""
    pack = Pack.read(folder, names=_SUMMARY_TABLES)
    shown = [line for line in pack.lines.values() if line.is_shown and not line.is_planned]
    years = [
        (line, total)
        for line in shown or [pack.lead]
        for total in (line.leading, *line.other_years)
    ]
    rows = [
        [
            shortened(line.title),
            f"{year_name(total)} {line.basis}",
            "withheld" if line.is_withheld(total) else amount(total["mean"]),
            *(amount(total[figure]) for figure in ("lower_80", "upper_80")),
            line.unit or "",
            _past_months(total),
            _odds(total),
        ]
        for line, total in years[:_SHOWN_ROWS]
    ]
    odds = "chance" if any(row[-1] for row in rows) else ""
    past = "past months" if any(row[-2] for row in rows) else ""
    header = ["line", "fiscal year", "expected", "low 80%", "high 80%", "unit", past, odds]
    lacking = unworked(pack)
    lines = [
        *("", f"Forecasts as of {pack.run['as_of']}", ""),
        *((f"{lacking.sentence}.", "") if lacking else ()),
        *text_table([header, *rows], right={2, 3, 4}).splitlines(),
    ]
    if len(years) > _SHOWN_ROWS:
        lines.append(f"and {len(years) - _SHOWN_ROWS} more rows")
    for year in pack.approvals:
        lines += ["", *against_budget(pack, year)]
    for remark in _remarks(pack):
        lines += ["", remark]
    paths = {
        "Report": folder / "report.html",
        "Workbook": folder / "budget.xlsx",
        "Tables": folder / "*.parquet",
        "Database": Workspace(folder.parents[2]).database,
    }
    return as_lines([*lines, "", *(f"{name:<10}{path}" for name, path in paths.items())])


def _remarks(pack: Pack) -> Iterator[str]:
    """Yields a line for each solution, covenant and left-out series, and one for the warnings."""
    for solution in solutions(pack):
        yield f"{solution.title}: {solution.answer}"
    for covenant in covenants(pack):
        odds = covenant.odds_in_words(str(covenant.tests[-1]["test_date"]))
        yield f"{covenant.title}, {limit_in_words(covenant.tightest)}: {odds}"
    for name, record in records(pack).items():
        if record.caveat and not pack.rows("covenant_tests", covenant=name):
            yield f"{record.tests[0]['title']}: {record.caveat}"
    for row in [row for row in pack.rows("series") if row["left_out"]][:_SHOWN_ROWS]:
        yield f"Left out: {row['series_id']}: {row['left_out']}"
    if warnings := len(pack.where("checks", passed=False, severity="warning")):
        yield f"Data warnings: {warnings}, listed in the report."


def _past_months(total: Row) -> str:
    """Returns how many of a year's months are known and on what basis, or "" if none is."""
    basis = {"booked": "booked", "worked_out": "worked out"}.get(total["basis_to_date"])
    has_figure = basis and total["actual_to_date"] is not None
    return f"{total['months_actual']}, {basis}" if has_figure else ""


def _odds(total: Row) -> str:
    """Returns a year's chance of exceeding its target or breaking its floor in words, or ""."""
    if total["mean"] is None:
        return ""
    if total["target"] is not None:
        return f"{chance(total['probability_above_target'])} to exceed {amount(total['target'])}"
    if total["floor"] is not None:
        return f"{chance(total['probability_below_floor'])} to fall below {amount(total['floor'])}"
    return ""


def workspace_status(workspace: Workspace) -> str:
    """Returns the list of published runs, the latest one's summary, and the approvals, as text."""
    settings, runs = load_settings(workspace), published_runs(workspace)
    remarks = map(
        one_line, [*approval_lines(workspace), *close_lines(workspace), *retracted_lines(workspace)]
    )
    if not runs:
        count = len(settings.series)
        return "\n".join(
            [f"{count} series set up, and nothing published. Use `freightcast run`.", *remarks]
        )
    columns = ["run_id", "as_of", "status", "series_published", "series_left_out"]
    rows = [[str(dict(run)[column]) for column in columns] for run in runs[:_SHOWN_ROWS]]
    table = text_table([["run", "as of", "status", "published", "left out"], *rows], right={3, 4})
    return "\n".join([table, run_summary(runs[0]["folder"]), *remarks])


def run_query(workspace: Workspace, sql: str, as_csv: bool) -> str:
    """Runs a query or a .sql file on the published database, and returns a text table or CSV."""
    if not workspace.database.exists():
        raise FreightcastError(
            f"Nothing is published in {workspace.root}. Use `freightcast run` first."
        )
    upgrade_database(workspace)
    if sql.endswith(".sql"):
        if not Path(sql).is_file():
            raise SettingsError(f"There is no file {Path(sql).absolute()}. Give its whole path.")
        sql = Path(sql).read_text(encoding="utf-8-sig")
    try:
        with closing(connect(workspace.database, read_only=True)) as connection:
            result = connection.execute(sql)
            names = [column[0] for column in result.description or []] if result else []
            frame = pd.DataFrame(result.fetchall() if names else [], columns=names, dtype=object)
    except duckdb.Error as error:
        remedy = "`SHOW TABLES` lists the tables, and `DESCRIBE` their columns."
        raise SettingsError("\n  ".join([*filter(None, str(error).split("\n")), remedy])) from None
    return (
        csv_safe(frame).to_csv(index=False, lineterminator="\n").rstrip("\n")
        if as_csv
        else frame_as_text(frame)
    )


def frame_as_text(frame: pd.DataFrame) -> str:
    """Returns a frame as a table for the terminal, with its numbers aligned to the right."""

    def shown(cell: object) -> str:
        if cell is None or cell is pd.NA or cell != cell:
            return ""
        if isinstance(cell, pd.Timestamp):
            return f"{cell:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
        return f"{cell:.10g}" if isinstance(cell, float) else str(cell)

    rows = list(frame.itertuples(index=False))
    numeric = {
        place
        for row in rows[:50]
        for place, cell in enumerate(row)
        if type(cell) in (int, float) and shown(cell)  # A missing text is a NaN.
    }
    return text_table(
        [list(frame.columns), *([shown(cell) for cell in row] for row in rows)], numeric
    )


def model_list() -> str:
    """Returns the table of models that `freightcast models` prints."""
    rows = [
        [name, _RUNS_BY_DEFAULT_ON.get(name, ""), entry.summary] for name, entry in MODELS.items()
    ]
    table = text_table([["model", "runs by default on", "what it is"], *rows])
    return f'{table}\n\nName the ones you want in a series\' block: models = ["headline", "theta"]'
