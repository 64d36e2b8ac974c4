"""Simulated files whose own total agrees with a wrong reading, and ordinary files like them."""

from itertools import accumulate

import pytest

from forecasting.commands.reading import inspected as inspected_by_command
from forecasting.errors import InputError
from forecasting.ingest.options import ReadOptions
from tests.ingest.reading import amounts, inspected

MONTHS = [f"2026-{month:02}" for month in range(1, 13)]


def costs(size, months=12):
    return [size + size // 100 * ((month + size) ** 2 % 11) for month in range(months)]


def report(header, lines):
    """With a grand total."""
    total = [sum(month) for month in zip(*lines.values(), strict=True)]
    rows = {header: MONTHS[: len(total)], **lines, "," * header.count(",") + "Total": total}
    return "".join(f"{name},{','.join(map(str, cells))}\n" for name, cells in rows.items())


@pytest.mark.parametrize("layout", ["across", "down"])
@pytest.mark.parametrize("names", [("Wages", "Gasoil", "Dues"), ("Wages",)])
def test_a_grand_total_does_not_vouch_for_adding_up_versions(layout, names, tmp_path):
    lines = {
        f"{code},{name}": costs(7001 * len(name) + 313 * code**2 + ord(name[0]))
        for code in (1, 2, 3)
        for name in names
    }
    text = report("Ver,Line", lines)
    if layout == "down":
        text = "Ver,Line,Month,Amount\n" + "".join(
            f"{name},{month},{values[at]}\n"
            for at, month in enumerate(MONTHS)
            for name, values in lines.items()
        )
        text += f",,Total,{sum(map(sum, lines.values()))}\n"
    first = sum(sum(lines[f"1,{name}"]) for name in names)
    with pytest.raises(InputError, match=rf"(?s)told apart by 'Ver'.*With 1: .* {first:,}\.00"):
        amounts(tmp_path, text)
    assert sum(amounts(tmp_path, text, where={"Ver": "1"})) == first
    assert sum(amounts(tmp_path, text, where={"Ver": "*"})) == sum(map(sum, lines.values()))


@pytest.mark.parametrize("months", [3, 12])
def test_a_trial_balance_is_asked_about_though_it_is_short_or_dips(months, tmp_path):
    lines = {"Wages": costs(50_001), "Gasoil": costs(30_002), "Repairs": costs(5003)}
    lines["Repairs"][5] = -7000
    lines = {name: values[:months] for name, values in lines.items()}
    text = report("Account", {name: list(accumulate(values)) for name, values in lines.items()})
    with pytest.raises(InputError, match="set cumulative = true"):
        amounts(tmp_path, text)
    right = sum(map(sum, lines.values()))
    assert sum(amounts(tmp_path, text, cumulative=True)) == right
    tied_to = inspected(tmp_path, text, cumulative=True).tied_to
    assert f"ends at {right:,}.00 for the year so far" in tied_to


@pytest.mark.parametrize("months", [3, 12])
def test_costs_that_grow_steadily_bring_no_question(months, tmp_path):
    lines = {
        name: [round(size * 1.08**month) for month in range(months)]
        for name, size in (("Wages", 50_001), ("Gasoil", 30_002), ("Repairs", 5003))
    }
    assert inspected(tmp_path, report("Account", lines)).proof


def half_year(late):
    rows = [
        (f"2026-{month:02}-20", month, account, costs(size)[month - 1], 0)
        for month in range(7, 13)
        for account, size in ((5000, 50_001), (5100, 3002))
    ]
    rows += [("2026-12-31", 13, *entry) for entry in late]
    rows.append(("Total", "", "", *(sum(row[side] for row in rows) for side in (3, 4))))
    lines = (",".join(str(cell or "") for cell in row) for row in rows)
    return "Date,Period,Account,Debit,Credit\n" + "\n".join(lines) + "\n"


def test_a_period_13_that_reverses_half_a_year_is_asked_about(tmp_path):
    paid = sum(costs(50_001)[6:] + costs(3002)[6:])
    audit = [(5100, 900, 0), (5000, 0, 400)]
    assert inspected(tmp_path, half_year(audit)).proof
    closed = [(5000, 0, sum(costs(50_001)) - 400), (5100, 0, sum(costs(3002)) + 900)]
    text = half_year(audit + closed)
    with pytest.raises(InputError, match=r"rows 16, 17.*closing_entries"):
        amounts(tmp_path, text)
    assert sum(amounts(tmp_path, text, closing_entries="leave out")) == -paid - 500
    assert sum(amounts(tmp_path, text, closing_entries="count")) > 0


def test_a_period_13_that_outweighs_the_others_is_not_tied(tmp_path):
    text = half_year([(3900, 700_123, 0)])
    reading = inspected(tmp_path, text)
    assert not reading.proof and "closing_entries" in reading.findings.cautions[0]
    assert inspected(tmp_path, text, closing_entries="count").proof


def test_a_drawn_section_includes_the_sections_inside_it(tmp_path):
    (path := tmp_path / "simulated.csv").write_text(
        "Line,Jan 2026,Feb 2026\nOperating,,\nCrew,,\nWages,5011,5127\nTravel,313,349\n"
        "Total crew,5324,5476\nInsurance,601,617\nTotal operating,5925,6093\n"
    )
    inspected_by_command(path, ReadOptions(kind="flow"), False, page := tmp_path / "sheet.html")
    drawn = page.read_text(encoding="utf-8")
    for name, total in (("Operating", 12_018), ("Crew", 10_800), ("all counted", 12_018)):
        assert f"{name} <b>{total:,}.00</b>" in drawn


def test_the_refusal_of_a_parent_with_its_own_postings_names_memos(tmp_path):
    text = (
        "Account,Jan 2026,Feb 2026\nRepairs,15711,14035\n  Hull,9444,9145\n  Engine,4385,2915\n"
        "Gasoil,27980,29929\nTotal expenses,43691,43964\n"
    )
    with pytest.raises(InputError, match="memos"):
        amounts(tmp_path, text)
    assert sum(amounts(tmp_path, text, memos=["Hull", "Engine"])) == 43_691 + 43_964
