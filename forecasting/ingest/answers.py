"""A refusal that one setting would answer, and the trial of each answer before it is offered."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

from pydantic import ValidationError

from forecasting.errors import InputError
from forecasting.ingest.bad_cells import BadCellsError, StoppingRowsError
from forecasting.ingest.cells import listed
from forecasting.ingest.layout.table import NoYearError
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.totals.declared import entries_for
from forecasting.progress import one_line

CHOICES = "\0"
"""Stands in a question's text where its answers are listed."""
_MOST_ANSWERS = 12
_SHOWN_FAULT = 160
_MOST_ENTRIES = 100
_MEANINGS = {
    "memos": "If those rows are notes or sums, and no data",
    "area": "If the table ends above them",
    "lines": "If rows of one series are to be added up",
}

Trial = Callable[[ReadOptions], str]
"""Reads the file with some settings, and returns what they give or raises `InputError`."""


class SeveralSeriesError(InputError):
    """The refusal of a table that was read whole, but holds more series than were asked for."""


class AmbiguousFileError(InputError):
    """The refusal of a file that can be read in several ways, with the settings for each."""

    def __init__(self, text: str, answers: dict[str, dict[str, Any]]) -> None:
        super().__init__(text, answers)
        self.text, self.answers = text, answers

    @classmethod
    def about(cls, setting: str, names: Iterable[str], text: str) -> Self:
        """Returns the question of which of these names a setting should have."""
        return cls(text, {name: {setting: name} for name in names})

    @classmethod
    def about_rows(cls, column: str, values: Iterable[str], text: str) -> Self:
        """Returns the question of which value of a column `where` should choose."""
        return cls(text, {value: {"where": {column: value}} for value in values})

    def __str__(self) -> str:
        return self.text.replace(CHOICES, listed(self.answers))

    def with_trial_results(self, options: ReadOptions, trial: Trial, most_trials: int) -> str:
        """Reads the file with each answer, and returns the question's text with the outcomes.

        Only the answers that work are offered. If trying them would take more than `most_trials`
        readings, the text says instead that the file is too large.
        """
        names = list(self.answers)[:_MOST_ANSWERS]
        if len(names) > most_trials:
            return f"{self} The file is too large to try each answer here."
        results, faults, others = {}, {}, {}
        for name in names:
            try:
                further = most_trials // len(names) - 1
                results[name] = "; or ".join(
                    _trial_results(options, self.answers[name], trial, further)
                )
            except (AmbiguousFileError, BadCellsError, NoYearError) as error:
                faults[name] = one_line(error)[:_SHOWN_FAULT]
            except InputError as error:
                others[name] = one_line(error)[:_SHOWN_FAULT]
        if not results:
            shown = list(faults.items())[:3] or list(others.items())[:1]
            reasons = [f"With {name}: {fault}" for name, fault in shown]
            return "\n  ".join([f"{self} None of them is enough by itself.", *reasons])
        lines = [one_line(f"With {name}: {result}.") for name, result in results.items()]
        lines += [f"{name} is not offered: {fault}" for name, fault in faults.items()]
        offered = listed([*results, *list(self.answers)[_MOST_ANSWERS:]])
        return "\n  ".join([self.text.replace(CHOICES, offered), *lines])


def tried_declarations(
    refusal: StoppingRowsError, options: ReadOptions, trial: Trial, most_trials: int
) -> Iterator[str]:
    """Yields a sentence for each declaration of a refusal's rows that gets the reading past them.

    It has the sum that the file then gives, or else the next question.
    """
    entries = entries_for(refusal.rows)
    for setting in refusal.settings[:most_trials]:
        value: str | list[str]
        if setting == "area":
            value = re.sub(r"\d*$", str(refusal.rows[0] - 1), options.area or "1:", count=1)
        elif len(value := [*getattr(options, setting), *entries]) > _MOST_ENTRIES:
            continue
        try:
            outcome = f"It gives {trial(_with_answer(options, {setting: value}))}."
        except SeveralSeriesError:
            outcome = "You then choose among its series."
        except AmbiguousFileError as question:
            outcome = f"Then {_first_sentence(question)}"
        except StoppingRowsError as later:
            if later.settings and not set(later.rows).isdisjoint(refusal.rows):
                continue
            outcome = f"Then {_first_sentence(later)}"
        except InputError:
            continue
        written = json.dumps(value, ensure_ascii=False)
        yield f"{_MEANINGS[setting]}, set {setting} = {written}. {outcome}"


def _first_sentence(error: InputError) -> str:
    return f"{one_line(error).partition('. ')[0][:_SHOWN_FAULT].rstrip('.')}."


def _trial_results(
    options: ReadOptions, answer: dict[str, Any], trial: Trial, most_further: int
) -> Iterator[str]:
    """Yields the outcome of reading the file with an answer.

    If that raises a second question, it tries up to `most_further` of that question's answers, and
    yields the outcomes of those that work. If none works, it raises the second question.
    """
    answered = _with_answer(options, answer)
    try:
        yield trial(answered)
    except SeveralSeriesError:
        yield "several series, of which you then choose"
    except AmbiguousFileError as question:
        found = []
        for name, second in list(question.answers.items())[: min(most_further, 4)]:
            try:
                found.append(
                    f"{trial(_with_answer(answered, second))} if {_setting_in(second)} is {name}"
                )
            except InputError:
                continue
        if not found:
            raise
        yield from found


def _with_answer(options: ReadOptions, answer: dict[str, Any]) -> ReadOptions:
    """Returns the settings with an answer added, or raises `InputError` if they then clash."""
    answered = options.model_copy(
        update=answer | {"where": options.where | answer.get("where", {})}
    )
    try:
        ReadOptions.model_validate(answered.model_dump(include=set(ReadOptions.model_fields)))
    except ValidationError as error:
        raise InputError(str(error)) from None
    return answered


def _setting_in(answer: dict[str, Any]) -> str:
    """Returns the setting that an answer gives, or the column if it chooses rows."""
    return next(iter(answer.get("where", answer)))
