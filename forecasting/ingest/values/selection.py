"""Which rows count: `where`, `exclude`, and a row that `value_column` names."""

from dataclasses import dataclass, field

import numpy as np

from forecasting.ingest.cells import Cells, distinct, listed
from forecasting.ingest.layout.columns import Column, find_column
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.patterns import fits, folded

_KEPT_CHOICES = 200


@dataclass
class Condition:
    column: Column
    values: list[str]
    setting: str = "where"
    seen: dict[str, None] = field(default_factory=dict)
    """What the column held, in case nothing matches."""

    def __post_init__(self) -> None:
        # A value that the file itself holds is no pattern, even with a footnote's star.
        held = set(map(folded, self.column.cells.unique().to_pylist()))
        self._names = set(map(folded, self.values))
        self._patterns = [value for value in self.values if folded(value) not in held]

    def holds(self, cells: Cells) -> np.ndarray:
        texts, index = distinct(cells.column(self.column.index))
        if len(self.seen) < _KEPT_CHOICES:
            self.seen.update(dict.fromkeys(filter(None, texts[:_KEPT_CHOICES])))
        hits = [
            folded(text) in self._names or any(fits(text, pattern) for pattern in self._patterns)
            for text in texts
        ]
        return np.array(hits, dtype=bool)[index] != (self.setting == "exclude")


def conditions_of(columns: list[Column], options: ReadOptions) -> list[Condition]:
    return [
        Condition(find_column(name, columns, key), [v] if isinstance(v, str) else v, key)
        for key in ("where", "exclude")
        for name, v in getattr(options, key).items()
    ]


def selected(cells: Cells, conditions: list[Condition]) -> np.ndarray:
    wanted = np.ones(len(cells), dtype=bool)
    for condition in conditions:
        wanted &= condition.holds(cells)
    return wanted


def why_none_selected(conditions: list[Condition]) -> str:
    held = "; ".join(f"'{each.column.name}' holds {listed(each.seen)}" for each in conditions)
    excludes = any(each.setting == "exclude" for each in conditions)
    excluding = " and escapes exclude" if excludes else ""
    return f"no row with a value matches where (--where){excluding}: {held}."
