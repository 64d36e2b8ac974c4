"""However a known table is written, it is read rightly or refused, and the advice is sound."""

from collections import Counter
from random import Random

import numpy as np
import pytest

from forecasting.errors import InputError
from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.options import ReadOptions
from tests.ingest import disguises
from tests.ingest.workbooks import Budget


def reading(path, kind, options):
    found = Counter()
    for row in inspect_file(path, ReadOptions(kind=kind, **options)).rows.to_pylist():
        key = (row["date"], row["delivery"], row["months"]) if kind == "curve" else row["date"]
        found[key] += float(row["value"])
    return found


def outcome(made, folder):
    """Answers each question as the file's owner would, for as long as a message has one."""
    path, options = made.write(folder), dict(made.options)
    while True:
        try:
            found = reading(path, made.kind, options)
        except InputError as error:
            asked = [words for words in made.answers if words in str(error)]
            if not asked:
                return "refused"
            options |= made.answers.pop(asked[0])
        else:
            is_right = found == pytest.approx(made.truth, abs=0.001)
            return "wrong" if not is_right else "right" if options == made.options else "asked"


@pytest.mark.lengthy
@pytest.mark.parametrize("first_seed", [0, 50, 100])
@pytest.mark.parametrize("write", [disguises.ledger, disguises.report, disguises.curve])
def test_each_reading_is_right_or_a_refusal(write, first_seed, tmp_path):
    seeds = range(first_seed, first_seed + 50)
    outcomes = {seed: outcome(write(Random(seed)), tmp_path) for seed in seeds}
    assert [seed for seed, found in outcomes.items() if found == "wrong"] == []
    counts = Counter(outcomes.values())
    assert counts["right"] >= 5 and counts["refused"] <= 10, counts


def budget_outcomes(budget, folder):
    """Reads a budget by section, by line and for one section, and says how each reading went."""
    path, last = budget.write(folder / "simulated.xlsx"), list(budget.truth)[-1]
    whole = {"": sum(budget.truth.values())}
    for options, truth in [
        ({"split_by": "section"}, budget.truth),
        ({"where": {"section": last}}, {"": budget.truth[last]}),
        ({"split_by": "line"}, whole),
    ]:
        try:
            found = inspect_file(path, ReadOptions(kind="flow", **options))
        except InputError:
            yield "refused"
            continue
        sums = {}
        for row in found.rows.to_pylist():
            if row["part"] not in found.findings.subtotals:
                months = sums.setdefault("" if truth is whole else row["part"], np.zeros(12))
                months[row["date"].month - 1] += float(row["value"])
        is_right = sums.keys() == truth.keys() and all(np.allclose(sums[k], truth[k]) for k in sums)
        yield "wrong" if not is_right else "tied" if found.proof else "untied"


@pytest.mark.lengthy
@pytest.mark.parametrize("has_formulas", [True, False])
def test_each_reading_of_a_budget_workbook_is_right_or_a_refusal(has_formulas, tmp_path):
    seeds = [*range(30), 141, 144, 145, 159, 194]
    outcomes = {s: list(budget_outcomes(Budget(s, has_formulas), tmp_path)) for s in seeds}
    assert [seed for seed, found in outcomes.items() if "wrong" in found] == []
    counts = Counter(outcome for found in outcomes.values() for outcome in found)
    assert counts["tied"] >= 70 and counts["refused"] <= 15, counts
