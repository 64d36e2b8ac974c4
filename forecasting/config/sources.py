"""Series and lists together, as the warehouse takes them."""

from collections.abc import Mapping

from forecasting.budget.lists.items import ItemList
from forecasting.budget.lists.keys import Keys
from forecasting.config.series import ListSettings, SeriesSettings
from forecasting.names import plain_column
from forecasting.warehouse.options import SourceOptions


def linked_sources(
    series: Mapping[str, SeriesSettings], lists: Mapping[str, ListSettings]
) -> dict[str, SourceOptions]:
    """Each list knows its column of names, and each series which of its keys are lists."""
    named = {name: own.model_copy(update={"key": own.key or name}) for name, own in lists.items()}
    keys = Keys(ItemList(name, {}, {}, plain_column(own.key or "")) for name, own in named.items())

    def linked(own: SeriesSettings) -> SeriesSettings:
        found = {key: keys.lists.get(keys.key(key)) for key in own.split_keys}
        return own.with_lists({key: its.name for key, its in found.items() if its})

    return {**{name: linked(own) for name, own in series.items()}, **named}
