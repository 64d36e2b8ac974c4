"""The options and formulas that stand within the manual's sentences and tables."""

import io
import shlex

import pandas as pd
import pytest
from typer.testing import CliRunner

from forecasting.cli import app
from tests.budget.books import Book, flow, formula, sheet, split
from tests.manual.pages import phrases


def two_days(header, *rows):
    return "\n".join([header, *(f"2026-01-{day},{row}" for day in (15, 16) for row in rows)])


FLAGGED = two_days("Date,Flag,Amount", "1,70", "2,30", "1,11", "2,5")
SCENARIOS = two_days("Date,Scenario,Amount", "Actual,70", "Budget,30")
FLAT = "Line,Jan 2026,Feb 2026\nTechnical,1250,1250\nPay,1100,1100\nSundry,150,150"
CLOSED = "".join(f"2026-{month:02}-15,-7{month}\n" for month in range(1, 6)) + "2026-12-31,365"
# For each answer of the table, a simulated file that brings its question, and January's sum.
ANSWERS = {
    "--date-order dmy": ("Date,Amount\n02/01/2026,70\n03/01/2026,30\n01/02/2026,1", 100),
    "--decimal-mark ,": ("Date|Amount\n2026-01-15|1.234\n2026-01-16|2.500", 3734),
    "--set credit_column=Plus --set debit_column=Minus": (
        two_days("Date,Plus,Minus", "70,", ",30"),
        80,
    ),
    "--set direction_column=Flag --set credit_values=1 --set debit_values=2": (FLAGGED, 92),
    "--set direction_column=": (FLAGGED, 232),
    "--where Scenario=Actual": (SCENARIOS, 140),
    '--where "Scenario=*"': (SCENARIOS, 200),
    "--where Account=5000..6999": (
        two_days("Date,Account,Debit,Credit", "5100,70,", "1200,,70", "6100,30,", "1200,,30"),
        -200,
    ),
    "--where Currency=USD": (two_days("Date,Currency,Amount", "USD,70", "EUR,30"), 140),
    "--set totals=Technical": (FLAT, 1250),
    "--set lines=Technical": (FLAT, 2500),
    "--set year=2026": ("Line,Jan,Feb,Mar\nHire,70,30,5", 70),
    "--set cumulative=true": ("Month,YTD amount\n2026-01,70\n2026-02,100", 70),
    '--set "closing_entries=leave out"': (f"Date,Amount\n{CLOSED}", -71),
    "--set check_totals=false": ("Date,Amount\n2026-01-15,70\n2026-01-16,30\nTotal,120", 100),
}


@pytest.mark.parametrize("answer", phrases(r"--\S+ (?!.*(KEY|COLUMN)).+", ["unreadable.md"]))
def test_each_answer_gets_past_its_question_to_the_right_sum(answer, tmp_path):
    text, expected = ANSWERS[answer]
    (file := tmp_path / "ledger.csv").write_text(text)
    command = ["inspect", str(file), "--kind", "flow", "--csv"]
    asked = CliRunner().invoke(app, command)
    assert asked.exit_code != 0, asked.output
    done = CliRunner().invoke(app, [*command, *shlex.split(answer)], catch_exceptions=False)
    rows = pd.read_csv(io.StringIO(done.stdout))
    assert rows[rows["date"].str.startswith("2026-01")]["value"].sum() == expected


# February's value, worked by hand. The lines were 1 until December.
FORMULAS = {
    "min(a, b)": 2,
    "max(a, b)": 3,
    "if(a > b, x, y)": 5,
    "lag(x, 3)": 1,
    "trailing(x, 12)": 2 * 5 + 10,
    "days_in_month()": 28,
    'sum("ledger.*")': 10 + 20 + 40,
    'sum(opex, account = "Crew")': 10 + 40,
    "total(x)": 2 * 5,
    "max(days, 1)": 1,
    "month()": 2,
    "year()": 2026,
    "chance(0.02)": 0.02,
    "between(12e6, 15e6)": 13.5e6,
}


@pytest.mark.parametrize("text", phrases(r"\w+\(.*\)", ["formulas.md"]))
def test_each_function_gives_what_its_page_says(text):
    levels = {"a": 3, "b": 2, "x": 5, "y": 7, "days": 0.5}
    series = {name: flow(level, past=[1] * 36) for name, level in levels.items()}
    lines = {"Alder.Crew": flow(10), "Alder.Repairs": flow(20), "Birch.Crew": flow(40)}
    for block in ("ledger", "opex"):
        series |= split(block, ("vessel", "account"), lines)
    ships = sheet("vessel", "vessel\nAlder\nBirch")
    book = Book(formula("line", text, more='each = "vessel"' * ("total" in text)), series, [ships])
    name = "line.Alder" if "total" in text else "line"
    assert book.months(name)[1] == pytest.approx(FORMULAS[text])
