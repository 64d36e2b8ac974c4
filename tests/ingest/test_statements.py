"""Simulated bank and card statements, whose habits mislead a reader that goes by words."""

import re

import numpy as np
import pytest

from forecasting.errors import InputError
from tests.ingest.reading import amounts, inspected, pairs
from tests.ingest.test_journals import DAYS, NET, entries, marked
from tests.ingest.test_structure import cautions


def test_a_word_that_stands_on_every_row_marks_no_total(tmp_path):
    rows = [f"2025-01-1{n},pay in total,{amount}\n" for n, amount in enumerate((-50, -50, -100))]
    assert amounts(tmp_path, "Date,Terms,Amount\n" + "".join(rows)) == [-50, -50, -100]


def test_a_payment_is_not_the_total_of_its_namesake(tmp_path):
    rows = "2025-01-13,Total,-50\n2025-01-14,Total,-50\n2025-01-15,Total,20\n"
    text = "Date,Payee,Amount\n" + rows + entries("{d},x,{net}")
    assert amounts(tmp_path, text) == [-50, -50, 20, *NET]


def test_rows_at_both_ends_that_lack_the_payments_id_are_doubted(tmp_path):
    text = "Date,Namba,Amount\n2025-02-01,,5000.00\n" + entries("{d},B{n},{net}")
    assert not cautions(tmp_path, text)
    text += "2025-03-31,,7123.45\n"
    assert 'worth 12,123.45. If they are balances or totals, set exclude = { "Namba"' in cautions(
        tmp_path, text
    )
    assert amounts(tmp_path, text, exclude={"Namba": "(blank)"}) == NET
    assert not cautions(tmp_path, text, exclude={"Namba": "(blank)"})
    assert not cautions(tmp_path, text, where={"Namba": "*"})
    assert len(amounts(tmp_path, text, where={"Namba": "*"})) == len(NET) + 2


def test_one_balance_through_several_currencies_shows_that_they_are_converted(tmp_path):
    def statement(balance):
        return "Date,Currency,Amount,Balance\n" + entries(
            lambda d, n, net, **balances: f"{d},{['EUR', 'USD'][n % 2]},{net},{balances[balance]}"
        )

    assert amounts(tmp_path, statement("balance")) == NET
    with pytest.raises(InputError, match=r'mixes currencies.*currency_column = ""'):
        amounts(tmp_path, statement("size"))
    assert amounts(tmp_path, statement("size"), currency_column="") == NET


def test_a_currency_that_is_not_known_is_asked_about_beside_one_that_is(tmp_path):
    text = "Date,Sarafu,Amount\n" + entries(
        lambda d, n, net, **_: f"{d},{['EUR', 'TZS'][n % 2]},{net}"
    )
    with pytest.raises(InputError, match="'Sarafu' holds several currencies"):
        amounts(tmp_path, text)


def test_dates_in_a_title_block_make_no_column_of_dates(tmp_path):
    title = "Asked on,2025-04-30,\nFrom,2025-02-01,\nTo,2025-03-31,\n\nTarehe,Namba,Amount\n"
    found = inspected(tmp_path, title + entries("{d},,{net}"))
    assert found.findings.facts["date_column"] == "Tarehe" and len(found.rows) == len(NET)


def test_colons_may_part_a_date_that_starts_with_its_year(tmp_path):
    text = "Date,Time,Amount\n2025:03:01,10:03:01,-7.5\n2025:03:06,11:03:06,5\n"
    assert pairs(tmp_path, text, kind="flow") == [("2025-03-01", -7.5), ("2025-03-06", 5)]


def test_a_total_on_top_is_refused_until_it_is_left_out(tmp_path):
    text = f"Date,Text,Amount\n{DAYS[7]},Jumla,{sum(NET):.2f}\n" + entries("{d},x,{net}")
    with pytest.raises(InputError, match="in row 2 is the sum of all the payments under it"):
        amounts(tmp_path, text)
    assert amounts(tmp_path, text, exclude={"Text": "Jumla"}) == NET
    assert len(amounts(tmp_path, text, check_totals=False)) == len(NET) + 1


def test_a_header_may_come_again_but_not_with_other_values(tmp_path):
    first = "Date,Debit,Credit\n" + entries("{d},{dr},{cr}")
    assert len(amounts(tmp_path, first + first.replace("2025", "2026"))) == 2 * len(NET)
    assert amounts(tmp_path, first + "Date,Limit,Rate\n") == NET
    text = first + "Date,Credit,Debit\n2025-04-01,70.10,\n"
    with pytest.raises(InputError, match="row 10 starts another table") as refusal:
        amounts(tmp_path, text)
    (query,) = re.findall(r'select = "(.*)"', str(refusal.value))
    assert amounts(tmp_path, text, select=query) == NET


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Total", "{balance}"), ("Value", "2025030{n}")],
    ids=["running total", "day of value"],
)
def test_a_column_is_not_the_amount_for_its_name_alone(header, cell, tmp_path):
    rows = entries(lambda d, net, n, **balances: f"{d},{net},{cell.format(n=n - 699, **balances)}")
    assert amounts(tmp_path, f"Date,Kiasi,{header}\n{rows}") == NET


def test_an_invoices_total_on_each_of_its_lines_is_doubted(tmp_path):
    totals = np.repeat(np.reshape(NET, (-1, 2)).sum(axis=1), 2)
    text = "Date,Kiasi,Total\n" + entries(lambda d, n, net, **_: f"{d},{net},{totals[n - 700]:.2f}")
    assert 'Set value_column = "Kiasi"' in cautions(tmp_path, text)
    assert amounts(tmp_path, text, value_column="Kiasi") == NET
    assert not cautions(tmp_path, text, value_column="Kiasi")


def test_yes_and_no_may_be_the_side(tmp_path):
    assert not cautions(tmp_path, marked("Approved", "Y", "N"))
    with pytest.raises(InputError, match='direction_column = "IsCredit"'):
        amounts(tmp_path, text := marked("IsCredit", "Y", "N"))
    sides = {"direction_column": "IsCredit", "credit_values": ["Y"], "debit_values": ["N"]}
    assert amounts(tmp_path, text, **sides) == NET


def test_amounts_without_a_sign_are_doubted_beside_several_types(tmp_path):
    text = "Date,Type,Amount\n" + entries(
        lambda d, n, size, side, **_: f"{d},{side('Sale', ['Fee', 'Purchase'][n % 2])},{size}"
    )
    assert "whatever their 'Type'" in cautions(tmp_path, text)
    sides = {"credit_values": ["Sale"], "debit_values": ["Fee", "Purchase"]}
    assert amounts(tmp_path, text, direction_column="Type", **sides) == NET
    assert not cautions(tmp_path, text, direction_column="")


@pytest.mark.parametrize("owner", ["Owner", "1200"])
def test_an_owner_who_is_now_payer_and_now_payee_shows_two_sides(owner, tmp_path):
    text = "Date,Kutoka,Kwa,Amount\n" + entries(
        lambda d, n, size, side, **_: f"{d},{side(f'6{n},{owner}', f'{owner},6{n}')},{size}"
    )
    assert f"'{owner}' stands now in one of 'Kutoka', 'Kwa'" in cautions(tmp_path, text)
    money_in, money_out = {"where": {"Kwa": owner}}, {"where": {"Kutoka": owner}}
    found = amounts(tmp_path, text, **money_in)
    assert sorted(found + amounts(tmp_path, text, unmarked="debit", **money_out)) == sorted(NET)
    assert not cautions(tmp_path, text, **money_in)


def test_two_accounts_with_the_same_entries_do_not_contradict_their_balances(tmp_path):
    rows = "2025-01-13,270.10,950.10\n2025-01-13,270.10,1220.20\n"
    text = "Date,Amount,Balance\n" + "".join(f"Account: {n}\n{rows}" for n in (2410, 2420))
    assert amounts(tmp_path, text, where={"Account": "2420"}) == [270.1, 270.1]


def test_a_first_heading_with_a_round_balance_is_no_header(tmp_path):
    rows = entries(",,{d},{net},{balance},Dr")
    headings = ("1060,Bank,,,5000,Dr\n", "1200,Debtors,,,5000,Dr\n")
    text = ",,Date,Amount,Balance,\n" + "".join(heading + rows for heading in headings)
    assert amounts(tmp_path, text, where={"section": "1060*"}) == NET


def with_fees(header, fee_sign=1, newest_first=False):
    """Five payments and their fees of 14.35, which the balance takes too."""
    rows, balance = [], 900.0
    payments = [(-310.4, 3.1), (1250, 6.25), (-75.9, 0.8), (-420.15, 4.2), (60, 0)]
    for day, (amount, fee) in enumerate(payments, 13):
        balance += amount - fee
        rows.append(f"2025-01-{day},{amount},{fee_sign * fee},{balance:.2f}\n")
    return f"{header}\n" + "".join(rows[::-1] if newest_first else rows)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("fee_sign", [1, -1])
@pytest.mark.parametrize(("fee", "balance"), [("Fee", "Balance"), ("Ada", "Salio")])
def test_a_second_column_that_moves_the_balance_is_subtracted(
    tmp_path, fee, balance, fee_sign, newest_first
):
    text = with_fees(f"Date,Amount,{fee},{balance}", fee_sign, newest_first)
    found = inspected(tmp_path, text)
    assert sum(amounts(tmp_path, text)) == pytest.approx(503.55 - 14.35)
    assert found.findings.facts["fee_column"] == fee and found.proof == "its running balance"
    assert sum(amounts(tmp_path, text, fee_column="")) == pytest.approx(503.55)


def test_without_a_balance_fees_are_asked_about(tmp_path):
    text = re.sub(r",[^,]*\n", "\n", with_fees("Date,Amount,Fee,Balance"))
    assert "worth 14.35 or more. If it is charged beside" in cautions(tmp_path, text)
    assert sum(amounts(tmp_path, text, fee_column="Fee")) == pytest.approx(503.55 - 14.35)
    assert not cautions(tmp_path, text, fee_column="") + cautions(tmp_path, text, fee_column="Fee")


def test_a_fee_that_the_amount_includes_draws_no_warning(tmp_path):
    rows = ["13,-310.4,3.1,589.6", "14,1250,6.25,1839.6", "15,-75.9,0.8,1763.7", "16,-20,1,1743.7"]
    text = "Date,Amount,Fee,Balance\n" + "".join(f"2025-01-{row}\n" for row in rows)
    assert not cautions(tmp_path, text)
