"""Checks `[renamed]` against the data, and against the settings that still use an old name."""

from collections.abc import Iterator
from itertools import combinations

import pandas as pd

from forecasting.budget.renamed_settings import Mention, RenamedSettings
from forecasting.budget.settings import BudgetSettings, matching
from forecasting.errors import SettingsError
from forecasting.execution.run import Run
from forecasting.names import near_name, plain_item
from forecasting.rows import CheckRow, failed_check

# Two names may share the month of the change, and late invoices may come under the old one.
_HANDOVER = pd.Timedelta(days=85)


def check_renames(run: Run) -> list[CheckRow]:
    """Returns the warnings on `[renamed]`. Raises if one setting names a line by two names."""
    if not run.renames:
        return []
    (rewriter := RenamedSettings(run.renames)).of(run.written_settings)
    mentions = list(dict.fromkeys(rewriter.mentions))
    warnings = [
        *_unmatched(run, mentions),
        *_named_twice(run.settings, mentions),
        *_widened(run, mentions),
        *_outdated_patterns(run, mentions),
    ]
    return [failed_check("renamed", "renamed", "warning", text) for text in dict.fromkeys(warnings)]


def _unmatched(run: Run, mentions: list[Mention]) -> Iterator[str]:
    """Yields a warning for each key and each old name in `[renamed]` that matches nothing."""
    renames, settings, written = run.renames, run.written_settings, run.frame("written_names")
    split_by = (key for block in settings.series.values() for key in block.split_keys)
    keys = {renames.key(key): key for key in (*run.frame("list_columns")["name"], *split_by)}
    keys |= {renames.key(name): name for name in settings.lists}
    elsewhere = [group for block in settings.series.values() for group in block.groups]
    elsewhere += [
        str(cell) for block in settings.lists.values() for cell in block.defaults.values()
    ]
    for key, pairs in renames.stated.items():
        names = list(written.loc[written["key"] == key, "item"].unique())
        if key not in keys:
            offer = near_name(key, keys.values())
            yield f"'{key}' is no list, column or split_by, so nothing is renamed by it. {offer}"
            continue
        between = (new for old, new in pairs if plain_item(old) != plain_item(new))
        known = set(map(plain_item, [*names, *elsewhere, *between]))
        for old, _ in pairs:
            if plain_item(old) not in known and not any(
                _mentions_item(each, old) for each in mentions
            ):
                yield (
                    f"no file has had the {keys[key]} '{old}', so it is not renamed. The old name "
                    f"goes on the left. {near_name(old, names)}"
                )


def _named_twice(settings: BudgetSettings, mentions: list[Mention]) -> Iterator[str]:
    """Yields a warning where two adjustments, or two parts of a total, name a line differently.

    Raises `SettingsError` where one setting does.
    """
    by_line: dict[tuple[str, str], list[Mention]] = {}
    for mention in mentions:
        by_line.setdefault((mention.place.partition(".")[0], mention.today), []).append(mention)
    for (section, today), same in by_line.items():
        for one, other in combinations(same, 2):
            if set(map(plain_item, one.written)) == set(map(plain_item, other.written)):
                continue
            both = f"{' with '.join(one.written)} and {' with '.join(other.written)}"
            if one.place == other.place:
                raise SettingsError(
                    f"{one.place} names {both}, which [renamed] makes one: {today}. Name it once, "
                    "or by one name, so that nothing counts twice."
                )
            blocks = {mention.place.partition(".")[2] for mention in (one, other)}
            totals = (settings.blocks_under([name]) for name in settings.derived)
            if section == "adjustments" or (
                section == "derived" and any(map(blocks.issubset, totals))
            ):
                yield (
                    f"{one.place} and {other.place} name {both}, which are now one: {today}. Check "
                    "that nothing counts twice, and then use that name in both."
                )


def _widened(run: Run, mentions: list[Mention]) -> Iterator[str]:
    """Yields a warning for each setting that names one of two merged items, and now gets both."""
    for key, old, other in _merged_items(run):
        for mention in mentions:
            is_part = _mentions_item(mention, old) and not _mentions_item(mention, other)
            is_changed = any(name != mention.today for name in mention.written)
            if is_part and is_changed and not mention.place.startswith("one_offs"):
                new = run.renames.new_name(key, old)
                yield (
                    f"{mention.place} names {mention.written[0]}, which now stands for all of "
                    f"{new}, with {other} too. If that is meant, write {new} there."
                )


def _merged_items(run: Run) -> Iterator[tuple[str, str, str]]:
    """Yields (key, name, other name) where a load has two names of one item at the same time."""
    rows = run.frame("written_names")
    rows = rows.assign(new=list(map(run.renames.new_name, rows["key"], rows["item"])))
    line = ["source", "load_id", "key", "others", "new"]
    for _, names in rows[rows.duplicated(line, keep=False)].groupby(line):
        for one, other in combinations(names.itertuples(), 2):
            shared = min(one.last_date, other.last_date) - max(one.first_date, other.first_date)
            is_respelt = plain_item(one.item) == plain_item(other.item)
            if not is_respelt and (pd.isna(shared) or shared > _HANDOVER):
                yield one.key, one.item, other.item
                yield one.key, other.item, one.item


def _outdated_patterns(run: Run, mentions: list[Mention]) -> Iterator[str]:
    """Yields a warning for each pattern, such as opex.61*, that a renamed item no longer fits."""
    renames, keys = run.renames, run.frame("keys")
    pairs = {(renames.key(key), item) for key, item in keys[["key", "item"]].to_numpy()}
    old_and_new = [(old, item) for key, item in pairs for old in renames.old_names(key, item)]
    for mention in mentions:
        for word in (word for word in mention.today.split(".") if "*" in word):
            for old, new in sorted(old_and_new):
                fitting = matching(plain_item(word), map(plain_item, (old, new)))
                if fitting == [plain_item(old)] != [plain_item(new)]:
                    yield (
                        f"{mention.place} names {mention.today}, which took in {old}, and does not "
                        f"take in its new name {new}. Name that too, or change the pattern."
                    )


def _mentions_item(mention: Mention, item: str) -> bool:
    """Returns whether a setting, as it is written, has an item among the words of a name."""
    return any(f".{plain_item(item)}." in f"{plain_item(name)}." for name in mention.written)
