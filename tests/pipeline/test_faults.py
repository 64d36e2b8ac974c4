import multiprocessing
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from datetime import date

import psutil
import pytest

from forecasting import review
from forecasting.errors import FreightcastError
from forecasting.execution import launcher, pool
from forecasting.execution.run import Run
from forecasting.warehouse.lock import writer_lock
from tests.support import PROJECT
from tests.workspaces import (
    COMMAND,
    block,
    drop,
    freightcast_process,
    index_file,
    ledger_file,
    make_workspace,
    query,
    table_of,
)

AS_OF = date(2021, 1, 1)
QUICK = block("x", more='models = ["naive"]')

# With no backtest, the first fit is the one that would take hours.
ENDLESS = "[review]\nbacktest_years = 0\nmodel_timeout_seconds = 90\n"
ENDLESS += "[models.bcr]\ncandidates = 9000000\n" + block("x", more='models = ["bcr", "naive"]')


@pytest.fixture
def workspace(tmp_path):
    return make_workspace(tmp_path, "[review]\nlock_timeout_seconds = 60\n" + QUICK, x=index_file())


def start_run(workspace):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return psutil.Popen([*COMMAND, "run", workspace.root, "--as-of", str(AS_OF)], **quiet)


def test_a_model_that_hangs_or_fails_is_recorded_and_the_others_go_on(tmp_path):
    settings = "[review]\nmodel_timeout_seconds = 4\n[models.bcr]\ncandidates = 9000000\n"
    workspace = make_workspace(
        tmp_path, settings + block("x", more='models = ["bcr", "wnn", "naive"]'), x=index_file()
    )
    folder = review.run_review(workspace, AS_OF).folder
    fits = table_of(folder, "model_fits").set_index("model")
    assert fits["status"].to_dict() == {"bcr": "timed_out", "wnn": "failed", "naive": "ok"}
    assert fits["reason"]["wnn"] == "needs a daily index"
    assert set(table_of(folder, "forecasts")["model"]) == {"naive"}


@pytest.mark.parametrize("can_fork", [True, False])
def test_a_crash_drops_the_model_and_a_kill_fails_the_stage(tmp_path, monkeypatch, can_fork):
    workspace = make_workspace(tmp_path, ENDLESS, x=index_file())
    review.ingest(workspace)
    review.validate(run := Run.named_for(workspace, AS_OF), AS_OF)
    signals, receive = [signal.SIGSEGV, signal.SIGKILL], launcher.Worker.receive

    def die_in_bcr(worker, timeout):
        if (message := receive(worker, timeout)) == {"model": "bcr"} and signals:
            os.kill(worker.process.pid, signals.pop())
        return message

    monkeypatch.setattr(launcher, "CAN_FORK", can_fork)
    monkeypatch.setattr(launcher.Worker, "receive", die_in_bcr)
    with pytest.raises(FreightcastError, match="ended with code -9"):
        review.work(run, ("retrain",), ["x"])
    review.work(run, ("retrain",), ["x"])
    assert pool.stopped_models(run, "x")["bcr"]["reason"] == "it crashed with signal 11"
    assert not multiprocessing.active_children()


IN_A_CELERY_WORKER = """
import sys, datetime, billiard
from forecasting import review, workspace

def task():
    review.run_review(workspace.Workspace.at(sys.argv[1]), datetime.date(2021, 1, 1))

process = billiard.Process(target=task, daemon=True)
process.start()
process.join()
sys.exit(process.exitcode)
"""


def test_a_celery_workers_daemon_may_start_workers(tmp_path):
    workspace = make_workspace(tmp_path, block("x", more='models = ["naive"]'), x=index_file())
    subprocess.run([sys.executable, "-c", IN_A_CELERY_WORKER, tmp_path], check=True)
    assert len(list(workspace.runs.iterdir())) == 1


def test_workers_import_the_checkout_that_the_command_has_and_not_its_script(workspace, tmp_path):
    copy = shutil.copytree(PROJECT / "forecasting", tmp_path / "checkout" / "forecasting")
    shutil.copytree(PROJECT / "sql", copy.parent / "sql")
    stage = copy / "pipeline" / "trend.py"
    stage.write_text(f"{stage.read_text()}\ndef work(*_): raise OSError('from the copy')\n")
    script = copy.parent / "unguarded.py"
    script.write_text("print('started')\nfrom forecasting.cli import main\nmain()\n")
    command = [sys.executable, script, "run", workspace.root, "--as-of", str(AS_OF)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=PROJECT)
    assert "from the copy" in done.stderr and (done.stdout + done.stderr).count("started") == 1


def test_retried_tasks_add_no_duplicates_and_publish_waits_for_all(workspace):
    review.ingest(workspace)
    run = Run.named_for(workspace, AS_OF)
    series = review.validate(run, AS_OF)["to_forecast"]
    with pytest.raises(FreightcastError, match="not forecast yet"):
        review.publish(run)
    review.work(run, review.SERIES_STAGES, series)
    (run.store_of("x").folder / "done.forecast.json").unlink()
    review.work(run, review.SERIES_STAGES, series)
    folder = review.publish(run).folder
    workspace.database.unlink()
    assert review.publish(Run(workspace, run.run_id)).folder == folder
    assert len(query(workspace, "FROM forecasts")) == 10


def test_a_kill_leaves_no_worker_and_the_next_two_runs_at_once_both_publish(workspace):
    settings = workspace.settings_file.read_text()
    workspace.settings_file.write_text(ENDLESS)
    victim = start_run(workspace)
    while not any(workspace.scratch.glob("*/series/*/done.trend.json")):
        assert victim.poll() is None
        time.sleep(0.02)
    workers = victim.children(recursive=True)
    assert workers
    workspace.settings_file.write_text(settings)
    victim.kill()
    victim.wait()
    _, alive = psutil.wait_procs(workers, timeout=30)
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    assert not workspace.database.exists() and any(workspace.scratch.iterdir())

    assert [process.wait() for process in (start_run(workspace), start_run(workspace))] == [0, 0]
    assert query(workspace, "SELECT count(*) AS n FROM forecasts GROUP BY run_id")[
        "n"
    ].tolist() == [10, 10]
    assert len(query(workspace, "FROM latest_loads")) == 1
    assert not any(workspace.scratch.iterdir())


def test_a_second_writer_waits_and_says_who_holds_the_lock(tmp_path):
    workspace = make_workspace(tmp_path, "[review]\nlock_timeout_seconds = 0.2\n" + QUICK)
    with writer_lock(workspace, "the first ingest", 1):
        message = freightcast_process("ingest", workspace.root, expect=1).stderr
    assert "Waiting" in message and f"the first ingest (process {psutil.Process().pid}" in message


def test_writes_that_fail_as_on_a_full_disk_leave_everything_as_it_was(workspace):
    def no_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    def refusal(command):
        return freightcast_process(command, workspace.root, expect=1, preexec_fn=no_room).stderr

    review.run_review(workspace, AS_OF)
    before = workspace.database.read_bytes()
    assert "disk space" in refusal("run")
    workspace.settings_file.write_text(QUICK + block("big", "flow"))
    drop(workspace, "big.csv", ledger_file(start="1960-01-01"))
    assert "disk space" in refusal("ingest")
    assert workspace.database.read_bytes() == before
    published = {path.name for path in workspace.published.iterdir()}
    assert published == {"forecasts.duckdb", "latest", "runs"}
    assert len(list(workspace.runs.iterdir())) == 1
    assert review.ingest(workspace).loaded == ["inbox/big.csv"]
