"""The manual's page on a file that will not read shows what its files really give."""

import tomllib

import pytest

from forecasting.errors import InputError
from forecasting.ingest.cell_view import inspect_cells
from forecasting.ingest.options import ReadOptions
from tests.ingest.reading import inspected, sums
from tests.manual.pages import snippets_on


def blocks(language):
    return snippets_on("unreadable.md", language)


def test_the_first_file_gives_the_lines_shown(tmp_path):
    printed = inspected(tmp_path, blocks("csv")[0]).description().splitlines()
    assert set(blocks("text")[0].splitlines()) <= set(printed)


def test_the_bad_cells_are_named_as_shown(tmp_path):
    with pytest.raises(InputError) as refused:
        inspected(tmp_path, blocks("csv")[2], name="costs.csv")
    assert str(refused.value) == blocks("text")[4].strip()


def test_the_worked_example_gives_the_cells_shown(tmp_path):
    text, (_, _, cells, result, *_) = blocks("csv")[1], blocks("text")
    with pytest.raises(InputError, match="no column or header row of dates"):
        inspected(tmp_path, text)
    settings = tomllib.loads(blocks("toml")[0])["series"]["odd"]
    del settings["files"]
    assert sums(tmp_path, text, **settings) == {"Alder": 2030.5, "Birch": 200}
    for shown, options in ((cells, {"kind": "flow"}), (result, settings)):
        view = inspect_cells(tmp_path / "simulated.csv", ReadOptions(**options))
        assert shown in view.description()


def test_the_page_on_proofs_shows_what_its_sheet_gives(tmp_path):
    (text,), (tied, refusal) = (snippets_on("proof.md", language) for language in ("csv", "text"))
    assert tied in inspected(tmp_path, text, where={"section": "Costs"}).description()
    short = text.replace("Spares,8020,7010,8360\n", "")
    with pytest.raises(InputError) as refused:
        inspected(tmp_path, short, name="costs.csv", where={"section": "Costs"})
    assert str(refused.value).startswith(refusal.strip())
