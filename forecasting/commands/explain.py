"""`freightcast explain`: a published figure, its formula and its parts, down to files and rows."""

from collections.abc import Iterator

import pyarrow.compute as pc

from forecasting.catalogue import named_or_latest
from forecasting.errors import FreightcastError, SettingsError
from forecasting.names import near_name, plain_item
from forecasting.progress import as_lines
from forecasting.reports.covenants import limit_in_words, outcome
from forecasting.reports.formats import chance, has_range, month_span, year_name
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack, grouped
from forecasting.workspace import Workspace

_MOST_PARTS, _MOST_ROWS, _MOST_ZERO_LINES = 40, 12, 2
_TABLES = (
    *("runs", "series", "series_parts", "series_keys", "series_cells", "budget_totals"),
    *("observations", "adjustments", "curve_strips", "covenant_tests", "covenant_record"),
)


def explain(
    workspace: Workspace, name: str, year: int | None, depth: int | None, run_id: str | None
) -> str:
    """Returns the text that traces a series' figure for a year, or lists a covenant's tests.

    `depth` limits the levels of parts. By default it reads the latest run, and the fiscal year
    that its report puts first.
    """
    pack = Pack.read(named_or_latest(workspace, run_id)["folder"], names=_TABLES)
    heading = f"Expected values as of {pack.run['as_of']}, from run {pack.run['run_id']}"
    past, tests = (pack.rows(f"covenant_{table}", covenant=name) for table in ("record", "tests"))
    if name not in pack.lines and (past or tests):
        return as_lines([heading, "", *_covenant_tests(past, tests)])
    lines = _lines_named(pack, name)
    if (year := year or lines[0].year) not in lines[0].years:
        known = ", ".join(map(str, lines[0].years))
        raise SettingsError(
            f"{name} has no budget for the year that ends in {year}. Choose from: {known}."
        )
    explanation = _Explanation(pack, year)
    return as_lines([heading, "", *explanation.of_parts([(None, line) for line in lines], depth)])


def _lines_named(pack: Pack, name: str) -> list[Line]:
    """Returns the line with this id, or all the lines of a split block. Raises if there is none."""
    exact = [pack.lines[name]] if name in pack.lines else []
    alike = [line for line in pack.lines.values() if plain_item(line.series_id) == plain_item(name)]
    if lines := exact or alike[:1] or [line for line in pack.lines.values() if line.block == name]:
        return lines
    for row in pack.rows("series", series_id=name):
        why = "it is not forecast"
        if row["is_actuals_only"]:
            why = "it only gives another line its actuals"
        raise FreightcastError(f"{name} has no budget: {row['left_out'] or f'{why}.'}")
    raise SettingsError(f"There is no series '{name}'. {near_name(name, pack.titles)}")


def _covenant_tests(past: list[Row], tests: list[Row]) -> Iterator[str]:
    """Yields a covenant's formula, and a line of text for each of its tests."""
    first = (past or tests)[0]
    yield f"{first['covenant']} = {first['formula']}"
    for test in past:
        figure, odds = _figure(test["value"]), ""
        if test["is_breached"] is None:
            figure = f"{_figure(test['mean'])} is expected"
            odds = f", with {chance(test['probability_of_breach'])} chance that it failed"
        verdict = f"{outcome(test)}{odds}"
        yield f"  {test['test_date']}: {figure}, against {limit_in_words(test)}; {verdict}"
    kind = "a further" if any(test["is_breached"] for test in past) else "a"
    for test in tests:
        yield (
            f"  {test['test_date']}: {_figure(test['mean'])}, against {limit_in_words(test)}; "
            f"{chance(test['probability_of_breach'])} chance of {kind} breach"
        )


class _Explanation:
    """Writes the lines of text that explain one year's figures, and explains no series twice."""

    def __init__(self, pack: Pack, year: int) -> None:
        self._pack, self._year, self._explained = pack, year, set[str]()
        self._parts, self._cells = (
            grouped(pack.rows(table), "series_id") for table in ("series_parts", "series_cells")
        )

    def of_parts(self, parts: list[tuple[int | None, Line]], depth: int | None) -> Iterator[str]:
        """Yields the explanation of each (sign, line), with `depth` levels of parts, or all."""
        zero_parts = [
            (sign, line)
            for sign, line in parts
            if sign and line.keys and self._total(line).get("mean") == 0
        ]
        if len(zero_parts) > _MOST_ZERO_LINES:
            yield from self.of_parts([part for part in parts if part not in zero_parts], depth)
            yield f"and {len(zero_parts):,} lines that are zero in that year"
            return
        if len(parts) > _MOST_PARTS:
            parts = sorted(parts, key=lambda part: -abs(self._total(part[1]).get("mean") or 0))
        for sign, line in parts[:_MOST_PARTS]:
            mark = "" if sign is None else {1: "+ ", -1: "- "}.get(sign, f"{sign:+} x ")
            if line.series_id in self._explained:
                yield f"{mark}{self._headline(line)}, as above"
                continue
            yield f"{mark}{self._headline(line)}"
            if depth != 0:
                self._explained.add(line.series_id)
            yield from (f"    {text}" for text in self._grounds(line, depth))
        if len(parts) > _MOST_PARTS:
            yield f"and {len(parts) - _MOST_PARTS:,} smaller lines, which can each be named"

    def _total(self, line: Line) -> Row:
        """Returns a line's row for the year, which is empty if it has none."""
        return line.years.get(self._year, {})

    def _headline(self, line: Line) -> str:
        """Returns a line's id, figure and likely range, as one line of text."""
        if not (total := self._total(line)):
            return f"{line.series_id}: no figure for that year"
        if line.is_withheld(total):
            return f"{line.series_id}: withheld ({year_name(total)} {line.basis})"
        text = f"{line.series_id}: {_figure(total['mean'])} {line.unit or ''}".rstrip()
        likely = (
            f", likely {_figure(total['lower_80'])} to {_figure(total['upper_80'])}"
            if has_range(total)
            else ""
        )
        return f"{text} ({year_name(total)} {line.basis}{likely})"

    def _grounds(self, line: Line, depth: int | None) -> Iterator[str]:
        """Yields what a figure rests on: its formula, adjustments, cells, and parts or files."""
        total, pack = self._total(line), self._pack
        part_rows = self._parts.get(line.series_id, [])
        if line.definition:
            is_running = line.kind == "balance" and not line.is_sum
            has_items = any(self._is_item_of(line, row) for row in part_rows)
            over = ", over all its items" if has_items else ""
            yield f"= {'the opening, and each month ' if is_running else ''}{line.definition}{over}"
        if line.is_ratio:
            yield "a ratio of the year's totals"
        if total.get("months_actual") and line.role != "plan":
            basis = "worked out, not all booked" if line.is_worked_out(self._year) else "booked"
            if (so_far := total["actual_to_date"]) is not None:
                yield f"{total['months_actual']} months are known: {_figure(so_far)} ({basis})"
        if line.aggregation == "end" and total.get("year_before") is not None:
            yield f"it stood at {_figure(total['year_before'])} when the year began"
        if total.get("misfit"):
            yield f"it includes a misfit of {_figure(total['misfit'])}, learnt from the actuals"
        needs_note = line.reconciles or total.get("mean") is None
        if line.note and (line.role != "derived" or "formula" in line.note or needs_note):
            yield line.note
        adjusted = pack.rows("adjustments", series_id=line.series_id, fiscal_year=self._year)
        for rows in grouped(adjusted, "adjustment").values():
            first = rows[0]
            change = f"{first['action']} {first['amount']:,.12g}"
            author, reason = first["author"], first["reason"]
            yield f"adjusted by {author} ({change}) in {len(rows)} months: {reason}"
        cells_by_item = grouped(self._cells.get(line.series_id, []), "list", "item")
        for (name, item), cells in list(cells_by_item.items())[:_MOST_ROWS]:
            values = ", ".join(f"{cell['column']} = {cell['value']}" for cell in cells)
            yield f"{name} {item}: {values} ({_file_and_rows(cells[0], [cells[0]['file_row']])})"
        if line.role != "derived":
            yield from self._sources(line, total)
        elif depth != 0:
            parts = [
                (row["sign"], pack.lines[row["part"]])
                for row in part_rows
                if row["part"] in pack.lines
            ]
            yield from self.of_parts(parts, depth if depth is None else depth - 1)

    def _is_item_of(self, line: Line, row: Row) -> bool:
        """Returns whether a row of `series_parts` names the line of one of this total's items."""
        part = self._pack.lines.get(row["part"])
        return bool(part and part.block == line.series_id and part.role == "derived")

    def _sources(self, line: Line, total: Row) -> Iterator[str]:
        """Yields the model, the files and the rows that a loaded series comes from."""
        observations = self._pack.where("observations", series_id=line.series_id)
        rows = observations.filter(pc.field("file").is_valid()).to_pylist()
        if line.role == "plan" and not rows:
            yield "written in freightcast.toml"
        in_year = [
            row
            for row in rows
            if total and total["period_start"] <= row["date"] <= total["period_end"]
        ]
        if line.role != "plan" and rows:
            yield f"forecast by {line.model} from {month_span(rows[0]['date'], rows[-1]['date'])}"
        for shown, label in (
            (in_year, "this year"),
            (rows if not in_year or line.role != "plan" else [], "in all"),
        ):
            for file_rows in list(grouped(shown, "file", "load_id").values())[-_MOST_ROWS:]:
                first = " (each month's first row)" if line.kind == "flow" else ""
                place = _file_and_rows(file_rows[0], [row["file_row"] for row in file_rows])
                yield f"{label}: {place}{first}"
        for strip in self._pack.rows("curve_strips", spot=line.series_id)[:1]:
            yield f"with the curve {strip['series_id']} of {strip['quoted_on']}"


def _file_and_rows(row: Row, numbers: list[int]) -> str:
    """Returns the file and the load that a row names, with these row numbers, as text."""
    numbers = sorted(set(numbers))
    listed = (
        ", ".join(map(str, numbers))
        if len(numbers) <= _MOST_ROWS
        else f"{numbers[0]} to {numbers[-1]}"
    )
    load = f", load {row['load_id']}" if row["load_id"] is not None else ""
    return f"{row['file']}{load}, row{'s' if len(numbers) > 1 else ''} {listed}"


def _figure(value: float | None) -> str:
    """Returns a number written in full, so that the reader can add up the parts."""
    if value is None:
        return "no value"
    return f"{value:z,.0f}" if abs(value) >= 1000 else f"{value:z.4g}"
