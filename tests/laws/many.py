"""Puts many random books through the laws: python -m tests.laws.many --books 20000 --first 1000000

Every book has the checks of `checks.py`, and the laws in turn. It prints each book that breaks, and
then how many did. One book is run again, with its traceback and its settings, by --show SEED.
"""

import argparse
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path
from unittest.mock import patch

from tests.laws import checks, laws, team
from tests.laws.agreement import the_plain_evaluator_agrees
from tests.laws.book import described
from tests.laws.checks import Broken
from tests.laws.generator import Dice, random_book
from tests.laws.past import what_happened_stays
from tests.laws.review import Review, quick_budgets

LAWS = {
    "wording": laws.wording_does_not_matter,
    "unknown": laws.unknown_is_not_zero,
    "totals": laws.totals_agree_by_every_key,
    "causes": laws.one_change_gives_one_cause,
    "what_if": laws.a_what_if_equals_its_review,
    "solve": laws.a_solved_level_holds,
    "past": what_happened_stays,
    "evaluator": the_plain_evaluator_agrees,
    "plan": team.a_workbook_is_a_budget,
    "sheets": team.sheets_are_settings,
}


def try_book(seed, law):
    """Raises `Broken` if the book of this seed breaks the law."""
    with quick_budgets():
        LAWS[law](random_book(seed), Dice(f"{law} {seed}"))


def _kind_of(error):
    if isinstance(error, Broken):
        return f"{error.law}: {error.kind}"
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"crash: {type(error).__name__} in {Path(place.filename).name}, {place.name}"


def _show(seed, law):
    """Tries one book. It prints the first that the law reviews, and how each other one differs."""
    shown = []

    def review(book, earlier):
        lines = list(described(book))
        print(
            f"Review {len(shown) + 1}",
            *(x for x in lines if not shown or x not in shown[0]),
            sep="\n",
        )
        print(*(f"without {x}" for x in (shown or [lines])[0] if x not in lines), sep="\n")
        shown.append(lines)
        return Review(book, earlier)

    with patch.object(checks, "Review", review):
        try_book(seed, law)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first book's seed")
    parser.add_argument("--law", choices=LAWS, help="by default each book has the next law")
    parser.add_argument("--show", type=int, metavar="SEED")
    asked = parser.parse_args(arguments)
    warnings.simplefilter("error", RuntimeWarning)

    def law_of(seed):
        return asked.law or list(LAWS)[seed % len(LAWS)]

    if asked.show is not None:
        _show(asked.show, law_of(asked.show))
        return 0
    tried, broken, began = Counter(), Counter(), time.process_time()
    for seed in range(asked.first, asked.first + asked.books):
        tried[law := law_of(seed)] += 1
        try:
            try_book(seed, law)
        except Exception as error:
            broken[law, _kind_of(error)] += 1
            print(f"{seed}\t{law}\t{_kind_of(error)}\t{str(error)[:400]}", flush=True)
    print(f"{broken.total()} of {asked.books} books broke, in {time.process_time() - began:.0f} s")
    for law, count in tried.items():
        print(f"{law}: {count} books")
        for (of, kind), times in broken.most_common():
            if of == law:
                print(f"  {times:6} {kind}")
    return int(bool(broken))


if __name__ == "__main__":
    sys.exit(main())
