"""A program and its settings for each released commit, written from that release's manual."""

import os
import runpy
import shutil
import subprocess
from pathlib import Path
from unittest.mock import patch

import pytest

from tests.workspaces import in_this_process

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/program.py"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_it_still_works(release, tmp_path, monkeypatch):
    """A program's commands run in this process, as each would take seconds to start."""
    start_process = subprocess.run

    def run(command, check=False, **options):
        if command[0] != "freightcast":
            return start_process(command, check=check, **options)
        done = in_this_process(*command[1:])
        assert not (check and done.returncode), done.stderr
        return done

    shutil.copy(release / "freightcast.toml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(subprocess, "run", run)
    with patch.dict(os.environ):
        runpy.run_path(str(release / "program.py"), run_name="__main__")
