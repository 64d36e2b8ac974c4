"""The statements of a part of the company: its lines added up, with their budgets and causes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import isclose
from typing import NamedTuple

import pyarrow.compute as pc

from forecasting.budget.analyses.comments import is_large
from forecasting.names import plain_item, title_of
from forecasting.reports.comments import latest_first
from forecasting.reports.formats import Scale
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack, grouped
from forecasting.reports.part.selection import Items, Member, Selection
from forecasting.reports.variance import cause_title

PERIODS = ("year_to_date", "year")


class Figures(NamedTuple):
    """One period of one row."""

    approved: float | None
    latest: float | None

    @property
    def variance(self) -> float | None:
        return None if self.approved is None or self.latest is None else self.latest - self.approved


@dataclass(eq=False)
class PartRow:
    """One block's lines for the chosen items, or one account's."""

    label: str
    sample: Line
    """Any line of the block, for its unit, its kind and which way is good news."""
    lines: list[Member]
    totals: list[Member]
    """The totals of some of those lines that have figures, the widest first."""
    depth: int = 0
    sign: int = 1
    is_total: bool = False


class Statement(NamedTuple):
    title: str
    rows: list[PartRow]


class Part:
    """A run's figures for the chosen items, and for no others."""

    def __init__(self, pack: Pack, selection: Selection) -> None:
        self._pack, self._selection = pack, selection
        self.title, self.subject = pack.title, selection.title
        self.as_of, self.run_id = pack.run["as_of"], pack.run["run_id"]
        self.version = pack.run["version"]
        self.year, self.years = pack.lead.year, {**pack.lead.years}
        self.approvals = pack.approvals
        self._months = self._by_line("budget_months", "period_start")
        self._compared = self._by_line("budget_variance", "fiscal_year", "period", "period_start")
        self._causes = grouped(self._chosen_rows("variance_causes"), "series_id", "fiscal_year")
        self._remarks = grouped(self._chosen_rows("variance_comments"), "fiscal_year")
        self._samples = {line.block: line for line in pack.lines.values() if line.keys}
        self.key, self.items = selection.units()

    @cached_property
    def statements(self) -> list[Statement]:
        """Returns the statement of all the chosen items, and each one's if they are several."""
        each = self.items if len(self.items) > 1 else []
        statements = [
            Statement(title_of(self.subject), list(self._rows({}))),
            *(Statement(item, list(self._rows({self.key: item}))) for item in each),
        ]
        return [statement for statement in statements if statement.rows]

    def period(self, year: int) -> Row:
        """Returns a fiscal year's first and last day, and how many of its months are known."""
        row = self._pack.lead.against.get(year) or self.years[year]
        rows = (self._compared.get((name, year, "year", row["period_start"])) for name in self._ids)
        known = [each["months_actual"] for each in rows if each] or [
            line.years[year]["months_actual"]
            for line in filter(None, map(self._pack.lines.get, self._ids))
            if year in line.years
        ]
        days = {name: row[name] for name in ("period_start", "period_end")}
        return days | {"months_actual": min(known, default=0)}

    def months(self, year: int) -> list[date]:
        start = self.period(year)["period_start"]
        numbers = range(start.month - 1, start.month + 11)
        return [date(start.year + number // 12, number % 12 + 1, 1) for number in numbers]

    def figures(self, row: PartRow, year: int, period: str, month: date | None = None) -> Figures:
        """Returns a row's approved and latest figure for a year, its booked part, or a month."""
        key = year, period, month or self._starts[year]
        if year not in self.approvals:
            return Figures(
                None, _sum(self._latest(each, *key) for each in self._summable_lines(row))
            )
        approved, latest, of_lines = (
            _sum(self._compared.get((each.series_id, *key), {}).get(name) for each in members)
            for members, name in (
                (self._budget_members(row), "approved"),
                (self._budget_members(row), "latest"),
                (self._summable_lines(row), "latest"),
            )
        )
        if not row.lines:
            return Figures(approved, latest)
        # Totals of the plan that cross each other would count some lines twice.
        is_whole = latest is not None and isclose(latest, of_lines or 0, rel_tol=1e-6, abs_tol=1e-6)
        return Figures(approved if is_whole else None, of_lines)

    def odds(self, row: PartRow, year: int) -> Row:
        """Returns a row's 80% range and its chance of meeting its budget, each None if unknown.

        Ranges do not add up, so they are known only for one line, or for a total that the run
        published.
        """
        latest = self.figures(row, year, "year").latest
        for member in (*row.totals, *row.lines[:1]) if len(row.lines) == 1 else row.totals:
            line = self._pack.lines.get(member.series_id)
            compared = self._compared.get((member.series_id, year, "year", self._starts[year]), {})
            total = line.years.get(year, {}) if line else {}
            figure = total.get("mean", compared.get("latest"))
            is_all = all(each.belongs_to(member.items) for each in row.lines)
            if (
                is_all
                and None not in (figure, latest)
                and isclose(figure or 0, latest or 0, rel_tol=1e-9)
            ):
                bounds = {name: total.get(name) for name in ("lower_80", "upper_80")}
                return bounds | {"chance": compared.get("probability_of_meeting")}
        return dict.fromkeys(("lower_80", "upper_80", "chance"))

    def odds_of_rows(self, statement: Statement, year: int) -> list[Row]:
        return [self.odds(row, year) for row in statement.rows]

    def scale(self, row: PartRow, year: int) -> Scale:
        """Returns a row's precision. Money is in whole units, so that a column adds up."""
        size = max(abs(figure or 0) for figure in self.figures(row, year, "year"))
        return Scale.in_full(size if row.sample.aggregation == "mean" or size < 10 else 0)

    def causes(self, row: PartRow, year: int) -> list[tuple[str, float]]:
        """Returns the causes of a row's variance, the largest first.

        A cause that names an item outside this part of the company is shown as "Other".
        """
        found: dict[str, float] = {}
        for member in self._budget_members(row):
            for cause in self._causes.get((member.series_id, year), ()):
                title = (
                    "Other" if self._is_outsider(cause["cause"]) else cause_title(self._pack, cause)
                )
                found[title] = found.get(title, 0.0) + cause["amount"]
        if self.figures(row, year, "year").variance is None:
            return []
        largest = max(map(abs, found.values()), default=0)
        kept = [pair for pair in found.items() if abs(pair[1]) > 1e-6 * largest]
        return sorted(kept, key=lambda pair: -abs(pair[1]))

    def comments(self, year: int) -> list[Row]:
        """Returns the comments on the chosen items' lines."""
        return latest_first([row for row in self._remarks.get(year, ()) if row["comment"]])

    def comments_on(self, row: PartRow, year: int) -> list[Row]:
        """Returns the comments on a row's lines. One on an account is not repeated on the total."""
        names = {member.series_id for member in (*row.lines, *row.totals)}
        if self._has_accounts(row.lines):
            names = {each.series_id for each in row.totals if not self._account_of(each, row.lines)}
        return [comment for comment in self.comments(year) if comment["series_id"] in names]

    def uncommented(self, year: int) -> Iterator[tuple[str, PartRow]]:
        """Yields each item's rows of money that have a large variance and no comment."""
        if not len(self._pack.where("variance_comments")):
            return
        for statement in self.statements[1:] or self.statements:
            rows = [row for row in statement.rows if row.depth and not row.is_total]
            rows = rows or [row for row in statement.rows if row.sample.aggregation == "sum"]
            for row in (row for row in rows if not self.comments_on(row, year)):
                for period in PERIODS:
                    largest = max(
                        abs(self.figures(each, year, period).approved or 0) for each in rows
                    )
                    figures = self.figures(row, year, period)
                    if is_large(
                        figures.variance or 0, figures.approved or 0, largest, self._pack.settings
                    ):
                        yield statement.title, row
                        break

    def _rows(self, within: Items) -> Iterator[PartRow]:
        """Yields the statement's rows for the items in `within`, each total after its parts."""
        members = [each for each in self._selection.members.values() if each.belongs_to(within)]
        by_block: dict[str, list[Member]] = {block: [] for block in self._samples}
        for member in members:
            if member.block in by_block and (member.series_id in self._ids or not member.split_by):
                by_block[member.block].append(member)
        by_block = {block: found for block, found in by_block.items() if found}
        placed = {part for block in by_block for part in self._parts.get(block, ())}

        def rows_with_parts(block: str, depth: int, sign: int) -> Iterator[PartRow]:
            parts = {
                name: of for name, of in self._parts.get(block, {}).items() if name in by_block
            }
            for part, part_sign in parts.items():
                yield from rows_with_parts(part, depth + 1, part_sign)
            yield from self._rows_of_block(block, by_block[block], depth, sign, bool(parts))

        tops = [list(rows_with_parts(block, 0, 1)) for block in by_block if block not in placed]

        def rank(rows: list[PartRow]) -> tuple[bool, int, bool, str]:
            """Returns a sort key: the longest statement first, then by unit, and ratios last."""
            line = rows[-1].sample
            unit = line.unit or ""
            return line.aggregation == "mean", -len(rows), line.unit != self._pack.lead.unit, unit

        shown = sorted(filter(None, tops), key=rank)
        for rows in shown:
            periods = ((year, period) for year in self._starts for period in PERIODS)
            if rows is shown[0] or any(any(self.figures(rows[-1], *each)) for each in periods):
                yield from rows

    def _rows_of_block(
        self, block: str, members: list[Member], depth: int, sign: int, has_parts: bool
    ) -> Iterator[PartRow]:
        """Yields a block's row, after one for each of its accounts if it has several."""
        sample = self._samples[block]
        lines = [member for member in members if member.split_by]
        totals = sorted((each for each in members if not each.split_by), key=lambda m: len(m.items))
        if has_accounts := self._has_accounts(lines):
            for account in sorted({self._account_of(line, lines) for line in lines}):
                of_lines, of_totals = (
                    [each for each in group if self._account_of(each, lines) == account]
                    for group in (lines, totals)
                )
                yield PartRow(account.replace("_", " "), sample, of_lines, of_totals, depth + 1)
        row = PartRow(
            sample.block_title, sample, lines, totals, depth, sign, has_parts or has_accounts
        )
        if self._summable_lines(row) or (not lines and self._budget_members(row)):
            yield row

    def _account_of(self, member: Member, lines: list[Member]) -> str:
        """Returns a member's account: its items for the keys that the rows are not summed over."""
        keys = (key for key in lines[0].split_by if key not in self._selection.item_keys)
        return ", ".join(member.items[key] for key in keys if key in member.items)

    def _has_accounts(self, lines: list[Member]) -> bool:
        return len({plain_item(self._account_of(line, lines)) for line in lines}) > 1

    def _summable_lines(self, row: PartRow) -> list[Member]:
        """Returns a row's lines, or none if they are prices or ratios of several items."""
        return [] if row.sample.aggregation == "mean" and len(row.lines) > 1 else row.lines

    def _budget_members(self, row: PartRow) -> list[Member]:
        """Returns what a row's budget adds up: a plan's totals, and the lines that none covers."""
        chosen: list[Member] = []
        for member in (
            *(each for each in row.totals if each.series_id in self._in_plans),
            *row.lines,
        ):
            if not any(member.belongs_to(total.items) for total in chosen if not total.split_by):
                chosen.append(member)
        return [] if row.sample.aggregation == "mean" and len(chosen) > 1 else chosen

    def _latest(self, member: Member, year: int, period: str, start: date) -> float | None:
        """Returns a line's figure for a period of a year that has no approved budget."""
        if not (line := self._pack.lines.get(member.series_id)):
            return 0.0
        if period == "year":
            return line.years.get(year, {}).get("mean")
        lacking = {"mean": 0.0 if line.aggregation == "sum" else None}
        if period == "month":
            return self._months.get((line.series_id, start), lacking)["mean"]
        known = self.months(year)[: self._known_months[year]]
        if line.aggregation == "mean":
            total = line.years.get(year, {})
            return total["actual_to_date"] if total.get("months_actual") == len(known) else None
        months = known if line.aggregation == "sum" else known[-1:]
        return _sum(self._months.get((line.series_id, day), lacking)["mean"] for day in months)

    def _is_outsider(self, name: str) -> bool:
        """Returns whether a cause is the line of an item that was not chosen."""
        keys = {row["key"] for row in self._pack.rows("series_keys", series_id=name)}
        labels = {self._selection.labels.get(key) for key in self._selection.item_keys}
        return name in self._selection.outsiders and not labels.isdisjoint(keys)

    def _chosen_rows(self, table: str) -> list[Row]:
        """Returns a table's rows for the chosen items. Every figure comes in through here."""
        rows = self._pack.where(table)
        return rows.filter(pc.field("series_id").isin([*self._selection.members])).to_pylist()

    def _by_line(self, table: str, *columns: str) -> dict[tuple, Row]:
        return {(row["series_id"], *map(row.get, columns)): row for row in self._chosen_rows(table)}

    @cached_property
    def _ids(self) -> set[str]:
        """Returns the ids of the chosen lines that have figures today, or had a budget."""
        compared = {name for name, *_ in self._compared}
        return {
            name
            for name, member in self._selection.members.items()
            if member.split_by and member.block in self._samples
            if name in self._pack.lines or name in compared
        }

    @cached_property
    def _in_plans(self) -> set[str]:
        return {row["series_id"] for row in self._chosen_rows("approved_lines")}

    @cached_property
    def _starts(self) -> dict[int, date]:
        return {year: self.period(year)["period_start"] for year in (*self.years, *self.approvals)}

    @cached_property
    def _known_months(self) -> dict[int, int]:
        return {year: self.period(year)["months_actual"] for year in self._starts}

    @cached_property
    def _parts(self) -> dict[str, dict[str, int]]:
        """Returns each block's parts with their signs, if all of its parts are chosen lines."""
        parts: dict[str, dict[str, int]] = {}
        mixed: set[str] = set()
        for line in filter(None, map(self._pack.lines.get, sorted(self._ids))):
            for sign, part in line.parts if line.is_sum else ():
                parts.setdefault(line.block, {})[part.block] = sign
                mixed |= set() if part.series_id in self._ids else {line.block}
        return {block: of for block, of in parts.items() if block not in mixed | of.keys()}


def _sum(figures: Iterable[float | None]) -> float | None:
    """Returns the sum, or None if there are no figures or one is unknown."""
    figures = list(figures)
    return None if not figures or None in figures else sum(filter(None, figures))
