"""Reads numbers in any usual spelling. The decimal mark is decided once per column."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest.bad_cells import MOST_COUNTED, BadCell, BadCells, quoted
from forecasting.ingest.cells import TYPED, distinct, mask, shown
from forecasting.ingest.options import DecimalMark
from forecasting.ingest.vocabulary import CURRENCY_SIGNS, MISSING

_SPACES = " '’\u00a0\u202f\u2009"
_PARTS = (
    rf"^(?P<before>[^0-9]*?)(?P<digits>[.,]?[0-9](?:[0-9.,{_SPACES}]*[0-9])?(?:[eE][+-]?[0-9]+)?)"
)
_PARTS += r"(?P<after>[^0-9]*)$"
_BARE = r"^(?:-?[0-9](?:[0-9.,]*[0-9])?)?$"
_CENTS = r"^(?:-?[0-9]+\.[0-9][0-9])?$"
_MINUS = "-−–—‐"
_WORD = re.compile(rf"[^\s+%='\"{re.escape(_MINUS)}]+")
_MULTIPLES = {"K": 3, "k": 3, "M": 6, "B": 9, "bn": 9, "mn": 6}
_STATUS_FLAGS = re.compile(r"[bcdefnprsuz]{1,3}|[EPRF]|\*+|\(\w\)|\[\w\]")
_LARGEST_ROUGH = 1e30
# Each call to Arrow has a fixed cost, so Python is quicker on this many cells.
_FEW_CELLS = 500
_PLAIN = re.compile(
    rf"(?:{TYPED}?-?[0-9]{{1,20}}(?:\.[0-9]{{1,2}})?|{TYPED}-?[0-9]{{1,20}}\.[0-9]+)?"
)
_MARKS: tuple[DecimalMark, ...] = (".", ",")
_MARK_NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str) -> str:
    """Returns the regular expression for digits that have this decimal mark."""
    groups = f"[{_SPACES}{',' if mark == '.' else '.'}]"
    # The last alternative is Indian grouping, 12,34,567.
    whole = (
        rf"[0-9]*|[1-9][0-9]{{0,2}}(?:{groups}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    )
    whole = whole if mark == "." else whole.rpartition("|")[0]
    return rf"^(?:{whole})(?:[{mark}][0-9]+)?(?:[eE][+-]?[0-9]+)?$"


_PATTERNS = {mark: _pattern(mark) for mark in _MARKS}


class Affix(NamedTuple):
    """What the text around a number's digits says, such as its sign, currency or CR."""

    negative: bool = False
    currency: str | None = None
    side: str | None = None
    exponent: int = 0
    """The power of ten that a suffix such as K or bn stands for."""
    typed: bool = False
    """Whether the file stored it as a number, so that its point is a decimal point."""
    is_flagged: bool = False
    """Whether letters follow it, which in statistics mark it as provisional or the like."""


@lru_cache(maxsize=4096)
def read_affix(before: str, after: str) -> Affix | None:
    """Returns what the text around the digits says, or None if it makes them no number."""
    if before == TYPED or before == TYPED + "-":
        return None if after else Affix(negative=before.endswith("-"), typed=True)
    before = before.removeprefix("|")  # A statistical office's mark for a break in the series.
    before = before.replace("(-)", "-")
    if after in _MULTIPLES:
        inner = read_affix(before, "")
        return inner and inner._replace(exponent=_MULTIPLES[after])
    after = re.sub(r"^[.,]-?(?![\w.,])", "", after)  # "12." and "12,-" are whole numbers.
    bracketed = "(" in before and ")" in after
    if bracketed:
        before, after = before.replace("(", " ", 1), after.replace(")", " ", 1)
    minuses = sum((before + after).count(sign) for sign in _MINUS)
    if minuses + bracketed > 1:
        return None
    affix = Affix(negative=bool(minuses) or bracketed)
    leading, trailing = (_WORD.findall(text) for text in (before, after))
    for word in leading + trailing:
        if word.upper().rstrip(".") in ("CR", "DR"):
            affix = affix._replace(side="credit" if word.upper().startswith("C") else "debit")
        elif currency := currency_code(word):
            affix = affix._replace(currency=currency)
        elif word in leading or not _STATUS_FLAGS.fullmatch(word):
            return None
        elif word.isalpha():
            affix = affix._replace(is_flagged=True)
    return affix


def currency_code(word: str) -> str | None:
    """Returns the code of a currency's sign or code, or None if the word is neither."""
    sign = CURRENCY_SIGNS.get(word.lower().rstrip("."))
    return sign or (word if word in _CURRENCY_CODES else None)


def currencies_in(text: str) -> set[str]:
    """Returns the codes of the currencies that a text names. A bare $ is returned as it is."""
    words = re.findall(r"(?<![^\W\d_])[A-Z]{3}(?![^\W\d_])|[$€£₹]|(?i:\beuro(?=s?\b))", text)
    codes = (word if word in ("$", *_RARER_CODES) else currency_code(word) for word in words)
    return set(filter(None, codes))


# These are known in a name, but not beside a number.
_RARER_CODES = ("BWP", "GHS", "KES", "MUR", "MZN", "TZS", "UGX", "XAF", "XOF", "ZMW", "OMR", "BHD")
_CURRENCY_CODES = frozenset(
    re.findall(
        r"\w+",
        """USD EUR GBP JPY CHF CNY RMB HKD SGD AUD CAD NZD NOK SEK DKK ISK PLN CZK HUF RON BGN TRY
        RUB UAH ILS AED SAR QAR KWD EGP ZAR NGN INR PKR BDT LKR KRW TWD THB MYR IDR PHP VND BRL MXN
        ARS CLP COP PEN PAB CYP""",
    )
)


@lru_cache(maxsize=65_536)
def is_missing(cell: str) -> bool:
    """Returns whether a cell is empty, or has a mark for no value such as n/a or #REF!."""
    text = shown(cell).lower().strip("$€£ \u00a0")
    # The accounting format writes a zero as a dash beside the currency.
    if (sign := shown(cell).strip(f"{_MINUS} \u00a0")) != shown(cell).strip() and currency_code(
        sign
    ):
        return True
    return text in MISSING or bool(
        re.fullmatch(r": ?@?[a-z]{1,3}|#n/a .*|[*#._-]+|#[\w/]+[!?]", text)
    )


@lru_cache(maxsize=65_536)
def looks_numeric(cell: str) -> bool:
    """Returns whether a cell is a number with either decimal mark."""
    parts = re.match(_PARTS, cell)
    if not parts or not read_affix(parts["before"], parts["after"]):
        return False
    return any(re.match(pattern, parts["digits"]) for pattern in _PATTERNS.values())


def _all_match(cells: pa.Array, pattern: str) -> bool:
    """Returns whether every cell matches, trying the first few first so as to fail quickly."""
    first = cells[:_FEW_CELLS].to_pylist()
    if not first or not all(map(re.compile(pattern).fullmatch, first)):
        return False
    return len(cells) <= _FEW_CELLS or pc.all(pc.match_substring_regex(cells, pattern)).as_py()


@dataclass(frozen=True)
class Numbers:
    """A column of cells split into digits and affixes, before its decimal mark is known."""

    cells: pa.Array
    digits: pa.Array
    affixes: list[Affix]
    affix_index: np.ndarray
    """Each row's index in `affixes`."""
    fits: dict[DecimalMark, np.ndarray]
    """Which cells are numbers with each decimal mark."""
    missing: np.ndarray

    @classmethod
    def of(cls, cells: pa.Array) -> "Numbers":
        """Returns a column's cells split into their digits and affixes."""
        if (are_cents := _all_match(cells, _CENTS)) or _all_match(cells, _BARE):
            return cls._of_bare(cells, are_cents)
        parts = pc.extract_regex(cells, _PARTS)
        before, digits, after = (part.fill_null("") for part in parts.flatten())
        # Affixes hold no digit, so a zero can join them and part them again.
        texts, index = distinct(pc.binary_join_element_wise(before, after, "0"))
        parsed = [read_affix(*text.split("0")) for text in texts]
        has_valid_affix = np.array([affix is not None for affix in parsed], dtype=bool)[index]
        readable = has_valid_affix & mask(parts.is_valid())
        affixes = [affix or Affix() for affix in parsed]
        typed = np.array([affix.typed for affix in affixes], dtype=bool)[index]
        fits = {
            mark: readable & (typed | mask(pc.match_substring_regex(digits, pattern)))
            for mark, pattern in _PATTERNS.items()
        }
        missing = ~readable
        unreadable, unreadable_index = distinct(cells.filter(missing))
        are_missing = np.array([is_missing(cell) for cell in unreadable], dtype=bool)
        missing[~readable] = are_missing[unreadable_index]
        return cls(cells, digits, affixes, index, fits, missing)

    @classmethod
    def _of_bare(cls, cells: pa.Array, are_cents: bool) -> "Numbers":
        """Splits cells that hold only digits, marks and a minus.

        Most large files have no others, and this is much quicker than the general way.
        """
        digits = pc.utf8_ltrim(cells, "-")
        fits = {
            mark: mark == "." if are_cents else mask(pc.match_substring_regex(digits, pattern))
            for mark, pattern in _PATTERNS.items()
        }
        missing = mask(pc.equal(cells, ""))
        index = mask(pc.starts_with(cells, "-")).astype(np.int8)
        filled = {mark: ~missing & fit for mark, fit in fits.items()}
        return cls(cells, digits, [Affix(), Affix(negative=True)], index, filled, missing)

    @property
    def present(self) -> np.ndarray:
        """Returns which cells are numbers with either decimal mark."""
        return self.fits["."] | self.fits[","]

    def affix_values(self, name: str) -> pa.Array:
        """Returns one field of every row's affix, such as its currency."""
        kind = pa.string() if name in ("currency", "side") else None
        values = pa.array([getattr(affix, name) for affix in self.affixes], kind)
        return values.take(self.affix_index)

    def canonical(self, mark: DecimalMark) -> pa.Array:
        """Returns each number as text such as -1234.5, which casts exactly, or null for none."""
        digits = self.digits
        if pc.any(pc.match_substring_regex(digits, f"[{_SPACES}]")).as_py():
            digits = pc.replace_substring_regex(digits, f"[{_SPACES}]", "")
        digits = pc.replace_substring(digits, "," if mark == "." else ".", "")
        if mark == ",":
            digits = pc.if_else(
                self.affix_values("typed"), self.digits, pc.replace_substring(digits, ",", ".")
            )
        signs = pa.array(["-" if affix.negative else "" for affix in self.affixes]).take(
            self.affix_index
        )
        powers = pa.array(
            [f"e{affix.exponent}" if affix.exponent else "" for affix in self.affixes]
        )
        text = pc.binary_join_element_wise(signs, digits, powers.take(self.affix_index), "")
        return pc.if_else(self.fits[mark], text, None)


def rough_values(cells: pa.Array, mark: DecimalMark | None = None) -> np.ndarray:
    """Returns the cells as floats, with 0 for a cell that is no number.

    Without `mark`, it uses the decimal mark that fits more cells. That is near enough to compare
    cells before the column's mark is decided.
    """
    if not len(cells):
        return np.zeros(0)
    if len(cells) <= _FEW_CELLS and all(map(_PLAIN.fullmatch, texts := cells.to_pylist())):
        return np.array([float(shown(text) or 0) for text in texts])
    numbers = Numbers.of(cells)
    is_comma = numbers.fits[","].sum() > numbers.fits["."].sum()
    text = numbers.canonical(mark or ("," if is_comma else "."))
    values = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.abs(values) < _LARGEST_ROUGH, values, 0)


@dataclass
class MarkEvidence:
    """What the cells seen so far show about their decimal mark."""

    needs: Counter[DecimalMark] = field(default_factory=Counter)
    """How many cells are a number only with each mark."""
    open_case: str | None = None
    """The first cell that reads both ways, such as 1.234, with its row."""
    _first_cells: dict[DecimalMark, list[tuple[int, str, str]]] = field(default_factory=dict)
    """The row, column and text of the first cells that need each mark."""

    def add(
        self,
        numbers: Numbers,
        rows: np.ndarray,
        counted: np.ndarray,
        column_at: Callable[[int], str] = lambda _: "",
    ) -> None:
        """Adds the evidence of the `counted` cells.

        `column_at` names a cell's column by its position.
        """
        point, comma = numbers.fits["."] & counted, numbers.fits[","] & counted
        for mark, only in zip(_MARKS, (point & ~comma, comma & ~point), strict=True):
            if len(positions := np.flatnonzero(only)):
                self.needs[mark] += len(positions)
                kept = self._first_cells.setdefault(mark, [])
                positions = positions[: MOST_COUNTED + 1 - len(kept)]
                columns = map(column_at, positions.tolist())
                cells = numbers.cells.take(positions).to_pylist()
                kept += zip(rows[positions].tolist(), columns, cells, strict=True)
        if not self.needs and not self.open_case and len(rows):
            marked = mask(pc.match_substring_regex(numbers.digits, "[.,]"))
            if (either := point & comma & marked & ~mask(numbers.affix_values("typed"))).any():
                position = int(either.argmax())
                self.open_case = f"'{numbers.cells[position].as_py()}' in row {rows[position]}"

    def decide(
        self, given: DecimalMark | None, hint: DecimalMark | None, bad_cells: BadCells
    ) -> DecimalMark:
        """Returns the mark that is set, or else the commoner. `hint` settles an open case.

        Cells with the other mark are added to `bad_cells`.
        """
        if not (given or self.needs or hint) and self.open_case:
            raise InputError(
                f"the numbers are ambiguous: the mark in {self.open_case} may be a decimal or a "
                'thousands mark. Set decimal_mark (--decimal-mark) to "." or ",".'
            )
        commonest = self.needs.most_common(1)[0][0] if self.needs else None
        mark = given or commonest or hint or "."
        bad_cells.extend(self._misfits(mark, is_given=bool(given)))
        return mark

    def _misfits(self, mark: DecimalMark, is_given: bool) -> list[BadCell]:
        """Returns a fault for each cell that needs the other decimal mark."""
        other_mark: DecimalMark = "," if mark == "." else "."
        if not self.needs[other_mark]:
            return []
        if is_given:
            fault = f'does not fit decimal_mark = "{mark}"'
            remedy = "Correct the numbers' marks, or change decimal_mark."
        else:
            row, _, cell = self._first_cells[mark][0]
            fault = f"has a decimal {_MARK_NAMES[other_mark]}, and {quoted(cell)} in row {row} a "
            fault += _MARK_NAMES[mark]
            remedy = "Write all numbers one way."
        return [
            BadCell(row, column, f"{quoted(cell)} in row {row} {fault}", remedy)
            for row, column, cell in self._first_cells[other_mark]
        ]
