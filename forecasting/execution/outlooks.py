"""Each series' outlook, kept in its store for the budget stage."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from forecasting.budget.inputs import LazyOutlooks
from forecasting.budget.outlook import Outlook
from forecasting.execution.store import Store
from forecasting.execution.topics import Topic

_FACTS = Topic[dict[str, Any]]("outlook")


def save_outlook(store: Store, outlook: Outlook) -> None:
    own = {field.name: getattr(outlook, field.name) for field in fields(outlook)}
    arrays = {name: value for name, value in own.items() if isinstance(value, np.ndarray)}
    # Month by month, as the budget reads them.
    store.write_arrays(_FACTS.name, arrays | {"paths": outlook.paths.T})
    store.note(_FACTS, {name: value for name, value in own.items() if name not in arrays})


def stored_outlooks(stores: Mapping[str, Store]) -> LazyOutlooks:
    facts = {name: store.require(_FACTS) for name, store in stores.items()}

    def read(name: str) -> Outlook:
        own = facts[name] | stores[name].read_arrays(_FACTS.name)
        paths = own["paths"].reshape(len(own["point"]), -1).T
        return Outlook(**own | {"paths": paths, "notes": tuple(own["notes"])})

    return LazyOutlooks(stores, read)
