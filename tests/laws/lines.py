"""Which lines a book has, and the formula of each with its own item's lines and cells put in.

It is a half of the plain evaluator, and follows docs/formulas.md and docs/lists.md. A line goes by
its plain name. A bound formula has ("read", line) for a name, and ("during", first, last) for days.
"""

from collections import Counter
from datetime import date
from functools import cache
from itertools import count

from tests.laws.book import arguments, is_a, parts, plain, with_arguments

UNKNOWN = float("nan")
UNLISTED = "unlisted"
COARSER = {"charter": ["vessel", "segment"], "vessel": ["segment"]}


def with_coarser(keys):
    return {*keys, *(coarser for key in keys for coarser in COARSER.get(key, ()))}


class Lines:
    def __init__(self, book):
        self.book = book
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

    def row(self, key, item):
        rows = self.book.lists[key].rows if key in self.book.lists else ()
        return next((row for row in rows if plain(row["name"]) == item), None)

    def belongings(self, items):
        found = {key: plain(item) for key, item in items.items()}
        for key, (owner, *_) in COARSER.items():
            if (row := self.row(key, found.get(key))) and row.get(owner):
                found[owner] = plain(row[owner])
        return found

    def items_of(self, key):
        if key in self.book.lists:
            return [plain(row["name"]) for row in self.book.lists[key].rows]
        names = [row.get(key) for sheet in self.book.lists.values() for row in sheet.rows]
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

    def lifetime(self, key, item):
        if not (row := self.row(key, item)):
            return date.max, date.min
        return row["start"] or date.min, row["end"] or date.max

    def total(self, name, lines):
        """Returns the formula of some lines together. Those of a ratio are pooled."""
        reads = [("read", line) for line in lines]
        if len(reads) == 1:
            return reads[0]
        return ("pooled" if self.kind(name) == "index" else "together", *reads)

    def bound(self, formula, block, each=None, item=None, has_lines=True):
        """Returns a formula for one item. Each draw gets its block, its place and its item."""
        places = count()

        def numbered(part):
            part = with_arguments(part, map(numbered, arguments(part)))
            is_drawn = is_a(part, "chance", "between")
            return (*part, ("draw", ("line", part[0], block, next(places)))) if is_drawn else part

        return self._bound(numbered(formula), each, item, has_lines)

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
                return ("during", *self.lifetime(key, mine.get(key)))
            case ("days", key):
                held = [
                    name
                    for name in self.items_of(key)
                    if each not in with_coarser([key])
                    or self.belongings({key: name}).get(each, UNLISTED) == item
                ]
                return ("together", *(("during", *self.lifetime(key, name)) for name in held))
            case ("cell", key, "start" | "end" as column):
                day = (self.row(key, mine.get(key)) or {}).get(column)
                return ("during", day, day) if day else ("during", date.max, date.min)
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
                    return self._bound(part, None, None, True)
                return ("together", *(self._bound(part, key, i, True) for i in self.items_of(key)))
        bound = (self._bound(part, each, item, has_lines) for part in arguments(formula))
        return with_arguments(formula, bound)

    def _cell(self, key, item, column):
        """Returns an item's cell. An item that the list lacks has the list's commonest."""
        sheet = self.book.lists[key]
        if (row := self.row(key, item)) or column in sheet.defaults:
            return sheet.cell(row or {}, column)
        counts = Counter(row[column] or 0.0 for row in sheet.rows)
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
                    amount = self._bound(("cell", *amount.split(".")), each, item, True)
                found[month] = 0.0 if line in self.unlisted else amount
        if "opening" in block and "actuals" in block:
            found |= self.book.bank_figures(item)
        return found

    def _formula(self, line):
        """Returns a derived line's month, or for a balance with an opening the month's change."""
        name = self.blocks[line]
        block, (each, item) = self.book.derived[name], self.item_of(line)
        if "each" in block and not each:
            return self.total(name, list(self.items[name]))
        if "formula" in block:
            formula = self.bound(block["formula"], name, each, item)
            if line in self.unlisted and block["kind"] != "index":  # It pays no item's fee.
                return ("-", formula, self.bound(block["formula"], name, each, item, False))
            return formula
        sides = (self._side(line, block[side], each, item) for side in ("add", "subtract"))
        return ("-", *sides)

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
