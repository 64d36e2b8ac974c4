"""The model of a company: built once from its settings and inputs, and then asked many times."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from forecasting.budget.changes import Change, Edit, Portion
from forecasting.budget.defining import define
from forecasting.budget.definitions import Definitions
from forecasting.budget.inputs import Inputs
from forecasting.budget.levels import Action, dated
from forecasting.budget.lists.changes import booked_dates, changed_lists, new_row_warnings
from forecasting.budget.lists.checks import date_warnings, list_faults
from forecasting.budget.lists.new_rows import NewRows, with_new_rows
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.followers import with_followers
from forecasting.budget.paths.forecasts import JointForecasts
from forecasting.budget.paths.reconcile import reconciled
from forecasting.budget.paths.responses import Response, estimate_responses
from forecasting.budget.periods import Calendar, Period, first_day
from forecasting.budget.settings import BudgetSettings
from forecasting.budget.variant import Variant
from forecasting.budget.what_if_settings import AdjustmentSettings, NewValue, ScenarioSettings
from forecasting.errors import ModelError
from forecasting.rows import CheckRow, failed_check


class Assumption(NamedTuple):
    """One change in a scenario or a question, to some lines or to a list's cells."""

    action: Action
    name: str
    value: NewValue


class Adjustment(NamedTuple):
    """One of the settings' adjustments, with what it does to one line."""

    number: int
    settings: AdjustmentSettings
    change: Change


class Goals(NamedTuple):
    targets: dict[int, float] = {}
    floor: float | None = None


@dataclass(frozen=True)
class Case:
    """The company under some adjustments and assumptions."""

    definitions: Definitions
    lines: Variant
    adjustments: dict[str, list[Adjustment]]
    """For each line, the adjustments that name it."""
    warnings: tuple[CheckRow, ...]
    """A warning for each of this case's own changes that changes nothing."""
    stated: Sequence[AdjustmentSettings]
    """Its adjustments as they were written."""
    unadjusted: Variant
    """Its lines before any change, by whose sizes several lines share an amount."""

    def line(self, name: str) -> Outlook:
        """Returns a line, or the total that a name such as opex.Crew stands for."""
        if name in self.definitions.recipes or name in self.definitions.loaded:
            return self.lines.get(name)
        if fault := self.definitions.faults.get(name):
            raise ModelError(fault)
        if not self.definitions.resolve(name).family:
            raise ModelError(f"{name} is not one line or total. Name a block, or one of its items")
        total = self.definitions.subtotal(name)
        return total.build(self.lines.part, self.lines.structure.calendar)


class Company:
    """Works out the budget, and any variation of it, from the settings and the inputs.

    A question changes no figure in it, so several threads may ask at once.
    """

    def __init__(
        self,
        settings: BudgetSettings,
        inputs: Inputs,
        calendar: Calendar,
        kept_responses: Mapping[str, Sequence[Response]] | None = None,
    ) -> None:
        """Builds the lines' definitions and the budget's case.

        Give `kept_responses` with the inputs that a published review saved. Their outlooks are then
        used as they are, and nothing is estimated or reconciled again.
        """
        self.settings, self.inputs = settings, inputs
        self.markets = inputs.forecast_of_kind("index")
        self.forecasts = JointForecasts(inputs, calendar.now)
        self.definitions = define(settings, inputs, inputs.lists, calendar)
        self.targets = self.definitions.targets
        is_kept = kept_responses is not None
        self._read = inputs.outlook if is_kept else self.forecasts.outlook
        responses, unanswered = (
            (kept_responses or {}, []) if is_kept else estimate_responses(inputs)
        )
        self.structure = replace(self.definitions.structure(), responses=responses)
        self.calendar = self.structure.calendar
        self._pasts: dict[str, Outlook] = {}
        self._last_lists: tuple[object, Case] | None = None
        """The lists that were changed last, as a search tries many levels on the same ones."""
        self.unreconciled = Variant(self.structure, self._forecast, pointed=calendar.pointed)
        """The lines as the models gave them."""
        sums = {name: b.reconcile for name, b in settings.derived.items() if not b.formula}
        self.unadjusted = reconciled(self.unreconciled, inputs, {} if is_kept else sums)
        self.budget = self.adjusted(settings.adjustments)
        """The case with the settings' adjustments, which a review publishes."""
        self.warnings = (*self.definitions.warnings, *unanswered, *self.budget.warnings)

    def adjusted(self, adjustments: Sequence[AdjustmentSettings]) -> Case:
        """Returns the case with these adjustments, in place of the settings'."""
        by_line, warnings = _adjustments_by_line(adjustments, self.definitions, self.unadjusted)
        lines = self.unadjusted.with_edits(_edits_of(by_line))
        return Case(self.definitions, lines, by_line, warnings, adjustments, self.unadjusted)

    def on_lists(self, definitions: Definitions, case: Case) -> Case:
        """Returns a case on other lists, as a review with those lists would have it."""
        structure = replace(definitions.structure(), responses=self.structure.responses)
        unadjusted = self.unadjusted.with_points_for(*case.lines.pointed).with_structure(structure)
        by_line, warnings = _adjustments_by_line(case.stated, definitions, unadjusted)
        lines = case.lines.with_structure(structure, _edits_of(by_line))
        return Case(definitions, lines, by_line, warnings, case.stated, unadjusted)

    def settled(self, name: str) -> Outlook:
        """Returns a loaded series' forecast as the budget reads it, before any adjustment.

        Its futures are then in step with its related market's, and agree with its ledger's total.
        """
        return self.unadjusted.forecast_of(name)

    def scenario(self, label: str) -> Case:
        return self.under(self.settings.scenarios[label], f"scenario {label}")

    def under(self, scenario: ScenarioSettings, label: str, with_points: bool = True) -> Case:
        """Returns the budget under a scenario from the settings, or from a what-if question."""
        changes = [
            Assumption(action, *change)
            for action, named in scenario.actions.items()
            for change in named.items()
        ]
        return self.assuming(changes, label, with_points, scenario.rows)

    def assuming(
        self,
        assumptions: Iterable[Assumption],
        label: str,
        with_points: bool = True,
        rows: NewRows | None = None,
    ) -> Case:
        """Returns the budget with these changes and rows on top. Warnings call them by `label`.

        A level with no date holds from the review's month. Without points, only the paths count.
        """
        assumptions, case, warnings = list(assumptions), self.budget, list[CheckRow]()
        case = replace(case, lines=case.lines.with_points_for(*((12,) if with_points else ())))
        cells = [change for change in assumptions if case.definitions.cell_name(change.name)]
        if cells or rows:
            asked, last = (cells, rows, label, with_points), self._last_lists
            if not last or last[0] != asked:
                on_other_lists, doubts = self._with_lists_changed(cells, rows or {}, label)
                case = replace(self.on_lists(on_other_lists, case), warnings=tuple(doubts))
                last = self._last_lists = asked, case
            case, warnings = last[1], list(last[1].warnings)
        definitions, variant = case.definitions, case.lines
        edits: dict[str, list[Edit]] = {}
        for action, name, levels in (change for change in assumptions if change not in cells):
            assert not isinstance(levels, date | str)
            changes, unused = _changes_or_warning(
                name, Change(action, levels), label, definitions, case.unadjusted
            )
            warnings += unused
            for line, change in changes.items():
                from_now = dated(levels, self._first_open_day(line))
                edits.setdefault(line, []).append(replace(change, levels=from_now))
        variant = with_followers(self.unadjusted, variant, edits, self.markets)
        return replace(case, lines=variant, warnings=tuple(warnings))

    def goals(self, name: str, case: Case | None = None) -> Goals:
        """Returns a line's targets and floor. With `each`, the floor is every item's.

        A line that only one case has, as that of a new row, needs that case.
        """
        family = (case or self.budget).definitions.families.of_line.get(name)
        block = self.settings.derived.get(family.name if family else name)
        floor = block.floor if block and bool(block.each) == bool(family) else None
        return Goals(self.targets.get(name, {}), floor)

    def past_of(self, name: str) -> Outlook:
        """Returns a line for reading its past months only. Its forecast may be left out."""
        return self._pasts.get(name) or self.budget.lines.get(name)

    def _forecast(self, name: str) -> Outlook:
        """Returns a loaded line's outlook, and keeps a copy of its past for `past_of`."""
        line = self._read(name)
        if name not in self._pasts:
            nothing, past = np.zeros(0), line.monthly.copy()
            self._pasts[name] = Outlook(
                line.aggregation, past, line.origin, nothing, nothing[None], line.so_far.copy()
            )
        return line

    def _with_lists_changed(
        self, cells: list[Assumption], rows: NewRows, label: str
    ) -> tuple[Definitions, list[CheckRow]]:
        """Returns the definitions on lists with these rows and cells, and the warnings they cause.

        Raises `ModelError` if that breaks a list, or a block that was sound.
        """
        first_open, keys = first_day(self.calendar.now), self.definitions.keys
        with_rows = keys.for_lists(with_new_rows(keys, rows, first_open))
        lists = changed_lists(with_rows, cells, first_open)
        known_faults = set(list_faults(keys))
        for fault in list_faults(keys.for_lists(lists)):
            if fault not in known_faults:
                raise ModelError(fault)
        definitions = define(self.settings, self.inputs, lists, self.calendar)
        for name, fault in definitions.faults.items():
            if name not in self.definitions.faults:
                raise ModelError(fault)
        known = [*date_warnings(keys, first_open), *self.definitions.warnings]
        found = (*date_warnings(definitions.keys, first_open), *definitions.warnings)
        return definitions, [
            *booked_dates(with_rows, cells, first_open, label),
            *new_row_warnings(keys, with_rows, definitions.keys, first_open, label),
            *(
                row | {"detail": f"in {label}, {row['detail']}"}
                for row in found
                if row not in known
            ),
        ]

    def _first_open_day(self, name: str) -> date:
        """Returns the first day of the review's month, or of a long-stopped series' forecast."""
        line, now = self._pasts.get(name) or self.inputs.outlooks.get(name), self.calendar.now
        return first_day(line.origin if line and self.calendar.end(line.origin) <= now else now)


def _adjustments_by_line(
    adjustments: Sequence[AdjustmentSettings], definitions: Definitions, unadjusted: Variant
) -> tuple[dict[str, list[Adjustment]], tuple[CheckRow, ...]]:
    """Returns the adjustments that name each line, and a warning for each that names none."""
    by_line: dict[str, list[Adjustment]] = {}
    warnings: list[CheckRow] = []
    for number, stated in enumerate(adjustments, start=1):
        change = Change(stated.action, {stated.start: stated.amount}, stated.last_day)
        label = f"adjustment in {stated.place}" if stated.source else f"adjustment {number}"
        changes, unused = _changes_or_warning(stated.series, change, label, definitions, unadjusted)
        warnings += unused
        for line, part in changes.items():
            by_line.setdefault(line, []).append(Adjustment(number, stated, part))
    return by_line, tuple(warnings)


def _edits_of(adjustments: dict[str, list[Adjustment]]) -> dict[str, list[Change]]:
    return {line: [each.change for each in applied] for line, applied in adjustments.items()}


def _changes_or_warning(
    name: str, change: Change, label: str, definitions: Definitions, sizes: Variant
) -> tuple[dict[str, Change], list[CheckRow]]:
    """Returns (the change for each line that a name matches, []), or else ({}, [a warning])."""
    try:
        if changes := _changes_by_line(name, change, definitions, sizes):
            return changes, []
        reason = "It matches no series yet."
    except ModelError as error:
        reason = error.sentence[:1].upper() + error.sentence[1:]
    detail = f"{label} names {name}, and changes nothing. {reason}"
    return {}, [failed_check(name, label.split()[0], "warning", detail)]


def _changes_by_line(
    name: str, change: Change, definitions: Definitions, sizes: Variant
) -> dict[str, Change]:
    """Returns the change for each line that a name stands for.

    A pattern's lines each get the whole change. The lines of a total over items share an amount by
    their size, so that it reaches what is built on each of them, and they still add up.
    """
    named = definitions.resolve(name)
    if not named.family:
        return dict.fromkeys(filter(definitions.has_begun, named.lines), change)
    is_amount = change.action != "multiply" and named.family.aggregation != "mean"
    if not is_amount or len(named.lines) < 2:
        return dict.fromkeys(named.lines, change)
    extents = [(line.origin, line.end) for line in map(sizes.part, named.lines)]
    origins, ends = zip(*extents, strict=True)
    span = Period(min(origins), min(ends) - min(origins))
    means = np.abs([sizes.part(line).values(span).mean(axis=0) for line in named.lines])
    means = np.nan_to_num(means, posinf=0)
    # In a month in which no line has anything, they share by their other months, or else alike.
    means += 1e-12 * means.mean(axis=1, keepdims=True) + 1e-300
    portions = np.pad(means / means.sum(axis=0), ((0, 0), (0, max(ends) - span.end)), "edge")
    signs = definitions.signs(named.lines)
    return {
        line: replace(change, portion=Portion(span.first, tuple((sign * portion).tolist())))
        for (line, sign), portion in zip(signs.items(), portions, strict=True)
    }
