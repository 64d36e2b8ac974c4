"""On random books, a kept company answers as the review that makes the same change does."""

from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import numpy as np
import pytest

from forecasting.budget.periods import Period
from forecasting.budget.what_if_settings import ScenarioSettings
from forecasting.errors import ModelError
from forecasting.execution.kept_budget import _in_steps, keep_company, kept_company
from tests.laws.changes import unrelated
from tests.laws.generator import Dice, random_book
from tests.laws.questions import random_scenario
from tests.laws.review import Review, quick_budgets

# The rounding that the manual states, as a share of a line's largest figure.
ROUNDING = 1e-3


@pytest.fixture(autouse=True)
def quick():
    with quick_budgets(), np.errstate(invalid="ignore"):
        yield


def kept(book, folder):
    """Returns a book's company, after it has been written to a file and read again."""
    keep_company(Review(book).company, folder / "kept")
    return kept_company(folder / "kept")


def first_book(seed):
    book = random_book(seed)
    book.earlier, book.solve, book.scenarios = None, {}, {}
    return book


def assert_same_futures(answer, review, case, seed):
    """Compares the months of each line that the review publishes, and returns how many did."""
    book, compared = review.book, 0
    for name in review.ids.values():
        try:
            wanted = case.lines.get(name).values(span := Period(book.start, len(book.months)))
        except (ModelError, KeyError):  # The case's lists do not make it, or it fails there.
            continue
        found = answer.lines.get(name).values(span)
        found, wanted = np.broadcast_arrays(found, wanted)
        size = np.abs(np.nan_to_num(wanted, posinf=0, neginf=0)).max()
        is_same = np.isclose(found, wanted, rtol=ROUNDING, atol=ROUNDING * size, equal_nan=True)
        assert is_same.all(), (seed, name)
        compared += 1
    return compared


def has_same_past(case, review):
    pasts = (
        [lines.get(name).monthly for name in review.ids.values()]
        for lines in (case.lines, review.company.budget.lines)
    )
    return all(np.array_equal(*pair, equal_nan=True) for pair in zip(*pasts, strict=True))


def test_a_what_if_equals_the_scenario_of_a_review(tmp_path):
    compared = 0
    for seed in range(40):
        book = first_book(seed)
        company, changes = kept(book, tmp_path), random_scenario(Dice(seed), book)
        book.scenarios = {"asked": changes}
        review = Review(book)
        try:
            case = review.company.scenario("asked")
        except ModelError:
            with pytest.raises(ModelError):
                company.under(ScenarioSettings(**changes), "the question")
            continue
        answer = company.under(ScenarioSettings(**changes), "the question")
        compared += assert_same_futures(answer, review, case, seed)
    assert compared > 400


def test_a_new_row_equals_the_review_whose_list_has_it(tmp_path):
    compared = 0
    for seed in range(90):
        book, random = first_book(seed), Dice(seed)
        if "charter" not in book.lists or not book.lists["vessel"].rows or book.renamed:
            continue
        start, end = sorted([random.day_to_come(book), random.day_to_come(book)])
        ship = random.choice(book.lists["vessel"].rows)["name"]
        cells = {"vessel": ship, "rate": random.number(1, 3), "start": start, "end": end}
        question = ScenarioSettings(rows={"charter": [{"charter": "Added", **cells}]})
        changed = deepcopy(book)
        changed.lists["charter"].rows.append({"name": "Added", **cells})
        review = Review(changed)
        try:
            answer = kept(book, tmp_path).under(question, "the question")
        except ModelError:
            assert review.left_out or review.company.definitions.faults, seed
            continue
        before = Review(book)
        assert has_same_past(answer, before), seed
        if has_same_past(review.company.budget, before):  # Else the list's row pays past fees.
            compared += assert_same_futures(answer, review, review.company.budget, seed)
    assert compared > 200


def test_an_expectation_equals_the_review_with_that_adjustment(tmp_path):
    compared = 0
    for seed in range(15):
        book, random = unrelated(first_book(seed)), Dice(seed)  # Or other markets would follow.
        market = random.choice([each for each in book.series if each.kind == "index"])
        if market.has_forecast:
            day, level = random.day_to_come(book), market.level * random.number(0.5, 2)
            question = ScenarioSettings(expect={market.name: {day: level}})
            answer = kept(book, tmp_path).under(question, "the question")
            book.adjustments.append({"series": market.name, "from": day, "set": level})
            review = Review(book)
            compared += assert_same_futures(answer, review, review.company.budget, seed)
    assert compared > 150


def test_questions_asked_side_by_side_do_not_disturb_each_other(tmp_path):
    def futures(company, question, names, span):
        try:
            case = company.under(question, "the question")
            return [case.lines.get(name).values(span) for name in names]
        except ModelError as error:
            return [np.array(len(str(error)))]

    for seed in range(12):
        book, random = first_book(seed), Dice(seed)
        names, span = list(Review(book).ids.values()), Period(book.now, book.months.stop - book.now)
        questions = [ScenarioSettings(**random_scenario(random, book)) for _ in range(4)]
        shared = kept(book, tmp_path)
        with ThreadPoolExecutor(4) as threads:
            asked = [threads.submit(futures, shared, each, names, span) for each in questions * 2]
        for question, together in zip(questions * 2, asked, strict=True):
            alone = futures(kept_company(tmp_path / "kept"), question, names, span)
            for found, wanted in zip(together.result(), alone, strict=True):
                np.testing.assert_array_equal(found, wanted)


def test_rounding_keeps_empty_and_certain_months_and_errs_by_half_a_step():
    rng = np.random.default_rng(0)
    by_month = rng.normal(100, 5e4, (3, 2000)) * (rng.random((3, 2000)) < 0.5)
    by_month[2] = 1234.56
    steps = _in_steps(by_month)
    back = steps["steps_up"] * steps["step"][:, None] + steps["lowest"][:, None]
    assert (back[by_month == 0] == 0).all() and (back[2] == 1234.56).all()
    assert (np.abs(back - by_month).max(axis=1) <= np.ptp(by_month, axis=1) / 131_000).all()
