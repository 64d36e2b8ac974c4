"""A row's part: its `split_by` values in one text, which only this file joins or takes apart."""

import re
from collections.abc import Iterable, Sequence
from unicodedata import normalize

import pyarrow as pa
import pyarrow.compute as pc

from forecasting.ingest.cells import distinct
from forecasting.ingest.values.patterns import BLANK
from forecasting.names import plain_item

# A value may hold any printed character, a full stop too.
_BETWEEN = "\x1f"


def part_of(items: Iterable[str]) -> str:
    return _BETWEEN.join(items)


def items_of(part: str) -> list[str]:
    return part.split(_BETWEEN) if part else []


def parts_from(columns: Sequence[pa.Array]) -> pa.Array:
    """From the cells of each key."""
    items = [
        pa.array(list(map(_item, texts)), pa.string()).take(index)
        for texts, index in map(distinct, columns)
    ]
    return pc.binary_join_element_wise(*items, _BETWEEN)


def _item(cell: str) -> str:
    """Names that look alike are one, though a space is a no-break one or an accent stands apart."""
    seen = re.sub("[\0\u00ad\u200b\u200e\u200f\u2060\ufeff]", "", normalize("NFC", cell))
    return re.sub(f"[{_BETWEEN}\u00a0\u2000-\u200a\u202f]", " ", seen).strip() or BLANK


def split_columns(batch: pa.RecordBatch) -> list[pa.Array]:
    return [batch[name] for name in batch.schema.names if name.startswith("split_by")]


def part_names(batch: pa.RecordBatch) -> pa.Array:
    columns = split_columns(batch)
    return parts_from(columns) if columns else pa.repeat("", len(batch))


def shown_part(part: str) -> str:
    return ".".join(items_of(part))


class Spellings:
    """One spelling for each item of a list: the list's own, or else the first that is met."""

    def __init__(self, lists: Sequence[Iterable[str] | None]) -> None:
        """For each key its list's items, or None where it has no list."""
        self._known = [
            None if names is None else {plain_item(name): name for name in names} for names in lists
        ]

    def of(self, part: str) -> str:
        items = items_of(part)
        for place, (item, known) in enumerate(zip(items, self._known, strict=False)):
            items[place] = item if known is None else known.setdefault(plain_item(item), item)
        return part_of(items)
