"""Simulated files in which what is stored differs from what people see."""

import shutil
import subprocess
import zipfile

import openpyxl
import pytest
import xlwt

from forecasting.budget.formulas.parsing import parse
from forecasting.errors import InputError
from forecasting.ingest.formats.workbook import sheet_batches
from tests.ingest.reading import amounts, inspected, pairs, sums

LEDGER = "date,vessel,amount\n2025-01-15,{},-1\n2025-01-16,{},-2\n"


def test_full_width_digits_are_figures_but_names_stay_as_they_are(tmp_path):
    wide = {code: code + 0xFEE0 for code in b"0123456789-.,/"}
    day, amount, name = (text.translate(wide) for text in ("2025/01/15", "-1,234.50", "第1丸"))
    text = f"date,vessel,amount\n{day},{name},{amount}\n"
    assert sums(tmp_path, text, split_by="vessel") == {name: -1234.5}


@pytest.mark.parametrize("other", ["Bø\u00a0Åsa", "Bø A\u030asa", "Bø Åsa\u200b"])
def test_names_that_look_alike_are_one_series(other, tmp_path):
    assert sums(tmp_path, LEDGER.format("Bø Åsa", other), split_by="vessel") == {"Bø Åsa": -3}


def test_a_stray_byte_is_refused_and_a_guessed_name_is_shown(tmp_path):
    with pytest.raises(InputError, match="row 3 has a byte"):
        amounts(tmp_path, LEDGER.format("Ægir", "Bø?").encode().replace(b"?", b"\xff"))
    text = LEDGER.format("远洋", "Birch").encode("gbk")
    assert "set encoding" in inspected(tmp_path, text, split_by="vessel").findings.cautions[0]
    found = inspected(tmp_path, text, split_by="vessel", encoding="gbk")
    assert found.rows["part"][0].as_py() == "远洋" and not found.findings.cautions


def test_the_units_of_dates_show_the_code_page_and_a_bar_marks_a_break(tmp_path):
    text = "기간,value\n23년03월06일,5\n23년03월07일,| 6\n".encode("cp949")
    assert pairs(tmp_path, text) == [("2023-03-06", 5), ("2023-03-07", 6)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('#FLAGGA 0\n#SIETYP 4\n#VER A 1 20260106 "x"\n', "an SIE accounting file"),
        ('<?xml version="1.0"?>\n<n1:AuditFile xmlns:n1="x"></n1:AuditFile>', "a SAF-T audit file"),
        ("[" * 101 + "]" * 101, "the limit is 100 levels"),
    ],
)
def test_a_refusal_names_the_format_or_the_limit(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        amounts(tmp_path, text)


def test_a_formulas_limits_are_named():
    assert parse("(" * 150 + "a" + ")" * 150).text == "a"
    for text in ("(" * 151 + "a" + ")" * 151, "(" * 900 + "a" + ")" * 900, "+".join("a" * 200)):
        with pytest.raises(ValueError, match="limit is 150 brackets"):
            parse(text)
    with pytest.raises(ValueError, match="limit is 20,000"):
        parse(f"max({'a, ' * 7000}a)")


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_errors_and_merged_cells_are_seen_in_other_workbooks_too(suffix, tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Flåte")
    rows = [["vessel", "segment", "rate"], ["Alder", "Panamax", "=1/0"], ["Birch", None, None]]
    for row in [*rows, ["Cedar", None, 5]]:
        sheet.append(row)
    sheet.merge_cells("B2:B3")
    book.save(tmp_path / "simulated.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", suffix, "simulated.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True)
    if suffix == "xls":  # Excel's own hold a zip.
        with zipfile.ZipFile(tmp_path / "simulated.xls", "a") as theme:
            theme.writestr("theme.xml", "<theme/>")
    (cells,) = sheet_batches(tmp_path / f"simulated.{suffix}", "Flåte", blanks_matter=True)
    assert cells.column(1).to_pylist() == ["segment", "Panamax", "Panamax", ""]
    assert cells.column(2).to_pylist()[:3] == ["rate", "#DIV/0!", ""]


def test_an_xls_with_bytes_after_its_end_shows_its_errors_and_prints_nothing(tmp_path, capfd):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Fleet")
    for row, name in enumerate(["vessel", "Alder", "Birch"]):
        sheet.write(row, 0, name)
    sheet.row(1).set_cell_error(1, "#REF!")
    sheet.write_merge(1, 2, 2, 2, "Panamax")
    book.save(path := tmp_path / "simulated.xls")
    path.write_bytes(path.read_bytes() + b"\r\n")
    (cells,) = sheet_batches(path, "Fleet", blanks_matter=True)
    assert [cells.row(1), cells.row(2)] == [["Alder", "#REF!", "Panamax"], ["Birch", "", "Panamax"]]
    assert capfd.readouterr() == ("", "")


def test_a_time_is_no_date_and_a_day_of_value_does_not_spoil_one(tmp_path):
    text = "a,b,amount\n09/16/2020 as of 09/15/2020,19:12:59,-5\n09/17/2020,20:11:30,6\n"
    assert pairs(tmp_path, text, kind="flow") == [("2020-09-16", -5), ("2020-09-17", 6)]
