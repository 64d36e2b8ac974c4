"""Other ways to write the same book."""

from copy import deepcopy

from tests.laws.book import arguments, is_a, parts, with_arguments
from tests.laws.formulas import ACCOUNTS, CHARTERS, SEGMENTS, VESSELS
from tests.laws.lines import Lines


def reworded(random, book):
    """Returns a copy that says the same in other words."""
    book, ways = deepcopy(book), random.sample(WAYS, random.randint(1, 4))
    for way in sorted(ways, key=WAYS.index):
        way(random, book)
    return book


def _blocks_with_formulas(book):
    return [
        each for each in (*book.derived.values(), *book.covenants.values()) if "formula" in each
    ]


def _has_draws(formula):
    return any(is_a(part, "chance", "between") for part in parts(formula))


def _with_one_part(random, formula, rewrite, each=None):
    """Returns the formula with a random part rewritten. `rewrite` also gets that part's key."""
    given = list(arguments(formula))
    if not given or random.happens(0.35):
        return rewrite(formula, each)
    if is_a(formula, "total") and not each:
        each = next((part[1] for part in parts(formula) if is_a(part, "cell", "days")), None)
    place = random.randrange(len(given))
    given[place] = _with_one_part(random, given[place], rewrite, each)
    return with_arguments(formula, given)


def idle_operations(random, book):
    def padded(part, _):
        forms = [("+", part, 0), ("+", 0, part), ("-", part, 0), ("*", 1, part)]
        return random.choice([*forms, ("max", part, part), ("min", part, part)])

    for block in _blocks_with_formulas(book):
        block["formula"] = _with_one_part(random, block["formula"], padded)


def comments(random, book):
    for block in _blocks_with_formulas(book):
        block["formula"] = _with_one_part(random, block["formula"], lambda p, _: ("comment", p))


def named_parts(random, book):
    """Gives a part of each formula a block of its own. A part with draws would draw anew."""

    def named(part, key):
        if _has_draws(part) or not isinstance(part, tuple):
            return part
        name = f"part{len(book.derived)}"
        each = {"each": key} if key else {}
        book.derived[name] = each | {"kind": _kind(part, Lines(book)), "formula": part}
        return ("line", name)

    # A named part of a covenant is a new figure, and by the manual the lines that meet in a figure
    # share their year to date. So it would rightly cut that short where one of them is late.
    has_late_line = book.earlier and any(series.months_late for series in book.series)
    for block in _blocks_with_formulas(book):
        if not (has_late_line and "every" in block):
            block["formula"] = _with_one_part(random, block["formula"], named, block.get("each"))


def _kind(formula, lines):
    """Returns the kind that an analyst would give a formula: money is a flow, and a price not."""
    if is_a(formula, "line", "sum"):
        return lines.kind(formula[1])
    if is_a(formula, "days", "days_in_month") or formula in [
        ("cell", key, column) for key in lines.book.lists for column in ("start", "end")
    ]:
        return "flow"
    if is_a(formula, ">", ">=", "<", "<=", "==", "!=", "and", "or"):
        return "index"
    kinds = [_kind(part, lines) for part in arguments(formula)][is_a(formula, "if") :]
    if is_a(formula, "/") and any(_kind(part, lines) != "index" for part in parts(formula[2])):
        return "index"
    return next((kind for kind in ("flow", "balance") if kind in kinds), "index")


def another_order(random, book):
    def shuffled(blocks):
        return dict(random.sample(list(blocks.items()), len(blocks)))

    random.shuffle(book.series)
    for sheet in book.lists.values():
        random.shuffle(sheet.rows)
        random.shuffle(sheet.columns)
    for block in book.derived.values():
        for side in ("add", "subtract"):
            random.shuffle(block.get(side, []))
    book.lists, book.derived = shuffled(book.lists), shuffled(book.derived)
    book.covenants = shuffled(book.covenants)
    for scenario in book.scenarios.values():
        for action, changes in scenario.items():
            scenario[action] = shuffled(changes)


def other_spellings(random, book):
    """Spells items' names otherwise in some of the lists, the ledgers and the settings."""

    def spelling():
        return random.choice(
            [str, str.upper, str.lower, lambda name: name.replace(" ", ""), _with_underscores]
        )

    for sheet in book.lists.values():
        for row in sheet.rows + sheet.amendments:
            for column in ("name", "vessel", "segment"):
                if row.get(column):
                    row[column] = spelling()(row[column])
    for block in sorted({series.block for series in book.series}):
        respelt = spelling()
        for series in book.lines_of(block):
            series.keys = {key: respelt(item) for key, item in series.keys.items()}
    respell_settings(book, spelling())


def old_names(random, book):
    """Gives the settings an old name for each of some items, and says so under `renamed`."""
    old = {}
    names = {"vessel": VESSELS, "segment": SEGMENTS, "charter": CHARTERS, "account": ACCOUNTS}
    for key, items in names.items():
        for item in (item for item in items if random.happens(0.6)):
            old[item] = random.choice(["Old{}", "No. {}", "Old {}"]).format(len(old))
            book.renamed.setdefault(key, {})[old[item]] = item
    respell_settings(book, lambda item: old.get(item, item))


def respell_settings(book, respelt):
    def in_settings(value):
        if isinstance(value, dict):
            return {in_settings(key): in_settings(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(in_settings, value))
        for item in VESSELS + SEGMENTS + CHARTERS + ACCOUNTS if isinstance(value, str) else ():
            value = value.replace(item, respelt(item))
        return value

    for part in ("derived", "covenants", "targets", "adjustments", "scenarios", "solve"):
        setattr(book, part, in_settings(getattr(book, part)))


def _with_underscores(name):
    return name.replace(" ", "_")


# Parts are named first: in max(x, x), a name for a part of one x would give it draws of its own.
WAYS = (named_parts, idle_operations, another_order, old_names, other_spellings, comments)
