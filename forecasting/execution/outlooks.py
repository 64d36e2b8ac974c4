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
    """Saves an outlook in its series' store: the arrays in one file, and the rest as a note."""
    attributes = {field.name: getattr(outlook, field.name) for field in fields(outlook)}
    arrays = {name: value for name, value in attributes.items() if isinstance(value, np.ndarray)}
    # Paths are stored month by month, as the budget reads them.
    store.write_arrays(_FACTS.name, arrays | {"paths": outlook.paths.T})
    store.note(_FACTS, {name: value for name, value in attributes.items() if name not in arrays})


def stored_outlooks(stores: Mapping[str, Store]) -> LazyOutlooks:
    """Returns the outlooks in these stores by series. Their arrays are read only when asked for."""
    facts = {name: store.require(_FACTS) for name, store in stores.items()}

    def read(name: str) -> Outlook:
        attributes = facts[name] | stores[name].read_arrays(_FACTS.name)
        paths = attributes["paths"].reshape(len(attributes["point"]), -1).T
        return Outlook(**attributes | {"paths": paths, "notes": tuple(attributes["notes"])})

    return LazyOutlooks(stores, read)
