"""`freightcast inspect`: what a file holds, and the settings that read it."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest.cells import listed, plain
from forecasting.ingest.control import controls, proof_by
from forecasting.ingest.findings import Findings
from forecasting.ingest.indices.records import too_sparse
from forecasting.ingest.layout.table import Shape
from forecasting.ingest.ledgers.period import described, period_without_strays
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.parts import shown_part
from forecasting.ingest.reader import read_file
from forecasting.ingest.values.levels import first_clash
from forecasting.progress import log, one_line

_SHOWN_ROWS = 3
_SHOWN_SERIES = 60
_NOUNS = {"index": "observations", "flow": "payments", "curve": "quotes", "plan": "values"}
_KEPT = ("row", "date", "delivery", "months", "value", "amount", "part", "currency")


@dataclass(frozen=True)
class Inspection:
    """One file's records and findings, ready to print."""

    path: Path
    options: ReadOptions
    findings: Findings
    rows: pa.Table
    """The records by date, with row, date, value and part.

    A curve's also have delivery and months.
    """

    proof: str | None = None
    """What the reading is tied to: figures from the books, or the file's own totals."""

    def csv_lines(self) -> Iterator[str]:
        """Yields the records as CSV text, header first, and logs any warnings."""
        log_warnings(self.path, self.findings)
        names = self._shown_columns
        yield ",".join(names) + "\n"
        for batch in self.rows.to_batches(100_000):
            rows = zip(*(batch[name].to_pylist() for name in names), strict=True)
            yield "".join(",".join(map(_text, row)) + "\n" for row in rows)

    def description(self) -> str:
        """Returns the text that `inspect` prints: facts, sample rows, sums and the settings."""
        dates, count = self.rows["date"], len(self.rows)
        # The lines of a report with subtotals have no sum that means anything.
        adds_up = self.options.kind == "flow" and not self.findings.subtotals
        facts = dict(self.findings.facts)
        facts[_NOUNS[self.options.kind]] = f"{count:,}, from {dates[0]} to {dates[-1]}"
        if self.options.kind == "flow":
            facts["covers"] = self._coverage()
        # A report's costs may be positive, so that the sum of its series is not its result.
        is_gross = facts.get("layout", "").startswith(Shape.ACROSS) and bool(self.options.split_by)
        if adds_up:
            total = _text(pc.sum(self.rows["value"]).as_py())
            as_written = f"{total}, each added as it is written, whether income or cost"
            facts |= {"sum of all series": as_written} if is_gross else {"net total": total}
        if self.options.kind in ("flow", "plan"):
            facts["tied to"] = self.tied_to
        ends = sorted({*range(count)[:_SHOWN_ROWS], *range(count)[-_SHOWN_ROWS:]})
        rows = [
            f"row {row['row']:<8}" + "  ".join(_text(row[name]) for name in self._shown_columns)
            for row in self.rows.take(ends).to_pylist()
        ]
        scope = ", of all series as they are written" if is_gross else ""
        parts = {
            "First and last rows": rows,
            "Series": self._series() if self.options.split_by else [],
            f"Sums by month{scope}": self._months() if adds_up else [],
        }
        parts["To tie it"] = (
            [] if self.proof or self.options.kind != "flow" else self._control_request()
        )
        file = f"inbox/{self.path.name}"
        pins = self.findings.pins | ({"covers": "period"} if self.options.kind == "flow" else {})
        block = settings_block(self.path.stem, self.options, pins, file)
        return described_file(self.path, facts, self.findings, parts, block)

    @property
    def tied_to(self) -> str:
        """Returns the proof, or else the words that there is none, with any reason."""
        if self.findings.proof and not self.findings.beyond_totals:
            if self.findings.cautions or self.findings.zone_months:
                return self.proof or "nothing, until its cautions are settled"
            return self.proof or "nothing, since some of the rows left out may have to count"
        gap = self.findings.beyond_totals or self.findings.gap_in_proof
        return self.proof or (f"nothing, since {gap}" if gap else "nothing")

    def _control_request(self) -> list[str]:
        """Returns the lines that ask for one figure from the books, for a period of this file."""
        months = sorted({f"{day:%Y-%m}" for day in self.rows["date"].unique().to_pylist()})
        years = [year for year, count in Counter(m[:4] for m in months).items() if count == 12]
        period = (years or months[:-1] or months)[-1]
        return [
            f"Look up in your books what {period} comes to, and add --set control.{period}=AMOUNT.",
            "Take it from the books, and not from the sums above.",
        ]

    @property
    def _shown_columns(self) -> list[str]:
        is_curve = self.options.kind == "curve"
        return ["date", "delivery", "months", "value"] if is_curve else ["date", "value"]

    def _coverage(self) -> str:
        """Returns a phrase for what a ledger file covers, as set or as detected."""
        days, stated = self.findings.days, self.options.covers
        period = period_without_strays(days)
        text = described(stated or "period", period, is_stated=bool(stated))
        outside = sum(rows for day, rows in days.items() if not period.first <= day <= period.last)
        if outside and stated in (None, "period"):
            text += f"; rows dated outside it, which remove nothing: {outside:,}"
        return text if stated else f"{text}. An ingest also compares it with what is booked"

    def _series(self) -> list[str]:
        """Returns a line for each `split_by` series, with its count of rows and a ledger's sum."""
        groups = self.rows.group_by("part", use_threads=False)
        totals = groups.aggregate([("value", "sum"), ("row", "count"), ("row", "min")])
        width = max(map(len, totals["part"].to_pylist()[:_SHOWN_SERIES]))
        lines = [
            f"{shown_part(row['part']):<{width}}{row['row_count']:>9,} rows"
            + (f"{row['value_sum']:>20,.2f}" if self.options.kind == "flow" else "")
            + ("  subtotal" if row["part"] in self.findings.subtotals else "")
            for row in totals.sort_by("row_min")[:_SHOWN_SERIES].to_pylist()
        ]
        more = len(totals) - _SHOWN_SERIES
        return [*lines, f"and {more:,} more"] if more > 0 else lines

    def _months(self) -> list[str]:
        """Returns a line for each month's sum, and one for each run of months without rows."""
        rows = self.rows
        months = rows.append_column("month", pc.floor_temporal(rows["date"], unit="month"))
        totals = months.group_by("month").aggregate([("value", "sum"), ("value", "count")])
        lines, expected = [], None
        for row in totals.sort_by("month").to_pylist():
            month = np.datetime64(row["month"], "M")
            if expected is not None and month > expected:
                until = month - np.timedelta64(1, "M")
                span = f"{expected} to {until}" if until > expected else str(expected)
                lines.append(f"{span}  no rows")
            lines.append(f"{month}{row['value_sum']:>20,.2f}{row['value_count']:>11,} rows")
            expected = month + np.timedelta64(1, "M")
        return lines


def inspect_file(
    path: Path, options: ReadOptions, by_sheet: dict[str, Findings] | None = None
) -> Inspection:
    """Reads a whole file without loading it, and returns what it holds.

    Raises `InputError` if it could not be used as a series.
    """
    with read_file(path, options, by_sheet=by_sheet) as reading:
        batches = [
            batch.select([name for name in _KEPT if name in batch.schema.names])
            for batch in reading.records
        ]
        if not sum(map(len, batches)):
            raise InputError("it holds no payments. Check the export.")
        rows = pa.Table.from_batches(batches)
        rows = rows.rename_columns(
            ["value" if name == "amount" else name for name in rows.column_names]
        )
        rows = rows.sort_by([("date", "ascending"), ("row", "ascending")])
        if options.kind == "flow":
            _refuse_mixed_currencies(rows, reading.findings)
        elif options.kind == "index":
            _refuse_unusable_index(rows, reading.findings)
        proofs = (_check_control_figures(rows, reading.findings, options), reading.findings.tied_to)
    proof = "; and ".join(filter(None, proofs)) or None
    return Inspection(path, options, reading.findings, rows, proof)


def _check_control_figures(rows: pa.Table, findings: Findings, options: ReadOptions) -> str | None:
    """Returns a phrase that lists the figures of `control` that the rows agree with, or None.

    Raises `InputError` if a figure disagrees. If the file does not span that figure's period, it
    adds a caution instead.
    """
    if not options.control:
        return None
    subtotals = pa.array(sorted(findings.subtotals), pa.string())
    lines = rows.filter(pc.invert(pc.is_in(rows["part"], subtotals)))
    dates, values = lines["date"].to_numpy(), lines["value"].cast(pa.float64()).to_numpy()
    first, last = (np.datetime64(rows["date"][end].as_py(), "M") for end in (0, -1))
    agreeing = []
    for control in controls(options):
        if (
            control.agrees(total := values[control.holds(dates)].sum())
            and control.holds(dates).any()
        ):
            agreeing.append(control)
        elif first <= control.first and control.last <= last:
            raise InputError(control.mismatch(total))
        else:
            findings.cautions.append(
                f"control has {control.figure:,.2f} for {control.period}, of which this file holds "
                f"only {total:,.2f}: it runs from {first} to {last}. A review adds up all files."
            )
    return proof_by(agreeing)


def _refuse_mixed_currencies(rows: pa.Table, findings: Findings) -> None:
    if len(currencies := rows["currency"].drop_null().unique()) > 1:
        raise InputError(
            f"it mixes currencies: {listed(currencies.to_pylist())}. Choose one with "
            "--where, or convert them in a workspace with the settings currency and rates. "
            'If its amounts are converted already, set currency_column = "" '
            f"(--set currency_column=). {findings.conversion_advice}".rstrip()
        )


def _refuse_unusable_index(rows: pa.Table, findings: Findings) -> None:
    """Raises `InputError` if a date has conflicting values, or if every series is too sparse.

    Where only some series are too sparse, it adds a caution for each.
    """
    frame = rows.to_pandas(date_as_object=False)
    if len(clash := first_clash(frame, ["part", "date"])):
        raise InputError(
            f"rows {listed(clash['row'])} give conflicting duplicate values for "
            f"{clash['date'][0]:%Y-%m-%d}. Delete the wrong one, choose a series with --where, or "
            "pass --kind flow if the rows are payments."
        )
    reasons = {part: too_sparse(dates.to_numpy()) for part, dates in frame.groupby("part")["date"]}
    if all(reasons.values()):
        raise InputError(next(iter(reasons.values())))
    findings.cautions += [
        f"{shown_part(str(part))} will be left out: {why}" for part, why in reasons.items() if why
    ]


def log_warnings(path: Path, findings: Findings) -> None:
    """Logs the findings' warnings, which CSV output has no room for."""
    for note in findings.notes():
        if not note.harmless:
            log.warning("%s: %s", path.name, note.detail)


def described_file(
    path: Path, facts: dict[str, str], findings: Findings, parts: dict[str, list[str]], block: str
) -> str:
    """Returns a file's facts, cautions, further `parts` and block of settings as one text.

    `parts` maps each further title to its lines.
    """
    if left_out := findings.all_left_out():
        facts = facts | {"rows left out": left_out}
    parts = {
        path.name: [f"{name:<18}{fact}" for name, fact in facts.items()],
        "Cautions": [note.detail for note in findings.notes() if note.name != "skipped_rows"],
    } | parts
    texts = ["\n  ".join(map(one_line, [title, *lines])) for title, lines in parts.items() if lines]
    return "\n\n".join([*texts, "For freightcast.toml", block])


def block_name(words: str) -> str:
    """Returns words as a name for a block of settings, such as `vessel_costs`."""
    return "_".join(re.findall(r"[a-z0-9]+", plain(words))) or "series"


def settings_block(name: str, options: ReadOptions, pins: dict[str, str], file: str) -> str:
    """Returns the block of freightcast.toml that reads the file.

    It has the given and pinned settings. Anything else that was detected is left out, so that a
    later export may rename or move its columns.
    """
    pattern = re.sub(r"([*?\[])", r"[\1]", file)
    given = options.model_dump(exclude_defaults=True)
    settings = {"kind": options.kind, "files": [pattern]} | pins | given
    if is_list := options.kind == "list":
        del settings["kind"]
    lines = [f"{key} = {_toml(value)}" for key, value in settings.items()]
    return "\n".join([f"[{'lists' if is_list else 'series'}.{block_name(name)}]", *lines])


def _toml(value: object) -> str:
    """Returns a setting's value as TOML writes it."""
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
        )
    if isinstance(value, float):
        return _text(value)
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False)


def _text(value: object) -> str:
    """Returns a date or a number as text, without trailing zeros."""
    if isinstance(value, date | int | float):
        return str(value).removesuffix(".0")
    return f"{value:f}".rstrip("0").rstrip(".")
