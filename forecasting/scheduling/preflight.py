"""`freightcast check`: what would stop or silence a scheduled review, found without running one."""

import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple

from forecasting.budget.settings import BudgetSettings
from forecasting.config import Settings, load_settings
from forecasting.config.review import SCHEDULES, ReviewSettings, due_time
from forecasting.errors import FreightcastError, SettingsError, WeightsError
from forecasting.execution.shared_store import SharedStore
from forecasting.progress import muted
from forecasting.scheduling.environment import LOGS_IN_STORE, WORKSPACE_VARIABLE, store_for_logs
from forecasting.scheduling.home import follow_move
from forecasting.workspace import Workspace

_NOTIFIER_SECONDS = 300
# Some services keep the checksum's framing as a part of the object.
_IF_GARBLED = "For S3, try AWS_REQUEST_CHECKSUM_CALCULATION=when_required. Or use another store."


class Finding(NamedTuple):
    """One line that `freightcast check` prints."""

    verdict: Literal["ok", "note", "FAULT"]
    subject: str
    detail: str

    def __str__(self) -> str:
        return f"{self.verdict:<7}{self.subject}: {self.detail}"


def check_workspace(workspace: Workspace, send_alert: bool) -> Iterator[Finding]:
    """Yields findings on the settings, schedules, sources, budget, weights, stores and notifier."""
    settings = load_settings(workspace)
    if settings.series or settings.derived:
        yield Finding("ok", "settings", f"{len(settings.series)} series")
    else:
        remedy = "`freightcast inspect FILE` prints a block to paste."
        yield Finding("FAULT", "settings", f"there are no series. {remedy}")
    for key in SCHEDULES:
        cron = getattr(settings.review, key)
        first = due_time(cron, datetime.now(UTC), ahead=True)
        times = (f"{time:%Y-%m-%d %H:%M}" for time in (first, due_time(cron, first, ahead=True)))
        yield Finding("ok", key, f'"{cron}" is next due at {" and ".join(times)} UTC')

    from forecasting.warehouse.probing import probe_sources

    for probe in probe_sources(workspace, settings.sources):
        block = f"{'lists' if probe.source in settings.lists else 'series'}.{probe.source}"
        block = probe.source if probe.source in settings.sheets.sources else block
        yield Finding("ok" if probe.ok else "FAULT", block, probe.detail)
        yield from (Finding("note", block, doubt) for doubt in probe.doubts)
    yield from _wrong_expectations(settings)
    if any(
        getattr(settings, block) for block in (*BudgetSettings.model_fields, "lists", "one_offs")
    ):
        yield from _budget_findings(workspace)
    yield from _weights_findings(workspace, settings)
    yield from _store_findings(settings.review)
    yield _notifier_finding(workspace, settings, send_alert)


def _weights_findings(workspace: Workspace, settings: Settings) -> Iterator[Finding]:
    """Yields whether Chronos-2 can be loaded, if the settings use it."""
    from forecasting.pipeline.weights import weights_for
    from forecasting.pretrained import load_network

    try:
        if weights := weights_for(workspace, settings):
            load_network(weights)
            yield Finding("ok", "chronos", f"revision {weights.revision}, in {weights.folder}")
    except WeightsError as error:
        yield Finding("FAULT", "chronos", str(error))


def _store_findings(review: ReviewSettings) -> Iterator[Finding]:
    """Yields a finding for the store and for the logs' store, trying each folder that tasks use."""
    from forecasting.pipeline.parcels import SCRATCH
    from forecasting.publishing.copies import COPIES

    folders: dict[str, list[str]] = {}
    if review.store:
        folders[review.store.rstrip("/")] = [SCRATCH, *([COPIES] if review.copy_to_store else [])]
    if address := store_for_logs():
        folders.setdefault(address, []).append(LOGS_IN_STORE)
    for address, used in folders.items():
        store = SharedStore(address, 0)
        if fault := next(filter(None, (_store_fault(store, folder) for folder in used)), None):
            yield Finding("FAULT", "store", fault)
        else:
            yield Finding("ok", "store", f"{address} can be written, read, listed and tidied")


def _store_fault(store: SharedStore, folder: str) -> str | None:
    """Makes each request that a task makes, and returns what went wrong."""
    address, name = store.address, f"{folder}/check-{secrets.token_hex(4)}"
    with tempfile.TemporaryDirectory() as local:
        (sent := Path(local) / "sent").write_text(name)
        try:
            store.put(name, sent)
            try:
                is_read = store.get(name, back := Path(local) / "back")
                is_kept = is_read and back.read_bytes() == sent.read_bytes()
                is_kept &= name in store.listing(folder)
            finally:
                store.remove(name)
            # Each model task first asks for objects that are not there yet.
            is_removed = not store.get(name, back) and not store.listing(name)
        except FreightcastError as error:
            return str(error)
    if not is_kept:
        return f"{address} lost or changed what was just written. {_IF_GARBLED}"
    return None if is_removed else f"{address} kept what was just removed. Use another."


def _budget_findings(workspace: Workspace) -> Iterator[Finding]:
    """Yields what a rehearsal of the budget finds, such as a name that stands for nothing."""
    from forecasting.review import rehearse_budget

    try:
        with muted():
            rows = rehearse_budget(workspace)
    except FreightcastError as error:
        yield Finding("FAULT", "budget", str(error).replace(" Nothing was published.", ""))
        return
    if rows is None:
        yield Finding("note", "budget", "not checked until every source has a load. Run ingest.")
    elif not rows:
        yield Finding("ok", "budget", "every name in it stands for a series, an item or a cell")
    for row in rows or ():
        yield Finding(
            "FAULT" if row["severity"] == "error" else "note", row["series_id"], row["detail"]
        )


def _wrong_expectations(settings: Settings) -> Iterator[Finding]:
    """Yields a fault for each of the user's data checks that cannot be run."""
    from forecasting.validation.expectations import try_out

    for name, series in settings.series.items():
        for expectation in series.expectations:
            try:
                failure = try_out(expectation.spec)
            except SettingsError as error:
                yield Finding("FAULT", f"series.{name}", str(error))
                continue
            if failure:
                detail = f"{expectation.type} cannot be tried: {failure.rstrip('.')}."
                yield Finding(
                    "FAULT", f"series.{name}", f"{detail} The columns are date and value."
                )


def _notifier_finding(workspace: Workspace, settings: Settings, send_alert: bool) -> Finding:
    """Returns the finding on whether the notifier is ready. `send_alert` also sends a test."""
    untried: Literal["note", "FAULT"] = "FAULT" if send_alert else "note"
    if not settings.notify:
        return Finding(untried, "notify", "nobody is told of a failure. Add a [notify] block.")
    if not find_spec("airflow") or not hasattr(os, "fork"):
        return Finding(untried, "notify", "not checked. Run this where Airflow runs.")
    if fault := _ask_airflow(workspace, "send" if send_alert else "check"):
        return Finding("FAULT", "notify", fault.removeprefix("notify: "))
    done = "sent a test alert" if send_alert else "is ready; --send-alert tries it"
    return Finding("ok", "notify", f"{settings.notify.notifier.rpartition('.')[2]} {done}")


def _ask_airflow(workspace: Workspace, action: str) -> str | None:
    """Has Airflow "check" the notifier or "send" a test alert, and returns the fault, if any.

    It runs in a separate process, because importing Airflow takes over the logging.
    """
    with tempfile.TemporaryDirectory() as folder:
        environment = {"AIRFLOW_HOME": folder, **os.environ}
        if (workspace.airflow / "airflow.db").exists():
            follow_move(workspace.airflow)
            environment["AIRFLOW_HOME"] = str(workspace.airflow)
        environment[WORKSPACE_VARIABLE] = str(workspace.root)
        environment["_AIRFLOW_PROCESS_CONTEXT"] = "server"  # So that it reads stored connections.
        fault = Path(folder) / "fault.txt"
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-m", "forecasting.scheduling.alerts", action, fault],
                env=environment,
                capture_output=True,
                timeout=_NOTIFIER_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return f"there was no answer in {_NOTIFIER_SECONDS} s. Check its connection."
        if fault.exists():
            return fault.read_text(encoding="utf-8")
    if done.returncode:
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        return f"Airflow failed ({last_line}). Check its installation."
    return None
