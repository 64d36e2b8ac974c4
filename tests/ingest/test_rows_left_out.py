"""No row of data is left out, or taken for a heading, without a word. The files are simulated."""

import pytest

from forecasting.errors import InputError
from tests.ingest.reading import inspected, sums
from tests.workspaces import block, freightcast, make_workspace

PRICES = [f"2026-01-{day},{590 + day}.5" for day in range(13, 25)]
PAYMENTS = [f"2026-01-{day},Port {day % 3},-{590 + day}.5" for day in range(13, 25)]


def text(header, rows, edits):
    return "\n".join([header, *(edits.get(place, row) for place, row in enumerate(rows)), ""])


def refusal(folder, content, **options):
    with pytest.raises(InputError) as error:
        inspected(folder, content, **options)
    return str(error.value)


@pytest.mark.parametrize("kind", ["index", "flow"])
@pytest.mark.parametrize("header", ["Date,VLSFO", "Date,Price"])
def test_a_decimal_comma_among_commas_hides_no_other_bad_cell(header, kind, tmp_path):
    edits = {1: "2026-01-14,598,40", 3: "2026-01-16,tbc", 5: "2026-02-30,5.5"}
    said = refusal(tmp_path, text(header, PRICES, edits), kind=kind)
    assert "row 3 has more cells" in said and "'tbc' in row 5" in said and "in row 7" in said


@pytest.mark.parametrize("place", [0, 4, 11])
@pytest.mark.parametrize("slip", ["12x5", "1O0.50", "125?"])
@pytest.mark.parametrize(
    ("header", "rows", "start", "kind"),
    [
        ("Date,Supplier,Amount", PAYMENTS, "soon,Port", "flow"),
        ("Date,Price", PRICES, "soon", "index"),
    ],
)
def test_a_row_with_a_bad_date_and_a_bad_value_is_no_heading(
    header, rows, start, kind, slip, place, tmp_path
):
    said = refusal(tmp_path, text(header, rows, {place: f"{start},{slip}"}), kind=kind)
    assert f"'soon' in row {place + 2} is not a date" in said
    assert f"'{slip}' in row {place + 2} is not a number" in said


@pytest.mark.parametrize("amount", ["125", "12x5"])
def test_a_bad_row_does_not_end_the_section_that_is_chosen(amount, tmp_path):
    rows = ["Bunkers,,", *PAYMENTS[:6], "Crew,,", *PAYMENTS[6:]]
    content = text("Date,Supplier,Amount", rows, {3: f"soon,Port,{amount}"})
    assert "'soon' in row 5" in refusal(tmp_path, content, where={"section": "Bunkers"})


@pytest.mark.parametrize("kind", ["index", "flow"])
@pytest.mark.parametrize("header", ["Date,Price", "When,Price", ""])
@pytest.mark.parametrize(
    ("first", "warns"), [("soon,598.40", True), ("Average,598.40", False), ("Code:,598", False)]
)
def test_a_word_for_the_first_rows_date_warns(first, warns, header, kind, tmp_path):
    notes = inspected(tmp_path, text(header, PRICES, {0: first}), kind=kind).findings.notes()
    (note,) = (note for note in notes if note.name == "skipped_rows")
    assert note.harmless != warns and "(row 2)" in note.detail


def test_an_ingest_says_what_the_settings_left_out(tmp_path):
    statuses = ["DRAFT", "VOID", "DRAFT", *["POSTED"] * 9]
    rows = [f"{row},{status}" for row, status in zip(PAYMENTS, statuses, strict=True)]
    choice = 'where = { Status = "POSTED" }\nexclude = { Supplier = "Port 0" }'
    content = text("Date,Supplier,Amount,Status", rows, {})
    make_workspace(tmp_path, block("x", "flow", choice), x=content)
    assert (
        "loaded 6 rows from inbox/x.csv; left out 3 rows whose 'Status' is 'DRAFT', 'VOID'; "
        "3 rows whose 'Supplier' is 'Port 0'"
    ) in freightcast("ingest", tmp_path).stderr


def test_split_by_finds_a_nested_column_by_its_last_name_if_only_one_has_it(tmp_path):
    content = "date,amount,dimensions.vessel\n2026-01-13,-5,Alder\n2026-01-14,-7,Birch\n"
    assert sums(tmp_path, content, split_by="vessel") == {"Alder": -5, "Birch": -7}
    two = "date,amount,from.vessel,to.vessel\n2026-01-13,-5,Alder,Birch\n"
    assert "could be several columns" in refusal(tmp_path, two, split_by="vessel")
