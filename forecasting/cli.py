"""The `freightcast` command. Each command imports what it needs, so that --help is quick."""

import gc
import os
import signal
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from forecasting import __version__
from forecasting.commands.arguments import (
    AnyKind,
    DateColumn,
    DateOrder,
    DecimalMark,
    Drawing,
    Encoding,
    File,
    Folder,
    Kind,
    Only,
    Others,
    OutputFolder,
    RowsOnly,
    RunOption,
    Select,
    Sheet,
    ShowCells,
    ValueColumn,
    Where,
    date_option,
)
from forecasting.commands.questions import serve, whatif
from forecasting.commands.upkeep import backup, loads, restore, retract, revisions, withdraw
from forecasting.errors import FreightcastError, SettingsError
from forecasting.progress import as_message, log, one_line, show, use_terminal, write_data
from forecasting.workspace import Workspace

SOME_LEFT_OUT = 3

app = typer.Typer(
    help="Forecasts of freight indices, oil prices and payment ledgers, for budget reviews.",
    epilog="Exit codes: 0 done, 1 failed, 2 wrong usage or settings, 3 some series left out.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        show(f"freightcast {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(folder: Folder = Path("demo")) -> None:
    """Make a sample workspace, approve its budget, and review it half a year on."""
    _warm_up()
    from forecasting.commands.demo import run_demo

    # As it was typed, since after `make demo` the command is not on the path.
    program = sys.argv[0] if Path(sys.argv[0]).name == "freightcast" else "freightcast"
    ask = f"\nTo ask it a what-if: {one_line(program)} serve {one_line(folder)}"
    _finish_review(run_demo(Workspace.at(folder)), ask)


@app.command()
def init(
    folder: Folder,
    example: Annotated[
        Literal["fleet", "shipper"] | None,
        typer.Option(help="Start from it, with simulated workbooks."),
    ] = None,
) -> None:
    """Make a workspace, empty or from an example."""
    from forecasting.commands.initialise import initialise, start_from_example

    workspace = Workspace.at(folder)
    message = start_from_example(workspace, example) if example else initialise(workspace)
    show(_with_path_on_one_line(message, workspace.root))


@app.command()
def inspect(
    file: File,
    kind: AnyKind = "index",
    sheet: Sheet = None,
    date_column: DateColumn = None,
    value_column: ValueColumn = None,
    where: Where = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
    encoding: Encoding = None,
    others: Others = None,
    csv: RowsOnly = False,
    select: Select = None,
    cells: ShowCells = False,
    html: Drawing = None,
) -> None:
    """Show how a file is read, and the settings for it."""
    given = dict(locals())
    from forecasting.commands.reading import inspected, read_options

    inspection = inspected(file, read_options(given), cells, html)
    if csv:
        write_data(inspection.csv_lines())
    else:
        show(inspection.description())


@app.command()
def forecast(
    file: File,
    output: Annotated[
        Path | None, typer.Option(help="A folder; by default <file>-forecast.")
    ] = None,
    horizon: Annotated[int, typer.Option(min=1, max=60, help="Months ahead.")] = 10,
    kind: Kind = "index",
    sheet: Sheet = None,
    date_column: DateColumn = None,
    value_column: ValueColumn = None,
    where: Where = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
    encoding: Encoding = None,
    others: Others = None,
    select: Select = None,
) -> None:
    """Forecast one file, with no workspace or settings."""
    given = dict(locals())
    _warm_up()
    from forecasting.commands.one_file import forecast_file
    from forecasting.commands.reading import read_options

    text, is_whole = forecast_file(file, read_options(given), horizon, output)
    show(_with_path_on_one_line(text, output or file.stem))
    raise typer.Exit(0 if is_whole else SOME_LEFT_OUT)


@app.command()
def check(
    folder: Folder,
    send_alert: Annotated[bool, typer.Option("--send-alert", help="Send a test alert.")] = False,
) -> None:
    """Check the settings, schedules, sources and notifier."""
    from forecasting.commands.initialise import renew_schema
    from forecasting.config import load_settings
    from forecasting.scheduling.preflight import Finding, check_workspace
    from forecasting.warehouse.unread_files import unread_notices

    renew_schema(workspace := Workspace.at(folder))
    faults = 0
    for finding in check_workspace(workspace, send_alert):
        show(as_message(finding))
        faults += finding.verdict == "FAULT"
    for notice in unread_notices(workspace, load_settings(workspace).sources):
        show(one_line(Finding("note", "inbox", notice)))
    if faults:
        raise SettingsError(f"Faults found: {faults}. Mend them, and check again.")


@app.command()
def ingest(folder: Folder) -> None:
    """Load new and changed files."""
    from forecasting import review

    report = review.ingest(Workspace.at(folder))
    if report.refused or report.unfetched:
        has_data = report.loaded or report.unchanged or report.unfetched
        raise typer.Exit(SOME_LEFT_OUT if has_data else 1)


@app.command()
def run(
    folder: Folder,
    as_of: Annotated[
        datetime | None, date_option(help="See data before this day; by default today.")
    ] = None,
) -> None:
    """Ingest, then publish one review."""
    _warm_up()
    from forecasting import review

    _finish_review(review.run_review(Workspace.at(folder), as_of.date() if as_of else None))


@app.command()
def repeat(folder: Folder, run_id: str) -> None:
    """Review again on an earlier run's data and settings."""
    _warm_up()
    from forecasting import review

    _finish_review(review.repeat_review(Workspace.at(folder), run_id))


@app.command()
def backtest(
    folder: Folder,
    start: Annotated[datetime, date_option("--from", help="The earliest origin.")],
    output: Annotated[Path, typer.Option(metavar="FILE.parquet", dir_okay=False)],
) -> None:
    """Ingest, then forecast from each 1 January and 1 July."""
    _warm_up()
    from forecasting import review

    rows, left_out = review.run_backtest(Workspace.at(folder), start.date(), output.resolve())
    show(f"Wrote {rows:,} forecasts to {one_line(output)}")
    raise typer.Exit(SOME_LEFT_OUT if left_out else 0)


@app.command()
def status(folder: Folder) -> None:
    """Show the published runs and the latest one's outlook."""
    from forecasting.commands.results import workspace_status

    show(workspace_status(Workspace.at(folder)))


@app.command()
def approve(
    folder: Folder,
    year: Annotated[int, typer.Option(help="The fiscal year, by its end.")],
    run_id: Annotated[str | None, typer.Argument(metavar="[RUN_ID]")] = None,
    plan: Annotated[str | None, typer.Option(help="A plan with budget_of, for no run.")] = None,
    by: Annotated[str | None, typer.Option(help="Who approves; by default this login.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take that approval back.")] = False,
) -> None:
    """Make a year of a run or a plan the budget that later reviews are compared with."""
    from forecasting.commands import approval

    show(approval.approve(Workspace.at(folder), run_id, year, by, undo, plan))


@app.command()
def close(
    folder: Folder,
    run_id: str,
    through: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="The last month to close.")
    ] = None,
    by: Annotated[str | None, typer.Option(help="Who closes; by default this login.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Open that close's months again.")] = False,
) -> None:
    """Keep a run's lists and plans for the months through one, whatever is edited later."""
    from forecasting.commands import closing

    show(closing.close(Workspace.at(folder), run_id, through, by, undo))


@app.command()
def explain(
    folder: Folder,
    series: Annotated[str, typer.Argument(metavar="SERIES", help="A series' id, or a covenant.")],
    year: Annotated[
        int | None,
        typer.Option(help="The fiscal year, by its end; by default the leading one."),
    ] = None,
    depth: Annotated[
        int | None, typer.Option(min=0, help="Levels of parts; by default all.")
    ] = None,
    run_id: RunOption = None,
) -> None:
    """Show a figure, its formula and its parts, down to files and rows."""
    from forecasting.commands import explain as explaining

    show(explaining.explain(Workspace.at(folder), series, year, depth, run_id))


app.command()(whatif)
app.command()(serve)


@app.command()
def report(
    folder: Folder, output: OutputFolder, only: Only = None, run_id: RunOption = None
) -> None:
    """Write a run's report and workbook, or those of one manager's ships."""
    from forecasting.commands.report import write_pack

    show(write_pack(Workspace.at(folder), only or [], output, run_id))


@app.command()
def query(
    folder: Folder,
    sql: Annotated[str, typer.Argument(metavar="SQL", help="A query, or a .sql file.")],
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Query the published database."""
    from forecasting.commands.results import run_query

    result = run_query(Workspace.at(folder), sql, csv)
    if csv:
        write_data([result, "\n"])
    else:
        show(result)


for command in (loads, revisions, withdraw, retract, backup, restore):
    app.command()(command)


@app.command()
def models() -> None:
    """List the models."""
    from forecasting.commands.results import model_list

    show(model_list())


@app.command()
def airflow(
    folder: Folder,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 8080,
) -> None:
    """Run Airflow for this workspace, on this machine."""
    if not hasattr(os, "fork"):
        raise FreightcastError(
            "Airflow does not run on Windows. Start it under WSL or with docker-compose.yml, or "
            "have Task Scheduler call `freightcast run`."
        )
    from forecasting.scheduling.local import serve

    serve(Workspace.at(folder), port)


def _warm_up() -> None:
    """Starts the workers' imports. Called first, they run beside the command's imports."""
    from forecasting.pipeline.workers import warm_up

    warm_up()


def _with_path_on_one_line(text: str, path: Path | str) -> str:
    """Returns the text with the path in it written on one line, whatever characters it has."""
    return text.replace(str(path), one_line(path))


def _finish_review(published: Any, last_words: str = "") -> None:
    """Prints a published run's summary, and exits with the code for whether it is whole."""
    from forecasting.commands.results import run_summary

    show(run_summary(published.folder) + last_words)
    raise typer.Exit(SOME_LEFT_OUT if published.left_out else 0)


def main() -> None:
    """Runs the command line, and turns the errors that a user can mend into messages."""
    use_terminal()
    # Imports make no garbage, and looking for it slows them. With the freeze below and the fork
    # server's, this saves 18% of a one-file forecast.
    gc.set_threshold(100_000)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(sys.argv[1:], prog_name="freightcast")  # Given none, it expands * and % on Windows.
    except FreightcastError as error:
        log.error("%s", error)
        sys.exit(error.exit_code)
    except OSError as error:
        log.error(
            "%s. Check the path, its permissions and the free disk space, close any program that "
            "has the file open, and run again.",
            error,
        )
        sys.exit(1)
    finally:
        gc.freeze()  # Or Python would search every imported object once more as it exits.
