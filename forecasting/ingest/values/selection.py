"""Chooses the rows that count, by `where`, `exclude`, or a row that `value_column` names."""

from dataclasses import dataclass, field

import numpy as np

from forecasting.ingest.cells import Cells, distinct, listed, shown
from forecasting.ingest.findings import Findings
from forecasting.ingest.layout.columns import Column, find_column
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.patterns import fits, folded
from forecasting.names import BLANK

_KEPT_CHOICES = 200


@dataclass
class Condition:
    """One column's test of a row: the values that it must have, or under `exclude` must not."""

    column: Column
    values: list[str]
    setting: str = "where"
    seen: dict[str, None] = field(default_factory=dict)
    """Values that the column held, for the message in case nothing matches."""

    def __post_init__(self) -> None:
        # A value that the file itself holds is no pattern, even with a footnote's star.
        held_values = set(map(folded, self.column.cells.unique().to_pylist()))
        self._names = set(map(folded, self.values))
        self._patterns = [value for value in self.values if folded(value) not in held_values]

    def holds(self, cells: Cells) -> np.ndarray:
        """Returns which rows pass, and remembers some of the values that it met."""
        texts, index = distinct(cells.column(self.column.index))
        if len(self.seen) < _KEPT_CHOICES:
            self.seen.update(dict.fromkeys(filter(None, texts[:_KEPT_CHOICES])))
        hits = [
            folded(text) in self._names or any(fits(text, pattern) for pattern in self._patterns)
            for text in texts
        ]
        return np.array(hits, dtype=bool)[index] != (self.setting == "exclude")


def conditions_of(columns: list[Column], options: ReadOptions) -> list[Condition]:
    """Returns a condition for each column that `where` or `exclude` names."""
    return [
        Condition(
            find_column(name, columns, key), [values] if isinstance(values, str) else values, key
        )
        for key in ("where", "exclude")
        for name, values in getattr(options, key).items()
    ]


def selected(cells: Cells, conditions: list[Condition]) -> np.ndarray:
    """Returns which rows pass every condition."""
    wanted = np.ones(len(cells), dtype=bool)
    for condition in conditions:
        wanted &= condition.holds(cells)
    return wanted


def count_unchosen(
    cells: Cells, conditions: list[Condition], rows: np.ndarray, findings: Findings
) -> None:
    """Counts each row marked in `rows` in `findings.unchosen`, by the first condition it fails."""
    # A row with periods across the top has become a row for each of them.
    rows = rows.copy()
    places = np.flatnonzero(rows)
    rows[places[1:][np.diff(cells.rows[places]) == 0]] = False
    for condition in conditions:
        if rows.any() and condition.setting != "value_column":
            failing = rows & ~condition.holds(cells)
            rows &= ~failing
            texts, index = distinct(cells.column(condition.column.index).filter(failing))
            for text, count in zip(texts, np.bincount(index).tolist(), strict=True):
                findings.unchosen[condition.column.name][shown(text) or BLANK] += count


def why_none_selected(conditions: list[Condition]) -> str:
    """Returns the message that no row matches, with what the columns did hold."""
    held = "; ".join(
        f"'{condition.column.name}' holds {listed(condition.seen)}" for condition in conditions
    )
    excludes = any(condition.setting == "exclude" for condition in conditions)
    excluding = " and escapes exclude" if excludes else ""
    return f"no row with a value matches where (--where){excluding}: {held}."
