"""`freightcast whatif` and `serve`. Each imports what it needs, so that --help is quick."""

import os
import socket
import tomllib
from datetime import datetime
from typing import Annotated, Any

import typer

from forecasting.commands.arguments import Folder, date_option
from forecasting.errors import FreightcastError, SettingsError
from forecasting.progress import log, show, write_data
from forecasting.workspace import Workspace


def _changes_option(name: str, help: str) -> Any:
    return typer.Option(name, metavar="NAME=VALUE", help=help)


def whatif(
    folder: Folder,
    held: Annotated[
        list[str] | None, _changes_option("--set", "Hold a line, or set a cell.")
    ] = None,
    expect: Annotated[
        list[str] | None, _changes_option("--expect", "A market's new mean; it keeps its range.")
    ] = None,
    multiply: Annotated[list[str] | None, _changes_option("--multiply", "A factor.")] = None,
    add: Annotated[list[str] | None, _changes_option("--add", "An amount, or a time.")] = None,
    rows: Annotated[
        list[str] | None,
        typer.Option("--row", metavar="LIST={CELLS}", help="A new row, written as in a scenario."),
    ] = None,
    start: Annotated[
        datetime | None, date_option("--from", help="The day from which the numbers hold.")
    ] = None,
    run_id: Annotated[str | None, typer.Option("--run", help="By default the latest.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every line's years as CSV.")] = False,
) -> None:
    """Answer a what-if from a published run, and publish nothing."""
    from forecasting.questions.answer import Answer
    from forecasting.questions.open_run import OpenRun, as_scenario, run_to_ask
    from forecasting.questions.text import answer_in_words
    from forecasting.reports.formats import csv_safe

    given = {"set": held, "expect": expect, "multiply": multiply, "add": add}
    changes = {key: _values(key, pairs or [], start) for key, pairs in given.items()}
    scenario = as_scenario(changes | {"rows": _rows(rows or [])})
    opened = OpenRun(run_to_ask(Workspace.at(folder), run_id))
    answer = Answer(opened, scenario)
    for warning in answer.warnings:
        log.warning("%s", warning)
    if csv:
        write_data([csv_safe(answer.totals).to_csv(index=False, lineterminator="\n")])
    else:
        show(answer_in_words(opened, scenario, answer))


def serve(
    folder: Folder,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 8050,
) -> None:
    """Open a page on which to ask the published runs what-if questions."""
    from forecasting.questions.page.process import AnsweringProcess

    with _listening_on(port) as listener:
        process = AnsweringProcess(Workspace.at(folder).root)
        try:
            process.start()  # It imports and opens the run while the server is imported here.
            import uvicorn

            from forecasting.questions.page.routes import standalone_app

            if (first := process.ask("page", {})).status != 200:
                raise FreightcastError(first.error)
            show(f"Ask the budget at http://127.0.0.1:{port}/ and stop with Ctrl+C.")
            config = uvicorn.Config(standalone_app(process), log_level="warning", lifespan="off")
            uvicorn.Server(config).run([listener])
        except KeyboardInterrupt:
            pass
        finally:
            process.stop()


def _listening_on(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise FreightcastError(
            f"Port {port} cannot be used ({reason}). Name another with --port."
        ) from None


def _values(option: str, pairs: list[str], start: datetime | None) -> dict[str, Any]:
    """Returns the values of one option by name. A number holds from `start`, if that is given."""
    values: dict[str, Any] = {}
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.rpartition("="))
        if not name or not text or name in values:
            raise SettingsError(f"--{option} {pair}: give each name once, as in panamax=9000.")
        try:
            values[name] = {start.date(): float(text)} if start else float(text)
        except ValueError:
            values[name] = text
    return values


def _rows(pairs: list[str]) -> dict[str, list[Any]]:
    """Returns the new rows of each list."""
    rows: dict[str, list[Any]] = {}
    for pair in pairs:
        name, _, cells = pair.partition("=")
        try:
            rows.setdefault(name.strip(), []).append(tomllib.loads(f"row = {cells}")["row"])
        except tomllib.TOMLDecodeError:
            example = 'charter={vessel="Hazel", start=2027-01-01, rate=14500}'
            raise SettingsError(f"--row {pair}: write it in quotes, as in '{example}'.") from None
    return rows
