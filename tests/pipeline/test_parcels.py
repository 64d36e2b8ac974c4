"""A review whose batches go through a real S3 server, without Airflow."""

import logging
import os
import shutil
import threading
from datetime import date
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from forecasting import review
from forecasting.commands.retraction import retract_run
from forecasting.config import load_settings, parse_settings
from forecasting.errors import SettingsError
from forecasting.execution.launcher import SERIES_STAGES
from forecasting.execution.run import Run
from forecasting.execution.shared_store import SharedStore
from forecasting.execution.store_faults import StoreError
from forecasting.execution.workspace_id import workspace_id
from forecasting.pipeline import parcels
from forecasting.pipeline.data import RunData
from forecasting.pipeline.parcels import Parcel, remove_abandoned
from forecasting.progress import log
from forecasting.publishing.copies import copy_runs
from forecasting.scheduling.preflight import check_workspace
from forecasting.tables import TABLES
from forecasting.workspace import Workspace
from tests.servers import S3
from tests.workspaces import block, index_file, make_workspace, table_of

AS_OF = date(2021, 1, 15)
REVIEW = f'[review]\nbacktest_years = 1\nstore = "{S3.store}"\n'
SMALL = REVIEW + block("rate", more='models = ["naive"]')
# Each way in which a series depends on another, or on the verdict.
SETTINGS = (
    REVIEW
    + block("rate", more='models = ["headline"]\ncovariates = ["oil"]\ncurves = ["ffa"]')
    + block("oil", more="forecast = false")
    + block("spot", more="forecast = false")
    + block("ffa", "curve", 'spot = "spot"\nchecks = { far_from_spot = "off" }')
    + block("cost", "flow", 'models = ["headline"]\nsplit_by = "vessel"')
    + block("sold", "flow", 'models = ["naive"]\nended = true')
    + '[derived.all]\nadd = ["cost.*"]\n[targets]\nall = { 2021 = 1 }\n'
    + '[[one_offs]]\nseries = "cost.a"\ndate = 2020-05-01\nreason = "Simulated"\n'
)
LINES = {"a": {}, "b": {}, "new": {"start": "2020-12-01"}}
FILES = {name: index_file(seed) for seed, name in enumerate(("rate", "oil", "spot"))} | {
    "ffa": "date,delivery,value\n2021-01-14,Cal21,90\n2021-01-14,Cal22,95\n",
    "sold": index_file(end="2019-12-31"),
    "cost": pd.concat(
        index_file(7, step=0.01, **span).assign(vessel=name) for name, span in LINES.items()
    ),
}


@pytest.fixture
def small(tmp_path):
    return make_workspace(tmp_path / "small", SMALL, rate=FILES["rate"])


def sent(workspace, address=S3.store):
    review.ingest(workspace)
    run = Run.named_for(workspace, AS_OF)
    batches = review.batches(run, review.validate(run, AS_OF)["to_forecast"])
    store, owner = SharedStore(address, 0), workspace_id(workspace)
    made = {Parcel(store, owner, run.run_id, n): batch for n, batch in enumerate(batches)}
    for parcel, names in made.items():
        parcel.send(RunData(run), names)
    return run, made


def work(parcel, names, stage, folder):
    with parcel.opened(stage, folder) as run:
        waiting = run.unfinished(stage, names)
        review.work(run, SERIES_STAGES[: SERIES_STAGES.index(stage) + 1], names, workers=1)
        return waiting, set(run.frame("observations")["series_id"])


def test_parcels_give_the_commands_tables_and_fill_the_hosts_cache(s3, tmp_path):
    alone, workspace = (make_workspace(tmp_path / name, SETTINGS, **FILES) for name in "ab")
    expected = review.run_review(alone, AS_OF).folder
    run, made = sent(workspace)
    data = RunData(run)
    assert data.series("cost.new").is_like_monthly_lines and data.verdict["stopped_flows"]
    for parcel, names in made.items():
        for stage in SERIES_STAGES:
            waiting, seen = work(parcel, names, stage, tmp_path / "worker")
            assert waiting == names and seen <= {*names, "oil", "spot"}
        parcel.collect(data, names)
    assert len(s3.names("scratch")) == 4 * len(made) == 16
    published = review.publish(run).folder
    for name in TABLES.keys() - {"runs", "loads"}:
        tables = (table_of(f, name) for f in (published, expected))
        timeless = (rows.drop(columns="seconds", errors="ignore") for rows in tables)
        pd.testing.assert_frame_equal(*timeless, check_exact=True)
    assert {p.name for p in workspace.cache.iterdir()} == {p.name for p in alone.cache.iterdir()}
    again = Run.named_for(workspace, AS_OF)
    assert not again.unfinished("forecast", review.validate(again, AS_OF)["to_forecast"])
    parcel.remove_all()
    assert not s3.names("scratch") and not list((tmp_path / "worker").glob("*/*/*"))


@pytest.mark.parametrize("kind", ["s3", "folder"])
def test_a_parcel_cut_short_is_done_again_and_a_whole_one_is_not(s3, small, tmp_path, kind):
    run, made = sent(small, S3.store if kind == "s3" else str(s3.objects))
    ((parcel, names),) = made.items()
    assert [work(parcel, names, "trend", tmp_path)[0] for _ in range(2)] == [names, []]
    name = f"scratch/{parcel.workspace_id}/{run.run_id}/0.trend.zip"
    (short := tmp_path / "short").write_bytes((s3.objects / name).read_bytes()[:-100])
    parcel.store.put(name, short)
    assert work(parcel, names, "trend", tmp_path)[0] == names
    remove_abandoned(small, parcel.store)
    assert len(s3.names("scratch")) == 2
    parcel.remove_all()
    with pytest.raises(SettingsError, match="has no work of run"):
        work(parcel, names, "trend", tmp_path)


@pytest.mark.parametrize("kind", ["s3", "folder"])
def test_abandoned_parcels_go_and_nothing_of_a_person_or_of_another_workspace(s3, small, kind):
    address = S3.store if kind == "s3" else str(s3.objects)
    ((parcel, _),) = sent(small, address)[1].items()
    (abandoned,) = s3.names("")
    copy = Workspace.at(shutil.copytree(small.root, small.root.with_name("copy")))
    sent(copy, address)
    for folder in Path(abandoned).parents:
        (s3.objects / folder / "Anna's budget.xlsx").write_text("a week's work")
    before = s3.names("")
    for name in before:
        os.utime(s3.objects / name, (0, 0))
    moved = Workspace.at(small.root.rename(small.root.with_name("moved")))
    remove_abandoned(moved, parcel.store)
    assert len(before) == 6 and s3.names("") == [name for name in before if name != abandoned]
    remove_abandoned(copy, parcel.store)
    parcel.remove_all()
    assert s3.names("") == [name for name in before if name.endswith(".xlsx")]


@pytest.mark.parametrize("other", ["code", "inputs"])
def test_a_worker_that_would_forecast_otherwise_refuses(s3, small, tmp_path, monkeypatch, other):
    with monkeypatch.context() as on_the_host:
        if other == "code":
            on_the_host.setattr(parcels, "code_fingerprint", lambda: "another release")
        else:
            save = Run.save_frame
            on_the_host.setattr(Run, "save_frame", lambda r, name, rows: save(r, name, rows[1:]))
        ((parcel, names),) = sent(small)[1].items()
    with pytest.raises(SettingsError, match="the same freightcast"):
        work(parcel, names, "trend", tmp_path)


def test_a_store_that_is_down_is_waited_for_and_then_named(s3, tmp_path):
    (file := tmp_path / "file").write_text("content")
    s3.stop()
    with pytest.raises(StoreError, match=r"s3://bucket/freightcast .*Check that it is up"):
        SharedStore(S3.store, 0).get("a", tmp_path / "absent")
    is_back, on_waiting = threading.Lock(), logging.Handler()
    on_waiting.emit = lambda record: is_back.acquire(blocking=False) and s3.start()
    log.addHandler(on_waiting)
    try:
        SharedStore(S3.store, 600).put("a", file)
    finally:
        log.removeHandler(on_waiting)
    assert is_back.locked() and (s3.objects / "a").read_text() == "content"


@pytest.mark.parametrize("wrong", ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "bucket"])
def test_a_refusal_is_not_waited_for_and_check_names_it(s3, small, monkeypatch, caplog, wrong):
    def verdict():
        return next(
            str(finding) for finding in check_workspace(small, False) if finding.subject == "store"
        )

    assert verdict().startswith("ok") and not s3.names("")
    if wrong == "bucket":
        shutil.rmtree(s3.objects.parent)
    else:
        monkeypatch.setenv(wrong, "a-mistyped-key")
    assert verdict().startswith("FAULT")
    with caplog.at_level(logging.DEBUG), pytest.raises(StoreError, match="the bucket") as raised:
        SharedStore(S3.store, 60).put("a", small.settings_file)
    said = f"{raised.value} {caplog.text}"
    assert not [word for word in ("Waiting", "a-mistyped-key", *s3.keys) if word in said]


@pytest.mark.parametrize("line", ['store = "s3://id:hunter2@bucket"', 'store = "a/folder"'])
def test_a_wrong_address_is_refused_without_repeating_it(line):
    with pytest.raises(SettingsError, match="s3://bucket/folder") as raised:
        parse_settings(f"[review]\n{line}")
    assert "hunter2" not in str(raised.value)


def test_a_run_is_published_while_the_store_is_down_and_its_copy_follows(s3, small):
    more = "[review]\ncopy_to_store = true\nstore_timeout_seconds = 0"
    small.settings_file.write_text(SMALL.replace("[review]", more))
    s3.stop()
    first = review.run_review(small, date(2020, 7, 15)).run_id
    s3.start()
    assert not s3.names("published")
    second = review.run_review(small, AS_OF).run_id
    assert s3.names("published") == [f"{first}.duckdb", f"{second}.duckdb"]
    with duckdb.connect(s3.objects / "published" / f"{first}.duckdb", read_only=True) as copy:
        assert copy.sql("SELECT DISTINCT run_id FROM latest_forecasts").fetchall() == [(first,)]
    retract_run(small, first, undo=False)
    copy_runs(small, load_settings(small).review)
    assert s3.names("published") == [f"{second}.duckdb"]
