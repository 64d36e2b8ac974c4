"""Simulated bank and card statements, whose habits mislead a reader that goes by words."""

import pytest

from forecasting.errors import InputError
from tests.ingest.reading import amounts, inspected, pairs
from tests.ingest.test_journals import NET, entries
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
            lambda d, n, net, **own: f"{d},{['EUR', 'USD'][n % 2]},{net},{own[balance]}"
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
