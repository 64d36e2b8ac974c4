"""Decides which side each amount is on, and whether the file writes that side negative."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import distinct, mask, plain, shown
from forecasting.ingest.options import ReadOptions, Side
from forecasting.ingest.values.numbers import Numbers

CREDIT, DEBIT, UNMARKED, UNKNOWN = 1, -1, 0, 2
_REVERSALS = 0.2
_CODES = {"credit": CREDIT, "debit": DEBIT, None: UNKNOWN}


def side_of(cell: str, options: ReadOptions | None = None) -> Side | None:
    """Returns the side that a mark such as CR or Out means, or None.

    If the settings give a side's words, the usual words for that side do not count.
    """
    word = _comparable_mark(cell)
    given: dict[Side, list[str]] = {"credit": [], "debit": []}
    if options:
        given = {"credit": options.credit_values, "debit": options.debit_values}
    usual = {"credit": vocabulary.CREDIT_MARKS | {"+"}, "debit": vocabulary.DEBIT_MARKS | {"-"}}
    for side, marks in given.items():
        if word in map(_comparable_mark, marks):
            return side
    # A mark may be given in two languages, as `借 Dr` is.
    spellings = ({word}, set(word.split()) or {word})
    sides = (side for side, marks in given.items() if not marks)
    return next((side for side in sides if any(words <= usual[side] for words in spellings)), None)


def _comparable_mark(cell: str) -> str:
    """Returns a mark in plain spelling. A number keeps its sign, since 1 and -1 are two marks."""
    text = shown(cell).strip()
    return text if text.lstrip("+-").isdecimal() else plain(text) or text


def marks_of(
    setting: str, numbers: Numbers, direction: pa.Array | None, options: ReadOptions
) -> np.ndarray:
    """Returns each row's mark: `CREDIT`, `DEBIT`, `UNMARKED`, or `UNKNOWN` for a strange word.

    It comes from the column's setting, the direction column, or a CR or DR beside the amount.
    """
    if setting != "value_column":
        return np.full(len(numbers.cells), DEBIT if setting == "debit_column" else CREDIT)
    if direction is None:
        codes = [_CODES[affix.side] if affix.side else UNMARKED for affix in numbers.affixes]
        return np.array(codes)[numbers.affix_index]
    texts, index = distinct(direction)
    sides = [side_of(text, options) for text in texts]
    codes = [
        _CODES[side] if side or text else UNMARKED for text, side in zip(texts, sides, strict=True)
    ]
    return np.array(codes)[index]


@dataclass(frozen=True)
class Signs:
    """How a file writes the signs of its credits and debits."""

    written_negative: frozenset[int] = frozenset()
    """The sides whose ordinary amounts have a minus. The others' negative ones are reversals."""
    unmarked: int = UNMARKED
    """The side of an amount without a mark, or `UNMARKED` if its sign decides."""

    def apply(self, marks: np.ndarray, written: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns which rows are debits, and which must change sign to be credit less debit."""
        flip = (marks == DEBIT) != np.isin(marks, list(self.written_negative))
        blank = marks == UNMARKED
        if self.unmarked == DEBIT:
            return (marks == DEBIT) | blank, flip | blank
        return (marks == DEBIT) | (blank & (written < 0) & (self.unmarked == UNMARKED)), flip


@dataclass
class SignEvidence:
    """What the amounts seen so far show about how the file writes its signs."""

    counts: Counter[tuple[int, bool]] = field(default_factory=Counter)
    """How many amounts other than zero there are, by their mark and whether they are negative."""

    def add(self, numbers: Numbers, marks: np.ndarray, counted: np.ndarray) -> None:
        """Adds the `counted` amounts of one column to the counts."""
        counted = (
            counted & numbers.present & mask(pc.match_substring_regex(numbers.digits, "[1-9]"))
        )
        negative = mask(numbers.affix_values("negative"))
        for mark in (CREDIT, DEBIT, UNMARKED):
            has_mark = counted & (marks == mark)
            self.counts[mark, True] += int((has_mark & negative).sum())
            self.counts[mark, False] += int((has_mark & ~negative).sum())

    def has(self, mark: int) -> bool:
        """Returns whether any amount has this mark."""
        return bool(self.counts[mark, True] or self.counts[mark, False])

    def is_mostly_negative(self, mark: int) -> bool:
        return self.counts[mark, True] > self.counts[mark, False]

    @property
    def all_look_alike(self) -> bool:
        """Returns whether nothing tells credits from debits.

        A few negative amounts do not, since they may be reversals.
        """
        is_signed = self.counts[UNMARKED, True] > _REVERSALS * self.counts[UNMARKED, False]
        return not (self.has(CREDIT) or self.has(DEBIT) or is_signed)

    @property
    def prevailing(self) -> str | None:
        """Returns the sign of nearly all unmarked amounts, or None if there is no clear one."""
        negative, positive = (self.counts[UNMARKED, is_negative] for is_negative in (True, False))
        if abs(positive - negative) < max(5, 0.8 * (positive + negative)):
            return None
        return "positive" if positive > negative else "negative"

    def decide(self, unmarked: Side | None) -> Signs:
        """Returns the signs that the evidence shows. `unmarked` is the setting of that name."""
        negative = frozenset(filter(self.is_mostly_negative, (CREDIT, DEBIT)))
        if unmarked:
            return Signs(negative, _CODES[unmarked])
        # A card statement marks only its credits, so the rest are debits.
        one_sided = self.has(CREDIT) != self.has(DEBIT) and self.has(UNMARKED)
        if one_sided and not self.is_mostly_negative(UNMARKED):
            return Signs(negative, DEBIT if self.has(CREDIT) else CREDIT)
        return Signs(negative)
