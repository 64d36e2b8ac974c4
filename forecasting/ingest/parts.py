"""Joins a row's `split_by` values into one text, called its part, and takes that apart again."""

import re
from collections.abc import Iterable, Mapping, Sequence
from unicodedata import normalize

import pyarrow as pa
import pyarrow.compute as pc

from forecasting.ingest.cells import distinct
from forecasting.names import BLANK, plain_item

# A control character, since a value may hold any printed one, even a full stop.
_BETWEEN = "\x1f"


def part_of(items: Iterable[str]) -> str:
    """Returns the part that these `split_by` values make."""
    return _BETWEEN.join(items)


def items_of(part: str) -> list[str]:
    """Returns the `split_by` values of a part."""
    return part.split(_BETWEEN) if part else []


def parts_from(columns: Sequence[pa.Array]) -> pa.Array:
    """Returns each row's part, given the cells of each `split_by` column."""
    items = [
        pa.array(list(map(_cleaned_item, texts)), pa.string()).take(index)
        for texts, index in map(distinct, columns)
    ]
    return pc.binary_join_element_wise(*items, _BETWEEN)


def _cleaned_item(cell: str) -> str:
    """Returns a name without invisible differences, so that names that look alike are equal.

    An empty cell becomes `BLANK`.
    """
    visible = re.sub("[\0\u00ad\u200b\u200e\u200f\u2060\ufeff]", "", normalize("NFC", cell))
    return re.sub(f"[{_BETWEEN}\u00a0\u2000-\u200a\u202f]", " ", visible).strip() or BLANK


def split_columns(batch: pa.RecordBatch) -> list[pa.Array]:
    """Returns the batch's `split_by` columns."""
    return [batch[name] for name in batch.schema.names if name.startswith("split_by")]


def part_names(batch: pa.RecordBatch) -> pa.Array:
    """Returns the part of each row in the batch, which is '' if nothing splits it."""
    columns = split_columns(batch)
    return parts_from(columns) if columns else pa.repeat("", len(batch))


def shown_part(part: str) -> str:
    """Returns a part as people see it, with its values joined by full stops."""
    return ".".join(items_of(part))


class Spellings:
    """Settles one spelling for each item of a list: as the list has it, or else the first met."""

    def __init__(
        self, lists: Sequence[Iterable[str] | None], new_names: Sequence[Mapping[str, str]] = ()
    ) -> None:
        """Takes the items of each `split_by` column's list, or None for a column without a list.

        `new_names` has for each column today's name of each renamed item, by its plain names.
        """
        self._new_names = new_names
        self._known = [
            None if names is None else {plain_item(name): name for name in names} for names in lists
        ]

    def of(self, part: str) -> str:
        """Returns the part with each item in its settled spelling, and remembers new items."""
        items = items_of(part)
        for place, (item, new_names) in enumerate(zip(items, self._new_names, strict=False)):
            items[place] = new_names.get(plain_item(item), item)
        for place, (item, known) in enumerate(zip(items, self._known, strict=False)):
            items[place] = item if known is None else known.setdefault(plain_item(item), item)
        return part_of(items)
