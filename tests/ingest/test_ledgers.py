"""One clean ledger, saved in many ways, always gives the same payments."""

from decimal import Decimal

import pandas as pd
import pytest

from forecasting.errors import InputError
from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.options import ReadOptions

PAYMENTS = [
    ("2024-01-15", "Charterer", Decimal("15000.10")),
    ("2024-01-16", "Total", Decimal("-4200.20")),
    ("2024-01-17", "Port", Decimal("-310.00")),
    ("2024-01-17", "Port", Decimal("-310.00")),
    ("2024-02-20", "Charterer", Decimal("0.30")),
]


def lines(pattern):
    rows = []
    for number, (day, who, amount) in enumerate(PAYMENTS):
        size, is_debit = abs(amount), amount < 0
        fields = {
            "credit": "" if is_debit else size,
            "debit": size if is_debit else "",
            "signed_debit": amount if is_debit else "0.00",
            "side": "DR" if is_debit else "CR",
            "word": "Kosten" if is_debit else "Erlös",
            "brackets": f"(${size:,})" if is_debit else f"${size:,}",
            "trailing": f"{size:,}".translate(str.maketrans(",.", ".,")) + "-" * is_debit,
        }
        rows.append(
            pattern.format(d=day, who=who, amount=amount, size=size, id=40_000 + number, **fields)
        )
    return "\n".join(rows) + "\n"


CLEAN = "date,supplier,amount\n" + lines("{d},{who},{amount}")
LAYOUTS = {
    "signed": (CLEAN, {}),
    "ids, tax and balance": (
        "Txn No,Date,VAT,Amount,Balance\n" + lines("{id},{d},1.5,{amount},9.5"),
        {},
    ),
    "brackets": ("Date,Payee,Amount\n" + lines('{d},{who},"{brackets}"'), {}),
    "trailing minus": ("Buchungstag;Text;Betrag\n" + lines("{d};{who};{trailing}"), {}),
    "direction column": ("date,type,amount\n" + lines("{d},{side},{size}"), {}),
    "direction and sign": ("date,type,amount\n" + lines("{d},{side},{amount}"), {}),
    "own words": (
        "date,art,amount\n" + lines("{d},{word},{size}"),
        {"direction_column": "art", "credit_values": ["erlös"], "debit_values": ["Kosten"]},
    ),
    "suffix": ("date,amount\n" + lines("{d},{size} {side}"), {}),
    "two columns": (
        "Date,Memo,Debit,Credit,Balance\n" + lines("{d},{who},{debit},{credit},1.00"),
        {},
    ),
    "two columns, signed": ("Date,Paid out,Paid in\n" + lines("{d},{signed_debit},{credit}"), {}),
    "two columns and totals": (
        "Date,Memo,Debit,Credit\n" + lines("{d},{who},{debit},{credit}") + ",,4820.20,15000.40\n",
        {},
    ),
    "total in the date column": (CLEAN + "TOTAL,,10180.20\n", {}),
    "total without a date": (CLEAN + ",Grand total,10180.20\n", {}),
    "total without a word": (CLEAN + ",,10180.20\n", {}),
    "dated total": (CLEAN + "2024-02-29,Total,10180.20\n", {}),
    "subtotal": (CLEAN.replace("2024-02-20", "2024-01-31,Total January,10179.90\n2024-02-20"), {}),
    "opening balance": (
        CLEAN.replace("amount\n", "amount\n2024-01-01,Opening balance,99.00\n"),
        {},
    ),
    "line break in a cell": (CLEAN.replace("Charterer", '"Charterer,\nLtd"'), {}),
    "one currency of two": (
        "date,ccy,amount\n" + lines("{d},EUR,{amount}") + "2024-03-01,USD,5\n",
        {"where": {"ccy": "EUR"}},
    ),
}


def read(path, **options):
    rows = inspect_file(path, ReadOptions(kind="flow", **options)).rows.to_pylist()
    return [(str(row["date"]), row["value"]) for row in rows]


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name, tmp_path):
    text, options = LAYOUTS[name]
    (path := tmp_path / "ledger.csv").write_text(text, encoding="utf-8")
    assert read(path, **options) == [(day, amount) for day, _, amount in PAYMENTS]


def test_binary_floats_become_the_decimals_that_were_meant(tmp_path):
    frame = pd.DataFrame({"date": ["2024-01-15", "2024-01-16"], "amount": [0.1 + 0.2, 19.99]})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        assert [amount for _, amount in read(path)] == [Decimal("0.3"), Decimal("19.99")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + ",Port,77.00\n", "row 7 has a value and no date"),
        (CLEAN.replace("-4200.20", "tbc"), "'tbc' in row 3 is not a number"),
        (LAYOUTS["one currency of two"][0], "mixes currencies: 'EUR', 'USD'"),
        ("date,amount\n2024-01-15,$5\n2024-01-16,€5\n", "mixes currencies"),
        ("date,net,gross\n2024-01-15,5,6\n", "several columns: 'net', 'gross'"),
        ("date,direction,amount\n2024-01-15,in,5\n2024-01-16,up,5\n", "'up' in row 3 is neither"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(text, message, tmp_path):
    (path := tmp_path / "ledger.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read(path)
