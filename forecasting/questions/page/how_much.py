"""Answers how much of a market, a plan or a cell it takes to give some odds or some figure."""

import time
from typing import Any

from pydantic import BaseModel

from forecasting.budget.analyses.solving import solution
from forecasting.budget.company import Case, Goals
from forecasting.budget.what_if_settings import SolveSettings
from forecasting.errors import ModelError, QuestionError
from forecasting.questions.open_run import LABEL
from forecasting.questions.page.choices import Choices
from forecasting.questions.page.fields import cell_in, is_in_percent, number_in
from forecasting.questions.page.question import Entry, Question
from forecasting.reports.formats import amount, beside_unit, year_name
from forecasting.reports.lines import Row

MOST_SECONDS = 60
# Unless it is told where, the search runs from zero to this many times today's level.
_REACH = 3
_SHOWN_LEVELS = 9


class Wanted(BaseModel, extra="forbid", frozen=True):
    """The form "How much?", with its fields as they were typed."""

    vary: Entry
    """The line or the cell to vary, as an entry with no value."""
    series: str = ""
    covenant: str = ""
    year: int
    figure: str = ""
    odds: str = ""
    lowest: str = ""
    highest: str = ""


class HowMuch:
    """Finds the level that meets a goal, with the question's other changes applied.

    Raises `QuestionError` for a field that is wrong.
    """

    def __init__(self, choices: Choices, entries: list[Entry], wanted: Wanted) -> None:
        self._choices, self._opened, self._wanted = choices, choices.opened, wanted
        self._others = [entry for entry in entries if entry.subject != wanted.vary.subject]
        self._sets_aside = len(self._others) < len(entries)
        vary, keys = wanted.vary, Question(choices, self._others).keys
        self._is_percent = False
        if vary.kind == "move" and (moved := choices.movable.get(vary.name)):
            self._name, self._title, self._level = vary.name, moved.title, moved.level
            self._unit = f"{moved.unit or ''}{' a month' * moved.is_summed}".strip()
            self._read = number_in
        elif (item := keys.item(keys.key(vary.name), vary.item)) and vary.kind == "cell":
            sheet = keys.lists[keys.key(vary.name)]
            cell = sheet.cell(item, vary.column)
            if not cell or cell.number is None:
                raise QuestionError("Choose a cell that holds a number.", "vary")
            self._name, self._level = f"{sheet.name}.{item.name}.{vary.column}", cell.number
            self._title, self._unit = f"{item.name}'s {sheet.columns[vary.column]}", ""
            self._is_percent = is_in_percent(sheet, vary.column)
            self._read = lambda text, field: float(cell_in(text, sheet, vary.column, field))  # type: ignore[arg-type]
        else:
            raise QuestionError("Choose something to vary.", "vary")

    def answer(self) -> dict[str, Any]:
        """Returns the level found, in words and as an entry, and some of the levels tried."""
        asked, goals, goal_in_words = self._settings()
        company, deadline = self._opened.company, time.monotonic() + MOST_SECONDS

        def case_at(level: float) -> Case:
            if time.monotonic() > deadline:
                message = f"The search took over {MOST_SECONDS} seconds. Narrow its levels."
                raise QuestionError(message, "highest")
            scenario = Question(self._choices, [*self._others, self._entry(level)]).scenario
            assert scenario
            return company.under(scenario, LABEL, with_points=False)

        directions = {name: line.direction for name, line in self._opened.pack.lines.items()}
        try:
            row, tried = solution(company, asked, directions, case_at, goals)
        except ModelError as error:
            raise QuestionError(error.sentence, "vary") from None
        found = self._useful_end(row, asked)
        return {
            "sentence": self._in_words(row, asked, goal_in_words),
            "entry": None
            if found is None
            else self._entry(found).model_dump(exclude_defaults=True),
            "varied": self._title,
            "levels": [
                (self._level_text(each["level"]), each)
                for each in _levels_to_show(tried, asked, found)
            ],
            "found": found,
            "sets_aside": self._sets_aside,
            "has_odds": asked.breach_at_most is not None,
            "subject": self._opened.pack.titles.get(self._wanted.series or self._wanted.covenant),
            "result": self._opened.pack.lines.get(str(row["result_id"])),
            "asked": asked,
        }

    def _settings(self) -> tuple[SolveSettings, Goals | None, str]:
        """Returns (the solver's settings, any goal in place of the line's, the goal in words)."""
        wanted, pack, company = self._wanted, self._opened.pack, self._opened.company
        line, test = pack.lines.get(wanted.series), company.settings.covenants.get(wanted.covenant)
        if bool(line) == bool(test) or wanted.year not in pack.lead.years:
            raise QuestionError("Choose a goal and a year from the lists.", "goal")
        year = year_name(pack.lead.years[wanted.year])
        figure = number_in(wanted.figure, "figure") if wanted.figure.strip() else None
        odds = number_in(wanted.odds, "odds") if wanted.odds.strip() else None
        if odds is not None and not 1 <= odds <= 100:
            raise QuestionError("Give a chance from 1 to 100, in percent.", "odds")
        goals, title = None, pack.titles.get(wanted.series or wanted.covenant)
        if line and figure is None:
            stated = company.goals(line.series_id)
            figure = stated.targets.get(wanted.year) if stated.floor is None else stated.floor
        if figure is None and (line or odds is None):
            raise QuestionError("Give the figure to reach.", "figure")
        if odds is None:
            words = f"makes the expected {title} {amount(figure)} in {year}"
        elif not line:
            if figure is not None:
                raise QuestionError("Leave this empty: the odds are of its own limit.", "figure")
            words = f"gives at least a {odds:g}% chance that {title} is met through {year}"
        else:
            assert figure is not None
            is_balance = line.aggregation == "end" and line.direction >= 0
            goals = Goals(floor=figure) if is_balance else Goals({wanted.year: figure})
            side = (
                "stays under" if line.direction < 0 else "stays over" if is_balance else "reaches"
            )
            words = (
                f"gives at least a {odds:g}% chance that {title} {side} {amount(figure)} in {year}"
            )
        asked = SolveSettings(
            vary=self._name,
            between=self._bounds(),
            series=wanted.series if line else None,
            covenant=wanted.covenant if test else None,
            fiscal_year=wanted.year,
            breach_at_most=None if odds is None else round(1 - odds / 100, 12),
            expected=figure if odds is None else None,
        )
        return asked, goals, words

    def _bounds(self) -> tuple[float, float]:
        """Returns the lowest and highest level to try: as typed, or else the defaults.

        Those are zero and a round multiple of today's level. If there is no such level, they are
        the bounds of any question in the settings that varies the same thing.
        """
        asked_before = self._opened.company.settings.solve.values()
        reach = float(f"{_REACH * (self._level or 0):.1g}")
        usual = next((each.between for each in asked_before if each.vary == self._name), None)
        low, high = usual if usual and not reach else sorted((0.0, reach))
        if text := self._wanted.lowest.strip():
            low = self._read(text, "lowest")
        if text := self._wanted.highest.strip():
            high = self._read(text, "highest")
        if low >= high:
            raise QuestionError(f"Give the highest level to try, above {low:,.12g}.", "highest")
        return low, high

    def _useful_end(self, row: Row, asked: SolveSettings) -> float | None:
        """Returns the level to offer. If all low levels pass, that is the highest that does."""
        is_ceiling = row["value"] == asked.between[0] and row["holds_until"] is not None
        return row["holds_until"] if is_ceiling else row["value"]

    def _in_words(self, row: Row, asked: SolveSettings, goal: str) -> str:
        low, high = map(self._level_text, asked.between)
        if (value := row["value"]) is None:
            return f"No level of {self._title} from {low} to {high} {goal}."
        level, until = self._level_text(value), row["holds_until"]
        if asked.breach_at_most is None:
            return f"{self._title} at {level} {goal}."
        if until is not None:
            reach = "up to" if value == asked.between[0] else f"from {level} to"
            return f"{self._title} {reach} {self._level_text(until)} {goal}."
        if value == asked.between[0]:
            return f"Every level of {self._title} from {low} to {high} {goal}."
        return f"{self._title} at {level} or more {goal}."

    def _level_text(self, level: float) -> str:
        if self._is_percent:
            return f"{100 * level:.5g}%"
        return beside_unit(f"{float(f'{level:.6g}'):,.12g}", self._unit)

    def _entry(self, level: float) -> Entry:
        """Returns the entry that holds the varied line or cell at this level."""
        value = f"{100 * level:.10f}" if self._is_percent else f"{level:.12f}"
        value = value.rstrip("0").rstrip(".") + "%" * self._is_percent
        return self._wanted.vary.model_copy(update={"value": value, "how": "hold"})


def _levels_to_show(tried: list[Row], asked: SolveSettings, found: float | None) -> list[Row]:
    """Returns the tried levels that are evenly spread between the bounds, and the one found."""
    low, high = asked.between
    even = (low + (high - low) * step / (_SHOWN_LEVELS - 1) for step in range(_SHOWN_LEVELS))
    wanted = (*even, *([] if found is None else [found]))
    nearest = {
        min((row["level"] for row in tried), key=lambda at: abs(at - level)) for level in wanted
    }
    return [row for row in tried if row["level"] in nearest]
