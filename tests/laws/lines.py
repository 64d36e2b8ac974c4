"""Which lines a book has, and the formula of each with its own item's lines and cells put in.

It is a half of the plain evaluator, and follows docs/formulas.md and docs/lists.md. A line goes by
its plain name. A bound formula has ("read", line) for a name, and ("during", first, last) for days.
"""

from collections import Counter
from copy import copy
from datetime import date
from functools import cache
from itertools import count, pairwise

from tests.laws.amendments import days_alive, event, on_day, rows_of, spells, through_time
from tests.laws.book import arguments, day_in, is_a, month_of, parts, plain, with_arguments
from tests.laws.operations import UNKNOWN, reads
from tests.laws.ratios import Ratios

UNLISTED = "unlisted"
_NEVER = ("during", date.max, date.min)
COARSER = {"charter": ["vessel", "segment"], "vessel": ["segment"]}


def with_coarser(keys):
    return {*keys, *(coarser for key in keys for coarser in COARSER.get(key, ()))}


class Lines:
    def __init__(self, book):
        self.book, self.day, self._latest = book, date.max, self
        self._rows = {
            (key, plain(row["name"])): rows_of(sheet, plain(row["name"]))
            for key, sheet in book.lists.items()
            for row in sheet.rows
        }
        self.loaded = {plain(series.name): series for series in book.series}
        self.split_by = {each.block: list(each.keys) for each in book.series if each.keys}
        self.items = {}
        """For each split block, each of its lines with all that the line belongs to."""
        for name, series in self.loaded.items():
            if series.keys:
                self.items.setdefault(series.block, {})[name] = self.belongings(series.keys)
        self.unlisted = set()
        self.blocks = {plain(name): name for name in book.derived}
        """The block of each derived line."""
        split = {name: block for name, block in book.derived.items() if "each" in block}
        for name, block in split.items():
            self.split_by[name], self.items[name] = [block["each"]], {}
            for item in self.items_of(block["each"]):
                self._add_line(name, item)
        for _ in split:
            for name, block in split.items():
                self._add_unlisted(name, block)
        self.formula = cache(self._formula)
        days = sorted({date.min}.union(*self._rows.values()))
        self._by_day = {day: self._on(day) for day in days[:-1]} | {days[-1]: self}
        """The lines as they belong from each day on which some row changes."""

    def _on(self, day):
        lines = copy(self)
        lines.day, lines.items = day, {}
        for block, by_line in self.items.items():
            keys = self.split_by[block]
            lines.items[block] = {
                line: lines.belongings({key: items[key] for key in keys})
                for line, items in by_line.items()
            }
        return lines

    def _dated(self, bind, is_at_end=False):
        """Returns what `bind` makes of each day's lines, or else of those at each month's end."""
        by_day = self._latest._by_day.items()
        return through_time(
            {day.replace(day=1) if is_at_end else day: bind(of) for day, of in by_day}
        )

    def row(self, key, item):
        return on_day(rows, self.day) if (rows := self._rows.get((key, item))) else None

    def belongings(self, items):
        found = {key: plain(item) for key, item in items.items()}
        for key, (owner, *_) in COARSER.items():
            if (row := self.row(key, found.get(key))) and row.get(owner):
                found[owner] = plain(row[owner])
        return found

    def items_of(self, key):
        if key in self.book.lists:
            return [plain(row["name"]) for row in self.book.lists[key].rows]
        names = [row.get(key) for rows in self._rows.values() for row in rows.values()]
        names += [series.keys.get(key) for series in self.book.series]
        return sorted({plain(name) for name in names if name})

    def keys_of(self, block):
        """Returns the keys by which a block's lines can be told apart."""
        return with_coarser(self.split_by.get(block, ()))

    def kind(self, name):
        """Returns "flow", "index" or "balance", for a block or any name of its lines."""
        block = name.split(".")[0]
        if loaded := self.book.lines_of(block):
            return "index" if loaded[0].kind == "index" or loaded[0].is_averaged else "flow"
        stated = self.book.derived[self.blocks.get(block, block)]
        return stated.get("kind") or self.kind([*stated["add"], *stated["subtract"]][0])

    def named(self, name):
        """Returns the lines that a name stands for, such as those of one account."""
        block, *words = name.split(".")
        if block not in self.items:
            return [plain(name)]
        wanted = {plain(word) for word in words} - {"*"}
        return [line for line, items in self.items[block].items() if wanted <= {*items.values()}]

    def last_day(self, key, item):
        return max((last for _, last in days_alive(self._rows[key, item])), default=date.min)

    def _days(self, key, item, since=date.min, until=date.max):
        runs = days_alive(self._rows.get((key, item), {}))
        return [("during", max(first, since), min(last, until)) for first, last in runs]

    def total(self, name, lines):
        """Returns the formula of some lines together. Those of a ratio are pooled."""
        reads = [("read", line) for line in lines]
        if len(reads) == 1:
            return reads[0]
        return ("pooled" if self.kind(name) == "index" else "together", *reads)

    def bound(self, formula, block, each=None, item=None, has_lines=True, is_at_end=False):
        """Returns a formula for one item. Each draw gets its block, its place and its item."""
        places = count()

        def numbered(part):
            part = with_arguments(part, map(numbered, arguments(part)))
            is_drawn = is_a(part, "chance", "between")
            return (*part, ("draw", ("line", part[0], block, next(places)))) if is_drawn else part

        return self._for_all_months(numbered(formula), each, item, has_lines, is_at_end)

    def _for_all_months(self, formula, each, item, has_lines, is_at_end=False):
        return self._dated(lambda lines: lines._bound(formula, each, item, has_lines), is_at_end)

    def _bound(self, formula, each, item, has_lines):
        mine = self.belongings({each: item}) if each else {}
        match formula:
            case ("line" | "sum", name, *chosen):
                lines = self._lines_for(name, each, mine, has_lines)
                if chosen:
                    key, wanted = chosen[0], plain(chosen[1])
                    lines = [line for line in lines if self.items[name][line].get(key) == wanted]
                return self.total(name, lines)
            case ("draw", (_, *seed)):
                return ("draw", *seed, item or "")
            case ("days", key) if key in with_coarser(mine):
                return ("together", _NEVER, *self._days(key, mine.get(key)))
            case ("days", key):
                runs = (
                    self._days(key, name, since, until)
                    for since, until, lines in spells(self._latest._by_day)
                    for name in self.items_of(key)
                    if each not in with_coarser([key])
                    or lines.belongings({key: name}).get(each, UNLISTED) == item
                )
                return ("together", *(days for run in runs for days in run))
            case ("cell", key, "start" | "end" as column):
                day = event(self._rows.get((key, mine.get(key)), {}), column)
                return ("during", day, day) if day else _NEVER
            case ("cell", key, column):
                cell = self._cell(key, mine.get(key), column)
                if isinstance(cell, str):
                    return ("read", plain(cell))
                return UNKNOWN if cell is None else cell
            case ("is", key, column, word):
                return float(plain(self._cell(key, mine.get(key), column) or "") == plain(word))
            case ("total", part):
                key = each or next(p[1] for p in parts(part) if is_a(p, "cell", "days"))
                if is_a(part, "line") and key in self.keys_of(part[1]):
                    return self._for_all_months(part, None, None, True)
                items = self.items_of(key)
                return ("together", *(self._for_all_months(part, key, i, True) for i in items))
            case ("lag" | "trailing" as action, part, months):  # Each month has its cells.
                return (action, self._for_all_months(part, each, item, has_lines), months)
            case ("without fees", part):
                whole, fees = (self._for_all_months(part, each, item, has) for has in (True, False))
                # It bears none of a fee, even of one that is unknown.
                return ("together",) if whole == fees else ("-", whole, fees)
        bound = (self._bound(part, each, item, has_lines) for part in arguments(formula))
        return with_arguments(formula, bound)

    def _cell(self, key, item, column):
        """Returns an item's cell. An item that the list lacks has the list's commonest."""
        sheet = self.book.lists[key]
        if (row := self.row(key, item)) or column in sheet.defaults:
            later = (of[column] for of in self._rows.get((key, item), {}).values() if of[column])
            return sheet.cell(row or {}, column) or next(later, None)
        counts = Counter(self._latest.row(key, name)[column] or 0.0 for name in self.items_of(key))
        return min(counts, key=lambda cell: (-counts[cell], plain(str(cell))), default=0.0)

    def _is_for_any_item(self, name, mine):
        """Returns whether a name means the same whatever the item, as one line's id does."""
        block, *words = map(plain, name.split("."))
        if not mine or block not in self.items or plain(name) in self.items[block]:
            return True
        return any(items.get(key) in words for items in self.items[block].values() for key in mine)

    def _lines_for(self, name, each, mine, has_lines=True):
        lines, block = self.named(name), name.split(".")[0]
        if self._is_for_any_item(name, mine):
            return lines
        items = self.items[block]
        if each in self.keys_of(block):
            lines = [line for line in lines if items[line].get(each, UNLISTED) == mine[each]]
            return lines if has_lines or self.kind(name) == "index" else []
        shared = with_coarser([each]) & set(self.split_by[block])
        return [line for line in lines if all(items[line][key] == mine.get(key) for key in shared)]

    def _add_line(self, block, item):
        line = plain(f"{block}.{item}")
        self.items[block][line] = self.belongings({self.book.derived[block]["each"]: item})
        self.blocks[line] = block
        return line

    def _is_price(self, name):
        """Returns whether a block is an index that is no ratio, as nothing in it divides."""
        under = {name, *self.book.blocks_under(self.book.derived.get(name, {}))}
        indices = (b for b in under if b in self.book.derived and self.kind(b) == "index")
        formulas = (self.book.derived[block].get("formula", 0) for block in indices)
        divides = any(is_a(part, "/") for formula in formulas for part in parts(formula))
        return self.kind(name) == "index" and not divides

    def _add_unlisted(self, name, block):
        """Gives a block a line for each item that only its parts have, so that its money counts.

        The prices that it reads get one too.
        """

        def add(to, lines):
            for item in [items.get(self.split_by[to][0], UNLISTED) for items in lines]:
                if plain(f"{to}.{item}") not in self.items[to]:
                    self.unlisted.add(self._add_line(to, item))

        key, is_running = block["each"], "opening" in block
        names = [p[1] for p in parts(block.get("formula", 0)) if is_a(p, "line", "sum")]
        names += [*block.get("add", ()), *block.get("subtract", ()), block.get("actuals")]
        for part in filter(None, names):
            if (source := part.split(".")[0]) not in self.items or plain(part) in self.items[
                source
            ]:
                continue
            if not self._is_price(source) or is_running:
                if key in self.keys_of(source) and not self._is_price(name):
                    add(name, map(self.items[source].get, self.named(part)))
            elif source in self.book.derived and self.split_by[source][0] in self.keys_of(name):
                add(source, [of for line, of in self.items[name].items() if line in self.unlisted])

    def item_of(self, line):
        """Returns the key and the item that a derived line is for, or two Nones."""
        block = self.blocks[line]
        if line not in self.items.get(block, ()):
            return None, None
        each = self.book.derived[block]["each"]
        return each, self.items[block][line][each]

    def actuals(self, line):
        """Returns the ledger lines from which a derived line takes its booked months."""
        block, (each, item) = self.book.derived[self.blocks[line]], self.item_of(line)
        if "actuals" not in block or "opening" in block or ("each" in block and not each):
            return []
        return self._lines_for(
            block["actuals"], each, self.belongings({each: item} if each else {})
        )

    def openings(self, line):
        """Returns a balance's openings by month: those before the review, or else the first."""
        block, (each, item) = self.book.derived[self.blocks[line]], self.item_of(line)
        if "each" in block and not each:
            return {}
        found = {}
        for day, amount in sorted(block.get("opening", {}).items()):
            month = 12 * (day.year - 1970) + day.month - 1 - (day.day == 1)
            if month < self.book.now or not found:
                if isinstance(amount, str):
                    amount = on_day(self._cell_by_day(amount, item), day_in(month, 31))
                found[month] = 0.0 if line in self.unlisted else amount
        if "opening" in block and "actuals" in block:
            found |= self.book.bank_figures(item)
        return found

    def _cell_by_day(self, name, item):
        key, column = name.split(".")
        return {day: lines._cell(key, item, column) for day, lines in self._by_day.items()}

    def corrections(self, line):
        """Returns by month what amendments of its last opening's cell add to a balance."""
        block, (_, item) = self.book.derived[self.blocks[line]], self.item_of(line)
        stated = {month_of(day) - (day.day == 1): cell for day, cell in block["opening"].items()}
        last = max((month for month in stated if month < self.book.now), default=min(stated))
        if not isinstance(stated[last], str) or line in self.unlisted:
            return {}
        at_bank = self.book.bank_figures(item) if "actuals" in block else ()
        end, found = min((month for month in at_bank if month >= last), default=10**6), Counter()
        for (_, before), (day, cell) in pairwise(self._cell_by_day(stated[last], item).items()):
            found[month_of(day)] += (cell - before) * (last < month_of(day) < end)
        return found

    def _formula(self, line):
        """Returns a derived line's month, or for a balance with an opening the month's change."""
        name = self.blocks[line]
        block, (each, item) = self.book.derived[name], self.item_of(line)
        if "each" in block and not each:
            return self.total(name, list(self.items[name]))
        if "formula" in block:
            formula, is_at_end = block["formula"], block["kind"] == "balance"
            if line in self.unlisted and block["kind"] == "index":
                formula = self._with_sides_as_amounts(formula, each, item)
            elif line in self.unlisted:  # It pays no item's fee.
                pair = (self.bound(formula, name, each, item, x, is_at_end) for x in (True, False))
                return ("-", *pair)
            return self.bound(formula, name, each, item, True, is_at_end)

        def signed(lines):
            return ("-", *(lines._side(line, block[at], each, item) for at in ("add", "subtract")))

        return self._dated(signed, self.kind(name) == "balance" and "opening" not in block)

    def _with_sides_as_amounts(self, formula, each, item):
        """Returns a ratio without fees in its quotients. A company-wide divisor stays whole."""
        ratios = Ratios(self, ())

        def side(part, is_divisor):
            whole, fees = (self.bound(part, "", each, item, has) for has in (True, False))
            if not ratios.has_flow(whole) or not is_a(ratios.form(whole), "term"):
                return self._with_sides_as_amounts(part, each, item)
            is_kept = is_divisor and {*reads(whole)} == {*reads(fees)}
            return part if is_kept else ("without fees", part)

        if is_a(formula, "/") and ratios.has_flow(self.bound(formula[2], "", each, item)):
            return ("/", side(formula[1], False), side(formula[2], True))
        given = () if is_a(formula, "total") else arguments(formula)
        return with_arguments(formula, (self._with_sides_as_amounts(x, each, item) for x in given))

    def _side(self, line, names, each, item):
        """Returns what a sum adds, or subtracts. Of lines that several names match, each once."""
        alone, matched, mine = [], {}, self.belongings({each: item} if each else {})
        for name in names:
            lines, is_fixed = self._lines_for(name, each, mine), self._is_for_any_item(name, mine)
            if line in self.unlisted and (is_fixed or each not in self.keys_of(name.split(".")[0])):
                continue
            if "*" in name or not is_fixed:
                matched |= dict.fromkeys(("read", part) for part in lines)
            else:
                total = self.total(name, lines)  # A subtotal is a line apart from its own lines.
                alone.append(total if lines == [plain(name)] else ("together", total))
        return ("together", *alone, *(read for read in matched if read not in alone))
