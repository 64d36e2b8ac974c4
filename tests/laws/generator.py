"""The one generator of random books. All of their figures are simulated.

Each step in `STEPS` adds one feature to the book so far, and takes each of its odd cases only now
and then. So a book stays small, and many books meet every pair of cases. To add a feature, add a
step, and teach `review.py` to render it and the plain evaluator to work it out.
"""

from datetime import date, timedelta
from random import Random

from tests.laws.book import Book, Series, Sheet, day_in, month_of
from tests.laws.changes import another_amendment, as_of_months_before, changed
from tests.laws.formulas import ACCOUNTS, CHARTERS, SEGMENTS, VESSELS, Formulas
from tests.laws.lines import Lines, with_coarser
from tests.laws.questions import adjustments, covenants, goals, questions, scenarios

_JANUARY = month_of(date(2026, 1, 1))
_HISTORY_MONTHS = 48


def random_book(seed):
    random = Dice(seed)
    book = Book(
        now=_JANUARY + random.randrange(12),
        first_month=random.choice([1, 1, 1, 4, 7, random.randint(1, 12)]),
        years=2 if random.happens(0.25) else 1,
        days_gone=10 if random.happens(0.2) else 0,
    )
    for step in STEPS:
        step(random, book)
    return book


class Dice(Random):
    def happens(self, odds):
        return self.random() < odds

    def number(self, low, high):
        return round(self.uniform(low, high), 3)

    def day(self, book, before=3, after=0):
        """Returns a day from some months before the budget's years to some months after them."""
        month = self.randrange(book.start - before, book.months.stop + after)
        return day_in(month, self.choice([1, 31, self.randint(1, 31)]))

    def day_to_come(self, book):
        month = self.randrange(book.now, book.months.stop)
        return day_in(month, self.choice([1, 1, self.randint(1, 31)]))


def _forecast_series(random, book, block, kind, level, **more):
    is_short, is_late = random.happens(0.05), random.happens(0.06)
    months_late = random.randint(1, 3) * is_late
    first = book.now - (months_late + random.randint(1, 14) if is_short else _HISTORY_MONTHS)
    series = Series(
        block,
        kind,
        level,
        first,
        seed=random.getrandbits(32),
        spread=random.choice([0, 0.03, 0.08, 0.08]),
        months_late=months_late,
        has_forecast=not random.happens(0.02),
        **more,
    )
    book.series.append(series)
    return series


def markets(random, book):
    freight = _forecast_series(random, book, "freight", "index", random.number(1, 3))
    if random.happens(0.4):
        leader = freight.seed if random.happens(0.5) else None
        _forecast_series(random, book, "fuel", "index", random.number(0.5, 2), moves_with=leader)


def lists(random, book):
    def life():
        first, last = sorted([random.day(book), random.day(book, after=6)])
        start = first if random.happens(0.35) else date(2020, 1, 1)
        return {"start": start, "end": last if random.happens(0.4) else None}

    def count():
        return 0 if random.happens(0.06) else random.choice([1, 2, 2, 3])

    if random.happens(0.35):
        return
    vessels = [
        {
            "name": name,
            "segment": None if random.happens(0.03) else random.choice(SEGMENTS),
            "premium": None if random.happens(0.1) else random.number(0.8, 1.3),
            "value": random.number(2, 9),
            **life(),
        }
        for name in VESSELS[: count()]
    ]
    defaults = {"premium": 1.0} if random.happens(0.85) else {}
    like = "segment" if random.happens(0.25) else None
    columns = ["segment", "premium", "value", "start", "end"]
    book.lists["vessel"] = Sheet(columns, vessels, defaults, like)
    if random.happens(0.5):
        charters = [
            {
                "name": name,
                "vessel": None if random.happens(0.03) else random.choice(vessels)["name"],
                "rate": "freight" if random.happens(0.15) else random.number(1, 3),
                **life(),
            }
            for name in CHARTERS[: count() if vessels else 0]
        ]
        book.lists["charter"] = Sheet(["vessel", "rate", "start", "end"], charters)


def amendments(_, book):
    random = Dice(book.series[0].seed + 1)  # As for the bank.
    while random.happens(0.35):
        another_amendment(random, book)


def ledgers(random, book):
    def ledger(block, keys):
        level = random.number(40, 300) * (-1 if random.happens(0.1) else 1)
        is_pooled = random.happens(0.5)
        return _forecast_series(random, book, block, "flow", level, keys=keys, is_pooled=is_pooled)

    sales = ledger("sales", {})
    if random.happens(0.15):
        sales.covariates, sales.moves_with = ("freight",), book.series[0].seed
    if random.happens(0.6):
        vessels = [row["name"] for row in book.lists["vessel"].rows] if book.lists else []
        vessels = [name for name in vessels if random.happens(0.85)]
        vessels += ["Ghost"] * random.happens(0.25)  # The list lacks it.
        splits = [[{"account": account} for account in ACCOUNTS]]
        if vessels:
            by_both = [{"vessel": name, "account": each} for name in vessels for each in ACCOUNTS]
            by_both = random.sample(by_both, min(len(by_both), random.randint(2, 4)))
            splits += [[{"vessel": name} for name in vessels], by_both, by_both]
        first, *others = (ledger("opex", keys) for keys in random.choice(splits))
        for series in others:  # The lines of one ledger stop together.
            series.months_late = first.months_late
            series.first = min(series.first, book.now - first.months_late - 1)


def currencies(random, book):
    if random.happens(0.15):
        paid_abroad = [series for series in book.series if series.kind == "flow"]
        euro = _forecast_series(random, book, "euro", "index", random.number(1, 1.3))
        for series in random.sample(paid_abroad, random.randint(1, len(paid_abroad))):
            series.rate = ("euro", euro.level, random.choice([1.0, 0.4]))


def plans(random, book):
    def plan(block, low, high, is_averaged):
        level, first = random.number(low, high), book.start - random.choice([24, 24, 12, 0, -2])
        steps = {date(2019, 1, 1): level, random.day(book): random.choice([0.0, 1.5 * level])}
        months = [random.number(low, high) for _ in range(random.choice([5, 14, 50]))]
        values = random.choice([level, steps, {random.day(book): level}, months, months])
        book.series.append(
            Series(block, "plan", level, first, values=values, is_averaged=is_averaged)
        )

    if random.happens(0.7):
        plan("office", 20, 150, False)
    if random.happens(0.2):
        plan("cover", 0.2, 1, True)


def _random_key(random, book):
    keys = sorted(with_coarser([*book.lists, *(key for s in book.series for key in s.keys)]))
    keys = [key for key in keys if key != "segment" or book.lists]
    return random.choice(keys) if keys and random.happens(0.55) else None


def _add(book, prefix, each, **block):
    name = f"{prefix}{len(book.derived)}"
    book.derived[name] = ({"each": each} if each else {}) | block
    return name


def _sum_of_flows(random, formulas):
    def names(count):
        chosen = [formulas.name("flow") for _ in range(count)]
        return [f"{name}.*" if name == "opex" and random.happens(0.3) else name for name in chosen]

    return {"add": names(random.randint(1, 2)), "subtract": names(random.choice([0, 1, 1, 2]))}


def flows(random, book):
    for _ in range(random.randint(1, 2)):
        formulas = Formulas(random, book, each := _random_key(random, book))
        if random.happens(0.12):
            _add(book, "price", each, kind="index", formula=formulas.price())
            formulas = Formulas(random, book, each)
        _add(book, "flow", each, kind="flow", formula=formulas.flow())


def actuals(random, book):
    if not random.happens(0.15):
        return
    block = random.choice([each for each in book.derived.values() if each["kind"] == "flow"])
    key = block.get("each")
    items = Lines(book).items_of(key) if key else [None]
    for item in items:
        keys = {key: item.title()} if key else {}
        _forecast_series(random, book, "billed", "flow", random.number(40, 300), keys=keys)
    if items:
        block |= {"actuals": "billed", "misfit": random.happens(0.7)}


def sums(random, book):
    if random.happens(0.7):
        formulas = Formulas(random, book, each := _random_key(random, book))
        _add(book, "result", each, **_sum_of_flows(random, formulas))


def balances(random, book):
    def month_end(month):
        return random.choice([day_in(month, 31), day_in(month + 1)])

    if random.happens(0.5):
        each = _random_key(random, book) if random.happens(0.5) else None
        late = random.randrange(book.start, book.months.stop - 1)
        months = random.choices([[-1], [-13, -1], [-13], [late - book.start]], [4, 2, 2, 2])[0]
        amount = (
            "vessel.value"
            if each in book.lists.keys() - {"charter"} and random.happens(0.5)
            else None
        )
        opening = {month_end(book.start + m): amount or random.number(0, 3000) for m in months}
        block = _sum_of_flows(random, Formulas(random, book, each))
        _add(book, "cash", each, kind="balance", opening=opening, **block)
    if book.lists and random.happens(0.15):
        worth = ("*", ("*", ("cell", "vessel", "value"), 100), (">", ("days", "vessel"), 0))
        price = Formulas(random, book, "vessel").price(0)
        _add(book, "worth", "vessel", kind="balance", formula=("*", worth, price))
        if random.happens(0.5):
            parts = [name for name, block in book.derived.items() if block.get("kind") == "balance"]
            _add(book, "assets", None, add=parts, subtract=[])


def loops(random, book):
    for name, block in list(book.derived.items()):
        if "opening" in block and random.happens(0.45):
            before = ("lag", ("line", name), random.choice([1, 1, 1, 3]))
            rate = ("*", Formulas(random, book, block.get("each")).price(0), 0.01)
            formula = random.choice(
                [("*", before, rate), ("*", ("max", before, 0), rate), ("min", before, 90.5)]
            )
            interest = _add(book, "interest", block.get("each"), kind="flow", formula=formula)
            block["subtract" if formula[0] == "min" else "add"].append(interest)
    if random.happens(0.05):
        carried = ("*", ("lag", ("line", f"arrears{len(book.derived)}"), 1), 0.5)
        formula = ("+", carried, Formulas(random, book).flow(0))
        _add(book, "arrears", None, kind="flow", formula=formula)


def bank(_, book):
    random = Dice(book.series[0].seed)  # Its own, so that a seed's book is otherwise the same.
    files = [each for each in book.series if each.kind != "plan" or isinstance(each.values, list)]
    for block in book.derived.values():
        if "opening" in block and random.happens(0.5):
            items = Lines(book).items_of(block["each"]) if "each" in block else [None]
            first = month_of(min(block["opening"]) - timedelta(days=1))
            # A balance is not worked out from before its flows, and the evaluator's would be.
            if items and first < book.now and all(each.first < first - 12 for each in files):
                block["actuals"] = "bank"
                for item in items:
                    months = (m for m in range(first, book.now) if random.happens(0.7))
                    book.bank[item] = {month: random.number(0, 3000) for month in months}


def ratios(random, book):
    while random.happens(0.35):
        formulas = Formulas(random, book, each := _random_key(random, book))
        _add(book, "ratio", each, kind="index", formula=formulas.ratio())
    if random.happens(0.25):  # Something that is built on balances and ratios too.
        formulas = Formulas(random, book, each := _random_key(random, book))
        _add(book, "flow", each, kind="flow", formula=formulas.flow(1))


def totals_by_other_keys(random, book):
    lines = Lines(book)
    split = [name for name in lines.split_by if lines.kind(name) != "index"]
    if split and random.happens(0.4):
        part = random.choice(split)
        each = random.choice(sorted(with_coarser(lines.split_by[part])))
        if each != "segment" or book.lists:
            by_formula = {"kind": lines.kind(part), "formula": ("line", part)}
            block = random.choice([{"add": [part], "subtract": []}, by_formula])
            _add(book, "regrouped", each, **block)


def equalities(random, book):
    if random.happens(0.15):
        name = random.choice([name for name in book.derived if Lines(book).kind(name) != "index"])
        others = Formulas(random, book).blocks(Lines(book).kind(name))
        is_regrouped = name.startswith("regrouped")
        (other,) = book.blocks_read(book.derived[name]) if is_regrouped else [random.choice(others)]
        book.derived[name]["must_equal"] = other


def earlier_review(random, book):
    if random.happens(0.15):
        earlier = as_of_months_before(book, random.choice([0, 1, 3, 7]))
        for _ in range(random.randint(0, 2)):
            earlier, _ = changed(random, earlier)
        book.earlier = earlier


STEPS = (
    markets,
    lists,
    amendments,
    ledgers,
    currencies,
    plans,
    flows,
    actuals,
    sums,
    balances,
    loops,
    bank,
    ratios,
    totals_by_other_keys,
    equalities,
    adjustments,
    goals,
    covenants,
    scenarios,
    questions,
    earlier_review,
)
