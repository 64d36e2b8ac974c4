"""Simulated general ledgers and statements: accounts, signs, and the file's own evidence."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forecasting.errors import InputError
from tests.ingest.reading import amounts, inspected, sums

NET = [-1204.17, 8811.40, -310.55, -2750.08, 6402.93, -97.21, -1530.66, 4419.02]
DAYS = pd.date_range("2025-02-13", periods=60, freq="4D").strftime("%F")


def entries(pattern, net=NET, opening=5000.0, step=1):
    rows = []
    for number, (amount, balance) in enumerate(zip(net, opening + np.cumsum(net), strict=True)):
        size, is_debit = f"{abs(amount):.2f}", amount < 0
        fields = {
            "d": DAYS[number],
            "n": 700 + number,
            "net": f"{amount:.2f}",
            "size": size,
            "dr": size * is_debit,
            "cr": size * (not is_debit),
            "minus_cr": f"-{size}" * (not is_debit),
            "balance": f"{balance:.2f}",
            "minus_balance": f"{-balance:.2f}",
            "side": lambda credit, debit, is_debit=is_debit: debit if is_debit else credit,
        }
        rows.append(pattern(**fields) if callable(pattern) else pattern.format(**fields))
    return "".join(row + "\n" for row in rows[::step])


def marked(header, credit, debit, more=""):
    def row(d, size, side, **fields):
        return f"{d},{size},{side(credit, debit)}" + more.format(**fields)

    return f"Date,Amount,{header}\n" + entries(row)


ACCOUNTS = {"4000 Hire": NET[:3], "6100 Crew": NET[3:6], "6200 Stores": NET[6:]}
BY_ACCOUNT = {name: round(sum(net), 2) for name, net in ACCOUNTS.items()}


def ledger(header, heading, row, foot):
    return header + "".join(
        heading.format(name=name, code=name[:4], title=name[5:])
        + entries(row, net)
        + foot.format(name=name, net=sum(net), end=5000 + sum(net))
        for name, net in ACCOUNTS.items()
    )


GENERAL_LEDGERS = {
    "headings in a column of their own": ledger(
        "Simulated Owner\nGeneral Ledger\n\n,Date,Type,Num,Amount,Balance\n",
        "{name},,,,,\n,Beginning Balance,,,,5000.00\n",
        ",{d},Bill,{n},{net},{balance}",
        "Total for {name},,,,{net:.2f},\n",
    ),
    "headings in a column that is named": ledger(
        "Section,Date,Amount\n", "{name},,\n", ",{d},{net}", "Total {name},,{net:.2f}\n"
    ),
    "totals that take in opening entries": ledger(
        "Datum;Text;Betrag\n",
        "Konto: {name}\n2025-01-01;EB-Wert;5000.00\n",
        "{d};x;{net}",
        ";Summe;{end:.2f}\n",
    ),
    "headings among the dates": ledger(
        "Account Transactions\nSimulated Owner\n\nDate,Source,Debit,Credit,Running Balance\n\n",
        "{name}\nOpening Balance,,,5000.00,5000.00\n",
        "{d},Invoice,{dr},{cr},{balance}",
        "Total {name},,,{net:.2f},\nClosing Balance,,,{end:.2f},{end:.2f}\n\n",
    ),
    "labelled headings, pages and repeated headers": ledger(
        "Nominal Activity\n",
        "N/C:,{code},Name:,{title},Account Balance:,77.10\nNo,Date,Ref,Details,Debit,Credit\n",
        "{n},{d},R{n},Simulated,{dr},{cr}",
        "Page 2\nNominal Activity\n",
    ),
}


@pytest.mark.parametrize("name", GENERAL_LEDGERS)
def test_accounts_in_headings_can_be_split_and_chosen(name, tmp_path):
    text, (hire, crew, stores) = GENERAL_LEDGERS[name], BY_ACCOUNT.values()
    assert sums(tmp_path, text, split_by="section") == BY_ACCOUNT
    for choice in ("6*", "6000..6999", ["6100 crew", "*Stores"]):
        assert sums(tmp_path, text, where={"section": choice})[""] == pytest.approx(crew + stores)
    assert sums(tmp_path, text, exclude={"section": "6?00*"}) == {"": hire}


def test_an_account_may_be_named_by_its_label_or_only_beside_its_first_payment(tmp_path):
    labelled = GENERAL_LEDGERS["labelled headings, pages and repeated headers"]
    assert sums(tmp_path, labelled, split_by="N/C") == BY_ACCOUNT
    once = ledger("Account,Date,Amount\n", "{name}", ",{d},{net}", "")
    assert sums(tmp_path, once, split_by="Account") == BY_ACCOUNT


def test_accounts_are_not_added_up_in_silence_nor_against_the_reports_result(tmp_path):
    text = GENERAL_LEDGERS["headings in a column of their own"]
    assert "all added up: '4000 Hire'" in inspected(tmp_path, text).findings.cautions[0]
    assert not inspected(tmp_path, text, where={"section": "*"}).findings.cautions
    text += "Net Income,,,,852.68,\n"
    assert sums(tmp_path, text, split_by="section") == BY_ACCOUNT
    with pytest.raises(InputError, match=r"its result in row 22 is 852.68.* holds '4000 Hire'"):
        sums(tmp_path, text)


JOURNAL = "Date,Entry,Account,Vessel,Debit,Credit\n" + entries(
    "{d},E{n},1200,Aster,{cr},{dr}\n{d},E{n},6100,Aster,{dr},{cr}"
)


def test_a_whole_journal_is_refused_as_one_series_and_lists_its_accounts(tmp_path):
    for text, options in ((JOURNAL, {"split_by": "Vessel"}), (JOURNAL.rsplit("\n", 2)[0], {})):
        with pytest.raises(InputError, match=r"double-entry.*'Account' holds '1200', '6100'"):
            sums(tmp_path, text, **options)
    assert amounts(tmp_path, JOURNAL, where={"Account": "61*"}) == NET
    assert sums(tmp_path, JOURNAL, split_by="Account")["1200"] == pytest.approx(-sum(NET))


TWO_COLUMNS = "Date,Text,Debit,Credit\n" + entries("{d},x,{dr},{cr}")
CREDITS, DEBITS = (sum(abs(a) for a in NET if a * sign > 0) for sign in (1, -1))
READINGS = {
    "credits negative": ("Date,Debit,Credit\n" + entries("{d},{dr},{minus_cr}"), {}),
    "credits negative beside marks": (
        "Date,S/H,Betrag\n"
        + entries(lambda d, net, side, **_: f"{d},{side('H', 'S')},{-float(net)}"),
        {},
    ),
    "debet and kredit": (marked("Zijde", "K", "D"), {}),
    "plus and minus": (marked("", "+", "-"), {}),
    "only credits marked": (marked("", "Cr", ""), {}),
    "only credits marked, in the cell": (marked("", "CR", "").replace(",CR", " CR"), {}),
    "only debits marked": (marked("Mark", "", "DR"), {}),
    "one side's own word": (marked("Mark", "T", ""), {"credit_values": ["T"]}),
    "keys": (
        marked("Key", "1", "-1"),
        {"direction_column": "Key", "credit_values": ["1"], "debit_values": ["-1"]},
    ),
    "opening entries": (
        TWO_COLUMNS + "2025-01-01,À-nouveaux,,700.10\n2025-01-01,Saldovortrag 01.01.2025,8.20,\n",
        {},
    ),
    "turnover": (TWO_COLUMNS + f"2025-03-31,Turnover,{DEBITS:.2f},{CREDITS:.2f}\n", {}),
    "turnover in any language": (
        TWO_COLUMNS + f"2025-03-31,Vaihto,{DEBITS:.2f},\n2025-03-31,Vaihto,,{CREDITS:.2f}\n",
        {},
    ),
    "a balance at each end": (
        "Date,Text,Amount\n2025-02-01,Balance b/f,100.00\n"
        + entries("{d},x,{net}")
        + f"2025-03-31,Balance c/f,{100 + sum(NET):.2f}\n",
        {},
    ),
    "a bare balance at each end": (
        "Date,Text,Amount\n2025-02-01,Saldo,100.00\n"
        + entries("{d},x,{net}")
        + f"2025-03-31,Saldo,{100 + sum(NET):.2f}\n2025-03-31,Loppusaldo,1.00\n",
        {},
    ),
    "newest first": ("Date,Amount,Balance\n" + entries("{d},{net},{balance}", step=-1), {}),
    "a balance that rises with debits": (
        "Date,Debit,Credit,Balance\n" + entries("{d},{dr},{cr},{minus_balance}"),
        {},
    ),
    "a stray cell": (TWO_COLUMNS.replace("6402.93", "6402.93,,,,7"), {}),
}


@pytest.mark.parametrize("name", READINGS)
def test_signs_and_rows_that_are_no_payments(name, tmp_path):
    text, options = READINGS[name]
    assert amounts(tmp_path, text, **options) == NET


def test_the_balance_tells_a_reversal_from_a_side_that_is_written_negative(tmp_path):
    rows = "2025-02-01,10.50,,10.50\n2025-02-02,20.25,,30.75\n2025-02-03,,-4.00,{}\n"
    for balance, amount in (("26.75", 4), ("34.75", -4)):
        text = "Date,Debit,Credit,Balance\n" + rows.format(balance)
        assert amounts(tmp_path, text)[-1] == amount


STATEMENT = "Date,Amount,Balance\n" + entries("{d},{net},{balance}")
CONTRADICTED = {
    "signs lost": ("Date,Amount,Balance\n" + entries("{d},{size},{balance}"), "the signs.* row 4"),
    "an amount changed": (STATEMENT.replace("-97.21", "-79.21"), "jumps .* row 7"),
    "a row lost": (STATEMENT.replace(STATEMENT.split("\n")[4] + "\n", ""), "jumps .* row 5"),
    "a total": (TWO_COLUMNS + f"Total,,{DEBITS + 50:.2f},{CREDITS:.2f}\n", "total in row 10"),
    "a closing balance": (
        READINGS["a balance at each end"][0].replace("-97.21", "97.21"),
        "100.00",
    ),
}


@pytest.mark.parametrize("name", CONTRADICTED)
def test_a_reading_that_the_file_contradicts_is_refused_until_the_check_is_off(name, tmp_path):
    text, message = CONTRADICTED[name]
    with pytest.raises(InputError, match=f"{message}.*check_totals"):
        amounts(tmp_path, text)
    assert len(amounts(tmp_path, text, check_totals=False)) >= len(NET) - 1


@settings(max_examples=25)
@given(st.lists(st.integers(-40, 40).filter(bool), min_size=4, max_size=30), st.randoms())
def test_a_true_balance_never_refuses_whatever_the_order_within_a_day(
    tmp_path_factory, net, random
):
    rows = pd.DataFrame({"Date": DAYS[np.arange(len(net)) // 3], "Amount": np.array(net) * 25.0})
    rows["Balance"] = 100 + rows["Amount"].cumsum()
    rows["order"] = [random.random() for _ in net]
    text = rows.sort_values(["Date", "order"]).drop(columns="order").to_csv(index=False)
    assert sum(amounts(tmp_path_factory.mktemp("any"), text)) == 25 * sum(net)


@pytest.mark.parametrize("marks", [("Laji", "Tulo", "Meno"), ("Kz", "1", "2"), ("", "T", "")])
def test_an_unexplained_column_of_two_values_is_a_question(marks, tmp_path):
    with pytest.raises(InputError, match=f"just two values.*'{marks[1]}'.*direction_column"):
        amounts(tmp_path, marked(*marks))
    assert amounts(tmp_path, marked(*marks), direction_column="") == list(map(abs, NET))


@pytest.mark.parametrize(
    "marks", [("Vessel", "Aster", "Birch"), ("Paid", "Y", "N"), ("Who", "A Ltd", "B Ltd")]
)
def test_an_explained_one_is_none(marks, tmp_path):
    assert amounts(tmp_path, marked(*marks)) == list(map(abs, NET))


@pytest.mark.parametrize(
    ("header", "value", "currencies"),
    [
        ("Doc amount,Doc currency,Local amount,Local currency", "Local amount", {"EUR"}),
        ("Amount,Currency,Amount (EUR),Note", "Amount (EUR)", {None}),
        ("Foreign amount,Currency,Amount,Note", "Amount", {None}),
        ("Amount,Currency,Amount LCY,Base currency", "Amount", {"USD"}),
    ],
)
def test_an_amount_is_paired_with_its_own_currency(header, value, currencies, tmp_path):
    text = f"Date,{header}\n" + entries("{d},{net},USD,{net},EUR")
    assert (
        set(inspected(tmp_path, text, value_column=value).rows["currency"].to_pylist())
        == currencies
    )


def test_a_reference_is_the_payments_own_and_may_be_renamed(tmp_path):
    text = "Date,Clerk ID,Vendor ID,Voucher,Amount\n" + entries("{d},AB,V{n},{n},{net}")
    for options in ({}, {"reference_column": "Voucher number"}):
        assert inspected(tmp_path, text, **options).findings.facts["reference_column"] == "Voucher"
    (caution,) = inspected(tmp_path, text, reference_column="Clerk ID").findings.cautions
    assert "does not tell payments apart" in caution
    with pytest.raises(InputError, match="no column 'Voucher'"):
        amounts(tmp_path, STATEMENT, reference_column="Voucher")


def test_inspect_shows_months_and_skipped_rows_and_pins_only_what_it_must(tmp_path):
    text = marked("", "CR", "") + "2025-06-02,,\n2025-06-03,#DIV/0!,\n2025-06-04,5.00,\n"
    printed = " ".join(inspected(tmp_path, text).description().split())
    assert (
        f"2025-02 {sum(NET[:4]):,.2f} 4 rows" in printed and "2025-04 to 2025-05 no rows" in printed
    )
    assert "2 rows with a blank amount (from row 10)" in printed
    assert printed.endswith('files = ["inbox/simulated.csv"] unmarked = "debit" covers = "period"')
    assert amounts(tmp_path, "Date,Amount\n2025-07-01,5.00\n", unmarked="debit") == [-5]
