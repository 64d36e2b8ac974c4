"""One simulated table in archives, JSON and markup; and formats that are only named."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.errors import InputError
from forecasting.ingest.formats import limits
from forecasting.ingest.formats import text as delimited
from tests.ingest.reading import amounts, inspected, pairs

ROWS = [(f"2025-05-{day}", day + 0.125) for day in range(12, 18)]
FRAME = pd.DataFrame(ROWS, columns=["date", "value"])
CSV = FRAME.to_csv(index=False, float_format="%.4f").encode()
HTML = FRAME.to_html(index=False, float_format="%.4f")
RECORDS = FRAME.to_dict("records")


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook():
    FRAME.to_excel(buffer := io.BytesIO(), index=False)
    return buffer.getvalue()


XML_ROW = (
    '<Row><Cell><Data>{}T00:00:00.000</Data></Cell><Cell ss:Index="3"><Data ss:Type="Number">{}'
)
FORMATS = {
    "zip": zipped(**{"a/data.csv": CSV, "README.txt": "x", "__MACOSX/a/._data.csv": "x"}),
    "a workbook in a zip": zipped(book=workbook()),
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "records": json.dumps(RECORDS),
    "lines": FRAME.to_json(orient="records", lines=True),
    "columns": FRAME.to_json(),
    "split": FRAME.to_json(orient="split"),
    "lists": json.dumps(FRAME.to_dict("list")),
    "wrapped": json.dumps({"notes": [{"n": 1}], "response": {"total": 6, "data": RECORDS}}),
    "by date": json.dumps({"base": "EUR", "rates": {day: {"USD": v} for day, v in ROWS}}),
    "html": f"<html><script>a<b</script><h1>Prices</h1><table><tr><td>Menu</table>{HTML}",
    "html without end tags": "<table><tr><th colspan=2>Day<th>Price<sup>1</sup>"
    + "".join(f"<tr><td>&nbsp;<td>{day}<td><b>{value}0</b>" for day, value in ROWS)
    + "</table>",
    "excel 2003 xml": '<?xml version="1.0"?><Workbook><Worksheet ss:Name="A"><Table>'
    + "".join(XML_ROW.format(*row) + "</Data></Cell></Row>" for row in ROWS)
    + "</Table></Worksheet></Workbook>",
}


@pytest.mark.parametrize("name", FORMATS)
def test_formats(name, tmp_path):
    assert pairs(tmp_path, FORMATS[name], name="export.xls") == ROWS


CELLS = [
    "",
    "a",
    " 1.5 ",
    "NA",
    "é",
    '"a,b"',
    '"a""b"',
    '"a\nb"',
    ' "a,b"',
    '5" pipe',
    '"a"b',
    "x,y",
    "\r",
]


@given(
    st.lists(st.lists(st.sampled_from(CELLS), min_size=2, max_size=2), min_size=1, max_size=3),
    st.sampled_from(["\n", "\r\n"]),
)
def test_the_quick_way_through_text_gives_the_same_cells_or_none(rows, end):
    block = "".join(",".join(row) + end for row in rows)
    if (quick := delimited._by_block(block, ",", 7)) is not None:
        ((slow, _),) = delimited._by_line(io.StringIO(block, newline=""), ",", 7)
        assert (quick.rows.tolist(), quick.columns) == (slow.rows.tolist(), slow.columns)


@pytest.mark.parametrize("odd_row", ["2025-05-12,1", '2025-05-12,1,"two\nlines"'])
def test_rows_keep_their_numbers_far_into_a_file(odd_row, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 2000)
    content = "date,amount,note\n" + "2025-05-12,1,\n" * 6000 + odd_row + "\n2025-05-13,2,\n"
    rows = inspected(tmp_path, content).rows
    assert (len(rows), rows["row"][-1].as_py()) == (6002, content.count("\n"))


def test_one_of_several_members_is_chosen_by_name(tmp_path):
    archive = zipped(dry_2025=CSV, wet_2025="date,value\n2025-01-01,1\n")
    assert pairs(tmp_path, archive, member="dry*") == ROWS
    with pytest.raises(InputError, match=r"'dry_2025', 'wet_2025'. Set member"):
        pairs(tmp_path, archive)


def test_a_datev_batch_takes_its_years_from_its_period(tmp_path):
    text = '"EXTF";700;21;"Buchungsstapel"' + ";" * 9 + "20240701;4;20241201;20250131\n"
    text += "Umsatz;Soll/Haben-Kennzeichen;Belegdatum\n7,50;S;2012\n9,00;H;301\n"
    assert [day for day, _ in pairs(tmp_path, text, kind="flow")] == ["2024-12-20", "2025-01-03"]
    assert amounts(tmp_path, text) == [-7.5, 9]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(CSV)[:-12], "cannot be unpacked"),
        (gzip.compress(gzip.compress(CSV)), "archive inside an archive"),
        (json.dumps(RECORDS)[:-9], "broken or cut off"),
        ('{"error": "no key"}', "error reply"),
        ("[" * 5000, "nested too deeply"),
        (HTML[:-60], "ends inside a table"),
        ("<!DOCTYPE html><form>Log in</form>", "login"),
        ("<table><tr><td colspan=99999999>x</table>", "limit"),
        (":20:SIM\n:25:1\n:60F:C250101EUR1,00\n:61:250102D5,00NTRF\n", "MT940"),
        ('<?xml version="1.0"?><?OFX OFXHEADER="200"?><OFX></OFX>', "OFX"),
        ("<Document><BkToCstmrStmt/></Document>", "camt.053"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "packed",
)
def test_refusals_name_the_format(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        pairs(tmp_path, content)


@pytest.mark.parametrize("name", ["zip", "gzip", "xz", "records", "html"])
def test_the_size_limits_hold(name, tmp_path, monkeypatch):
    for limit in ("MAX_UNPACKED_BYTES", "MAX_DOCUMENT_BYTES"):
        monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(InputError, match="limit"):
        pairs(tmp_path, FORMATS[name])
