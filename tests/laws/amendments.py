"""The plain evaluator's rules for a list whose items have further rows. See docs/lists.md."""

from datetime import date, timedelta

from tests.laws.book import OPERATORS, is_a, plain

_OPERATIONS = (*OPERATORS, "min", "max", "if")


def rows_of(sheet, item):
    """Returns an item's whole rows, by the day from which each holds."""
    rows, cells = {}, {}
    its_rows = (row for row in sheet.rows + sheet.amendments if plain(row["name"]) == item)
    for row in sorted(its_rows, key=lambda row: row.get("amended", date.min)):
        cells = rows[row.get("amended", date.min)] = cells | row
    return rows


def on_day(by_day, day):
    return by_day[max(since for since in by_day if since <= day)]


def spells(by_day):
    """Returns the first day, the last day and the value of each entry."""
    lasts = [*(day - timedelta(days=1) for day in list(by_day)[1:]), date.max]
    return list(zip(by_day, lasts, by_day.values(), strict=False))


def days_alive(rows):
    """Returns the runs of an item's days. Each row gives those of the time in which it holds."""
    runs = (
        (max(first, row["start"]), min(last, row["end"] or date.max))
        for first, last, row in spells(rows)
    )
    return [(first, last) for first, last in runs if first <= last]


def event(rows, column):
    """Returns the day of an item's start or end: the first that comes while its row holds."""
    for first, last, row in spells(rows):
        is_cancelled = row["start"] > (row["end"] or date.max)
        if row[column] and first <= row[column] <= last and not is_cancelled:
            return row[column]
    return None


def through_time(forms):
    """Returns one formula for a formula's forms by day. A month is shared by its calendar days.

    That is the manual's rule in any month in which no item starts or ends.
    """
    before = [None, *forms.values()]
    forms = {
        day: form for (day, form), last in zip(forms.items(), before, strict=False) if form != last
    }
    first, *later = forms.values()
    if not later:
        return first
    if is_a(first, *_OPERATIONS):
        places = range(1, len(first))
        sides = [{day: form[place] for day, form in forms.items()} for place in places]
        changing = sum(len(set(side.values())) > 1 for side in sides)
        is_linear = is_a(first, "+", "-", "/") or (is_a(first, "*") and changing == 1)
        if is_linear or all(day.day == 1 for day in forms):
            return (first[0], *map(through_time, sides))
    return ("together", *(("*", ("share", *held), form) for *held, form in spells(forms)))
