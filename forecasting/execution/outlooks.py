"""Each series' outlook, kept in its store for the budget stage."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from forecasting.budget.outlook import Outlook
from forecasting.execution.store import Store
from forecasting.execution.topics import Topic

_FACTS = Topic[dict[str, Any]]("outlook")


def save_outlook(store: Store, outlook: Outlook) -> None:
    own = {field.name: getattr(outlook, field.name) for field in fields(outlook)}
    arrays = {name: value for name, value in own.items() if isinstance(value, np.ndarray)}
    store.write_arrays(_FACTS.name, arrays)
    store.note(_FACTS, {name: value for name, value in own.items() if name not in arrays})


class StoredOutlooks(Mapping[str, Outlook]):
    """Read when asked for, since ten thousand would not fit in memory."""

    def __init__(self, stores: Mapping[str, Store]) -> None:
        self._stores = stores
        self._facts = {name: store.require(_FACTS) for name, store in stores.items()}

    def __getitem__(self, name: str) -> Outlook:
        own = self._facts[name] | self._stores[name].read_arrays(_FACTS.name)
        paths = own["paths"].reshape(-1, len(own["point"]))
        return Outlook(**own | {"paths": paths, "notes": tuple(own["notes"])})

    def __contains__(self, name: object) -> bool:
        return name in self._stores

    def __iter__(self) -> Iterator[str]:
        return iter(self._stores)

    def __len__(self) -> int:
        return len(self._stores)
