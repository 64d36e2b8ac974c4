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
    """Returns the settings of all series and lists by name, linked to each other.

    Each list is told its column of names, and each series which of its keys are lists.
    """
    keyed_lists = {
        name: block.model_copy(update={"key": name if block.key is None else block.key})
        for name, block in lists.items()
    }
    keys = Keys(
        ItemList(name, {}, {}, plain_column(block.key_column or name))
        for name, block in keyed_lists.items()
    )

    def linked(block: SeriesSettings) -> SeriesSettings:
        list_of_key = {key: keys.lists.get(keys.key(key)) for key in block.split_keys}
        return block.with_lists(
            {key: item_list.name for key, item_list in list_of_key.items() if item_list}
        )

    return {**{name: linked(block) for name, block in series.items()}, **keyed_lists}
