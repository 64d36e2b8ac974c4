"""What is learnt about a file while it is read, beside its records."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from forecasting.ingest.bad_cells import BadCells
from forecasting.ingest.cells import listed
from forecasting.series.spread import Spread

# Why a row is left out.
TOTALS = "with a total"
SUBTOTALS = "with a subtotal of other lines"
BALANCES = "with a balance or an opening entry"
NOTES = "with a note or a statistic"
NO_VALUE = "without a value"
ZERO = "with zero on both sides"
SPARE = "with zeros and no date"
COARSE = "for a whole year or quarter"
NOT_BOOKED = "of zeros after the last booked month"
BLANK_AMOUNT = "with a blank amount"
UNNAMED_TOTALS = "with the sum of the payments above"
COARSE_AMOUNT = "with an amount for a whole year or quarter"
ABOVE = "above the table's header or first date"
NAME_ALONE = "with a single cell, apart from the items"
EXPIRED = "for a contract that had ended"
DECLARED = "named in totals, headings or memos"
CLOSING = "with a closing entry"
FIRST_TO_DATE = "with the sum of unknown earlier months"
# These may be data that is lacking. Totals, holidays and the like are not.
_SUSPECT = (BLANK_AMOUNT, UNNAMED_TOTALS, COARSE_AMOUNT, ABOVE, EXPIRED, NAME_ALONE, FIRST_TO_DATE)
BOTH_POSITIVE = "by their names it may add costs to income, both positive. Set where or split_by"
# Less income than this share of a sum of costs may be a cost with an odd name, such as Sales staff.
MUCH_INCOME = 0.25


class Note(NamedTuple):
    """A remark on a file that was read. One that is not harmless becomes a warning."""

    name: str
    harmless: bool
    detail: str


@dataclass
class SheetMarks:
    """What became of a sheet's rows, by their numbers, for `inspect --html` to draw."""

    columns: set[int] = field(default_factory=set)
    """The columns of the values that were read."""
    first_row: int = 0
    counted: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    """The sum of each row's records."""
    printed: dict[int, float] = field(default_factory=dict)
    """The sum of each of a report's rows, whether or not it counts."""
    left_out: dict[int, str] = field(default_factory=dict)
    headings: set[int] = field(default_factory=set)
    sections: dict[int, str] = field(default_factory=dict)
    totals: dict[int, str] = field(default_factory=dict)
    """What each total is the sum of."""
    memos: set[int] = field(default_factory=set)
    faults: dict[int, str] = field(default_factory=dict)
    """How each total that does not add up differs from its lines."""


@dataclass
class Findings:
    """What reading a file has shown. It is complete only once all the records have been read."""

    facts: dict[str, str] = field(default_factory=dict)
    """What was detected, by topic, in words that `inspect` prints."""
    pins: dict[str, str] = field(default_factory=dict)
    """Settings worth writing down: this file shows them, but the next of its kind may not."""
    cautions: list[str] = field(default_factory=list)
    subtotals: set[str] = field(default_factory=set)
    """The `split_by` values that are subtotals of others."""
    headers: dict[str, str] = field(default_factory=dict)
    """A list's columns as its sheet spells them, by their plain names."""
    key: str | list[str] = ""
    """The column or columns that name a list's items."""
    days: Counter[date] = field(default_factory=Counter)
    """How many rows a ledger has on each day, whether or not `where` chose them."""
    spreads: set[Spread] = field(default_factory=set)
    """The quarters, halves and years of a ledger or an index that were spread over months."""
    zone_months: set[str] = field(default_factory=set)
    """The months between which payments would move if their times are in another time zone."""
    skipped: Counter[str] = field(default_factory=Counter)
    """How many rows were left out, by reason."""
    unchosen: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """How many rows `where` and `exclude` left out, by the column and the value that decided."""
    reading: dict[str, str] = field(default_factory=dict)
    """What was detected, by aspect, for comparing with the block's other files."""
    bad_cells: BadCells = field(default_factory=BadCells)
    """The cells that could not be read. Any one of them refuses the file."""
    proof: str | None = None
    """The file's own totals or balances that account for every row which counts."""
    gap_in_proof: str = ""
    """Why they do not, if the file has some."""
    beyond_totals: str = ""
    """Why the reading may be wrong though they agree, as where its figures are in thousands."""
    conversion_advice: str = ""
    """Which column may hold in one currency the amounts that are read in several."""
    after_year_end: list[int] = field(default_factory=list)
    """The rows of a ledger's periods 13 to 16, which count in period 12."""
    mention_balances: set[int] = field(default_factory=set)
    """A ledger's dated rows that have a word for a balance in some cell."""
    marks: SheetMarks | None = None
    """What became of each row, if the sheet is to be drawn."""
    _first_rows: dict[str, int] = field(default_factory=dict)
    _money: dict[tuple[str, bool], float] = field(default_factory=lambda: defaultdict(float))
    """The money left out, by reason and by whether it is positive, since two sides would cancel."""

    @property
    def tied_to(self) -> str | None:
        """Returns `proof`, or None if it is withheld or any note is a warning.

        Totals can agree with a wrong reading, so agreement alone is not enough.
        """
        is_settled = not self.beyond_totals and all(note.harmless for note in self.notes())
        return self.proof if is_settled else None

    def withhold_proof(self, reason: str) -> None:
        """Records why agreeing totals would not confirm the reading. The first reason is kept."""
        self.beyond_totals = self.beyond_totals or reason

    def skip(self, reason: str, rows: list[int], amounts: Iterable[float] = ()) -> None:
        """Records that these rows, worth these amounts, were left out for this reason."""
        if rows:
            if self.marks:
                self.marks.left_out |= dict.fromkeys(rows, reason)
            self.skipped[reason] += len(rows)
            self._first_rows[reason] = min(self._first_rows.get(reason, rows[0]), *rows)
        for amount in amounts:
            self._money[reason, amount > 0] += amount

    def include(self, of_sheet: "Findings", sheet: str) -> None:
        """Adds the findings of another sheet of the same file."""
        self.cautions += [f"in the sheet '{sheet}', {caution}" for caution in of_sheet.cautions]
        self.withhold_proof(of_sheet.beyond_totals)
        if of_sheet.gap_in_proof and not self.gap_in_proof:
            self.gap_in_proof = f"in the sheet '{sheet}', {of_sheet.gap_in_proof}"
        self.facts = of_sheet.facts | self.facts
        self.pins = of_sheet.pins | self.pins
        self.reading = of_sheet.reading | self.reading
        self._first_rows = of_sheet._first_rows | self._first_rows
        self.subtotals |= of_sheet.subtotals
        self.spreads |= of_sheet.spreads
        self.zone_months |= of_sheet.zone_months
        self.days.update(of_sheet.days)
        self.skipped.update(of_sheet.skipped)
        for column, counts in of_sheet.unchosen.items():
            self.unchosen[column].update(counts)
        for key, amount in of_sheet._money.items():
            self._money[key] += amount

    def changes_from(self, earlier: dict[str, str]) -> dict[str, str]:
        """Returns the new value of each aspect of `reading` that differs from an earlier file's.

        An aspect that either file leaves open is no change.
        """
        return {
            aspect: choice
            for aspect, choice in self.reading.items()
            if earlier.get(aspect, choice).casefold() != choice.casefold()
        }

    def left_out(self) -> str:
        """Returns a phrase that says how many rows were left out, why, and what they are worth."""
        texts = []
        for reason, count in self.skipped.items():
            row = self._first_rows[reason]
            text = f"{count:,} rows {reason} (from row {row})"
            sums = (self._money[reason, is_positive] for is_positive in (True, False))
            money = " and ".join(f"{total:,.2f}" for total in sums if total)
            texts.append(text if count > 1 else f"1 row {reason} (row {row})")
            texts[-1] += money and f" worth {money}"
        return ", ".join(texts)

    def all_left_out(self) -> str:
        """Returns the phrase of `left_out`, and what the settings left out on purpose."""
        texts = [
            f"{counts.total():,} {'row' if counts.total() == 1 else 'rows'} whose '{column}' is "
            + listed(value for value, _ in counts.most_common())
            for column, counts in self.unchosen.items()
        ]
        return "; ".join(filter(None, [self.left_out(), *texts]))

    def notes(self) -> list[Note]:
        """Returns the cautions, any doubt about time zones, and the rows left out, as notes."""
        notes = [Note("reading", False, caution) for caution in self.cautions]
        if self.zone_months:
            detail = (
                "its stamps may be in another time zone than the ledger's, which would move "
                f"payments between months: check {', '.join(sorted(self.zone_months))}. Set "
                'time_zone to the ledger\'s own, such as "Europe/Athens" or "UTC".'
            )
            notes.append(Note("time_zone", False, detail))
        if self.skipped:
            harmless = not any(reason in self.skipped for reason in _SUSPECT)
            remedy = "" if harmless else " Correct those rows if they should count."
            if UNNAMED_TOTALS in self.skipped:
                remedy += " If that sum is a closing balance, exclude the opening one."
            notes.append(Note("skipped_rows", harmless, f"left out {self.left_out()}.{remedy}"))
        return notes
