"""`select` and `inspect --cells`, on simulated sheets that the reader does not understand."""

import openpyxl
import pytest

from forecasting.errors import InputError
from forecasting.ingest.cell_view import inspect_cells
from forecasting.ingest.formats import limits
from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.lists.inspection import inspect_list
from forecasting.ingest.options import ReadOptions
from tests.ingest.reading import amounts, inspected
from tests.warehouse.snapshots import totals
from tests.workspaces import block, freightcast, make_workspace

ODD = "Simulated\nday;what;cents\nD20240115;Aster;1050\n;Birch;200\nD20240216;Aster;-75\n"
QUERY = (
    "select row, strptime(last_value(c1 ignore nulls) over (order by row), 'D%Y%m%d')::date as "
    "date, c2 as vessel, c3::int / 100 as value from cells where row > 2"
)


def test_a_refusal_points_to_select_which_reads_the_sheet_and_keeps_its_rows(tmp_path):
    with pytest.raises(InputError, match=r"select .*`inspect --cells`"):
        amounts(tmp_path, ODD)
    rows = inspected(tmp_path, ODD, select=QUERY).rows.to_pydict()
    assert (rows["row"], list(map(float, rows["value"]))) == ([3, 4, 5], [10.5, 2, -0.75])


def test_the_command_shows_the_cells_and_prints_a_block_that_loads(tmp_path):
    (path := tmp_path / "x.csv").write_text(ODD)
    shown = freightcast("inspect", path, "--cells").stdout
    assert "row c1 c2 c3 1 Simulated 2 day what cents 3 D20240115" in " ".join(shown.split())
    options = ("--kind", "flow", "--select", QUERY, "--set", "split_by=vessel")
    printed = freightcast("inspect", path, *options).stdout
    workspace = make_workspace(tmp_path / "books", printed[printed.index("[series.") :], x=ODD)
    assert totals(workspace) == {"x.Aster": 9.75, "x.Birch": 2}


def test_a_changed_query_reads_the_file_again(tmp_path):
    workspace = make_workspace(tmp_path, block("x", "flow", f'select = "{QUERY}"'), x=ODD)
    assert totals(workspace) == {"x": 11.75}
    workspace.settings_file.write_text(block("x", "flow", f'select = "{QUERY} and row < 5"'))
    assert totals(workspace) == {"x": 12.5}


def test_a_workbooks_numbers_keep_their_point_and_the_query_knows_its_sheet(tmp_path):
    book = openpyxl.Workbook()
    for year in ("2023", "2024"):
        sheet = book.create_sheet(year)
        sheet.append([1, 1.234])
        sheet.append([2, 5.678])
    book.save(path := tmp_path / "simulated.xlsx")
    query = "select getvariable('sheet') || '-0' || c1 as date, c2 as value from cells"
    rows = inspect_file(path, ReadOptions(kind="index", sheet="202?", select=query)).rows
    assert rows["value"].to_pylist() == [1.234, 5.678] * 2 and str(rows["date"][3]) == "2024-02-01"
    view = inspect_cells(path, ReadOptions(kind="index", sheet="2024"))
    assert "".join(view.csv_lines()) == "row,c1,c2\n1,1,1.234\n2,2,5.678\n"


def test_a_list_takes_a_query_too(tmp_path):
    (path := tmp_path / "simulated.csv").write_text("Aster 82000,x\nBirch 76000,y\n")
    query = "select split_part(c1, ' ', 1) as vessel, split_part(c1, ' ', 2) as dwt from cells"
    found = inspect_list(path, ReadOptions(kind="list", key="vessel", select=query))
    assert "".join(found.csv_lines()).split() == ["vessel,dwt", "Aster,82000", "Birch,76000"]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("from read_csv('{file}')", "no file, network or extension"),
        ("from glob('{folder}/*')", "no file, network or extension"),
        ("copy cells to '{folder}/copied.csv'", "one query"),
        ("install excel", "one query"),
        ("select 1; set enable_external_access = true", "one query"),
        ("select c9 from cells", "c9.*inspect --cells"),
        ("from cells where row > 99", "no rows"),
        ("from range(100_000_000_000)", "memory than the limit of 1,000,000,000"),
    ],
)
def test_a_query_stays_within_its_bounds(query, message, tmp_path):
    query = query.format(file=tmp_path / "simulated.csv", folder=tmp_path)
    with pytest.raises(InputError, match=message):
        amounts(tmp_path, ODD, select=query)
    assert [path.name for path in tmp_path.iterdir()] == ["simulated.csv"]


def test_an_endless_query_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_QUERY_SECONDS", 1)
    with pytest.raises(InputError, match="limit of 1 seconds"):
        amounts(tmp_path, ODD, select="select sum(hash(range)) from range(100_000_000_000_000)")
