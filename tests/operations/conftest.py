import shutil
from datetime import date

import pytest

from forecasting import review
from forecasting.workspace import Workspace
from tests.workspaces import block, index_file, make_workspace


@pytest.fixture(scope="session")
def _reviewed_twice(tmp_path_factory):
    settings = "[review]\nbacktest_years = 1\n" + block("x", more='models = ["naive"]')
    workspace = make_workspace(tmp_path_factory.mktemp("reviewed"), settings, x=index_file())
    for as_of in (date(2020, 1, 15), date(2020, 7, 15)):
        review.run_review(workspace, as_of)
    return workspace


@pytest.fixture
def reviewed(_reviewed_twice, tmp_path):
    """A workspace with reviews as of January and July 2020."""
    return Workspace.at(shutil.copytree(_reviewed_twice.root, tmp_path / "reviewed"))
