"""published/latest: the latest run under paths that stay, and never two runs mixed."""

import json
import os
import sys
import threading

import pytest

from forecasting import review
from forecasting.catalogue import KEPT_INPUTS, published_runs
from forecasting.commands.retraction import retract_run
from forecasting.publishing import latest as latest_folder
from tests.operations.test_windows import on_windows
from tests.workspaces import freightcast


def copied_run(root):
    """Returns the id of the run that the folder holds, having compared every file with it."""
    latest = root / "published" / "latest"
    run_id = json.loads((latest / "run.json").read_text())["run_id"]
    for path in (root / "published" / "runs" / run_id).iterdir():
        if path.name == KEPT_INPUTS:
            assert not (latest / path.name).exists()
        else:
            assert (latest / path.name).read_bytes() == path.read_bytes()
    return run_id


def test_it_follows_publishing_retraction_and_a_restore(reviewed, tmp_path):
    newest, older = (run["run_id"] for run in published_runs(reviewed))
    assert copied_run(reviewed.root) == newest
    (reviewed.published / "latest" / "mine.pbix").write_text("a week's work")
    freightcast("retract", reviewed.root, newest)
    assert copied_run(reviewed.root) == older
    freightcast("backup", reviewed.root, tmp_path / "backup.zip")
    freightcast("restore", tmp_path / "backup.zip", tmp_path / "restored")
    assert copied_run(tmp_path / "restored") == older
    freightcast("retract", reviewed.root, older)
    assert sorted(path.name for path in reviewed.published.glob("latest/*")) == [
        "mine.pbix",
        "run.json",
    ]
    freightcast("retract", reviewed.root, newest, "--undo")
    assert copied_run(reviewed.root) == newest
    assert (reviewed.published / "latest" / "mine.pbix").read_text() == "a week's work"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux swaps two folders in one step")
def test_a_reader_always_finds_the_folder_and_one_run_in_it(reviewed):
    newest, seen, stop = published_runs(reviewed)[0]["run_id"], set(), threading.Event()
    latest = reviewed.published / "latest"

    def read():
        while not stop.is_set():
            seen.add("there" if latest.is_dir() else "missing")
            try:
                folder = os.open(latest, os.O_RDONLY)
                opener = lambda name, flags: os.open(name, flags, dir_fd=folder)  # noqa: B023, E731
                with (
                    open("run.json", opener=opener) as one,
                    open("report.html", "rb", opener=opener) as other,
                ):
                    seen.add(json.load(one)["run_id"].encode() in other.read())
            except FileNotFoundError:  # The folder that it held was replaced, and is being removed.
                pass
            finally:
                os.close(folder)

    (reader := threading.Thread(target=read)).start()
    for undo in (False, True) * 2:
        retract_run(reviewed, newest, undo)
    stop.set()
    reader.join()
    assert seen == {"there", True}


@pytest.mark.skipif(sys.platform != "linux", reason="the imitation of Windows reads /proc")
def test_on_windows_an_open_file_keeps_the_whole_folder_until_the_next_ingest(reviewed):
    newest, older = (run["run_id"] for run in published_runs(reviewed))
    with (reviewed.published / "latest" / "budget.xlsx").open("rb"):
        assert "could not be renewed" in on_windows("retract", reviewed.root, newest).stderr
        assert copied_run(reviewed.root) == newest
    on_windows("ingest", reviewed.root)
    assert copied_run(reviewed.root) == older
    assert not list(reviewed.published.glob(".latest*"))


def test_a_kill_between_two_renames_is_mended(reviewed):
    (reviewed.published / "latest" / "mine.pbix").touch()
    (reviewed.published / "latest").rename(reviewed.published / latest_folder._LAST)
    review.ingest(reviewed)
    assert copied_run(reviewed.root) and (reviewed.published / "latest" / "mine.pbix").exists()


def test_somebodys_own_folder_of_that_name_is_left_alone(reviewed):
    (reviewed.published / "latest" / "run.json").unlink()
    (reviewed.published / "latest" / "budget.xlsx").write_text("theirs")
    assert "is not freightcast's" in freightcast("ingest", reviewed.root).stderr
    assert (reviewed.published / "latest" / "budget.xlsx").read_text() == "theirs"
