"""Each law, and the plain evaluator, on the first random books. `many.py` tries any number more."""

import subprocess
import sys

import pytest

from tests.laws.many import LAWS, main, try_book

BOOKS = 30


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("law", LAWS)
def test_random_books_obey(law):
    first = 50 * list(LAWS).index(law)
    for seed in range(first, first + BOOKS):
        try:
            try_book(seed, law)
        except Exception as error:
            error.add_note(f"To see the book: python -m tests.laws.many --law {law} --show {seed}")
            raise


@pytest.mark.filterwarnings("error")
def test_the_runner_counts_books_and_shows_one(capsys):
    assert main(["--books", "2", "--first", "1"]) == main(["--show", "2"]) == 0
    printed = capsys.readouterr().out
    assert "0 of 2 books broke" in printed and "Review 1" in printed


def test_the_generator_and_the_plain_evaluator_import_nothing_of_the_product():
    program = "import sys, tests.laws.generator; sys.exit('forecasting' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
