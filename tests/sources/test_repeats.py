"""Simulated rows that come again on a later page, and equal rows that only seem to."""

import json
import random

import pandas as pd
import pytest

from forecasting.errors import InputError
from forecasting.sources.joining import join_pages
from forecasting.sources.replies import Reply
from tests.servers import Server, paged
from tests.sources.payments import AMOUNTS, ROWS, fetch

PAGE = 'page_parameter = "page"\ndate_column = "date"\nvalue_column = "amount"'
FORMS = {
    "JSON": json.dumps,
    "text": lambda rows: pd.json_normalize(rows).to_csv(index=False, sep=";"),
    "lists": lambda rows: json.dumps(
        {"columns": list(rows[0]), "data": [list(row.values()) for row in rows]}
    ),
}


def fetch_pages(folder, pages, form=json.dumps, settings=PAGE):
    def page_of(parameters):
        number = int(parameters["page"])
        return form(pages[number]) if number < len(pages) else ""

    with Server(paged(page_of)) as server:
        return fetch(folder, f"{server.url}?page=0", settings)


def with_id(name, rows):
    return [{name: row["id"], "date": row["date"], "amount": row["amount"]} for row in rows]


@pytest.mark.parametrize(
    ("form", "id_name", "stamp"),
    [
        ("JSON", "id", lambda page: {}),
        ("JSON", "id", lambda page: {"fetched_at": f"2024-07-10T05:00:0{page}"}),
        ("JSON", "id", lambda page: {"meta": {"nonce": "abc"[page], "at": 1720587600 + page}}),
        ("JSON", "JournalID", lambda page: {"Now": f"/Date({1720587600000 + 1500 * page})/"}),
        ("text", "reference", lambda page: {"request_id": page}),
        ("text", "id", lambda page: {"seen": ["2024-07-10 23:59", "2024-07-11 00:00"][page > 0]}),
        ("lists", "id", lambda page: {"seen": f"2024-07-10T05:00:0{page}Z"}),
    ],
)
def test_a_row_that_is_pushed_onto_the_next_page_counts_once(form, id_name, stamp, tmp_path):
    pages = [with_id(id_name, rows) for rows in (ROWS[:10], ROWS[9:19], ROWS[17:])]
    pages = [[row | stamp(number) for row in rows] for number, rows in enumerate(pages)]
    assert fetch_pages(tmp_path, pages, FORMS[form]) == AMOUNTS


def test_a_row_that_is_pushed_beyond_the_next_page_counts_once(tmp_path):
    pages = [ROWS[:10], ROWS[10:20], [ROWS[3], *ROWS[20:]]]
    assert fetch_pages(tmp_path, pages) == AMOUNTS


def test_a_row_that_comes_again_with_another_amount_fails_the_fetch(tmp_path):
    pages = [ROWS[:10], [ROWS[9] | {"amount": 7}, *ROWS[10:]]]
    with pytest.raises(InputError, match="same id and another 'amount'"):
        fetch_pages(tmp_path / "a", pages)
    assert len(fetch_pages(tmp_path / "b", pages, settings=f"{PAGE}\ncheck_totals = false")) == 26


def test_two_instalments_with_one_reference_both_count(tmp_path):
    pages = [ROWS[:10], [ROWS[9] | {"date": "2024-01-11"}, *ROWS[10:]]]
    found = fetch_pages(tmp_path, [with_id("ref", rows) for rows in pages])
    assert sorted(found) == sorted([*AMOUNTS, AMOUNTS[9]])


def test_a_page_that_only_has_a_new_stamp_is_a_loop(tmp_path):
    pages = [[row | {"fetched_at": f"05:00:0{n}"} for row in ROWS] for n in range(2)]
    with pytest.raises(InputError, match="in a loop"):
        fetch_pages(tmp_path, pages)


def test_a_page_that_starts_with_the_first_pages_payment_keeps_it(tmp_path):
    fees = [{"date": "2024-01-31", "amount": amount} for amount in (500, 70, 90, 500, 70, 91)]
    found = fetch_pages(tmp_path, [fees[:3], fees[3:]], FORMS["text"])
    assert found == [500, 70, 90, 500, 70, 91]


@pytest.mark.parametrize("seed", range(40))
def test_text_without_ids_is_the_same_after_it_is_cut_into_pages_and_joined(seed, tmp_path):
    chance = random.Random(seed)
    header = "date,what,amount"
    headings = [[], [header], ["Payments", "Account,5100", header], [header, "day,text,USD"]]
    heading = chance.choice(headings)
    choices = ["2024-01-31,Port dues,500", '2024-01-31,"Tug,\nsecond",90', "2024-02-01,,-7.5"]
    rows, size = chance.choices(choices, k=12), chance.randint(1, 5)
    is_repeated, pages = chance.random() < 0.7, []
    for start in range(0, len(rows), size):
        top = heading if is_repeated or not start else []
        (path := tmp_path / str(start)).write_bytes("\n".join(top + rows[start:][:size]).encode())
        pages.append(Reply(path, {}, model=pages[0] if pages else None))
    joined = join_pages(pages, tmp_path / "joined", is_strict=True)
    assert joined.path.read_text() == "\n".join([*heading, *rows, ""])
