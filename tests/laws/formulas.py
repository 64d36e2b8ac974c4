"""Random formulas that mean something: amounts, prices, ratios and tests, from a book's lines."""

from tests.laws.book import is_a, plain
from tests.laws.lines import Lines, with_coarser
from tests.laws.ratios import Ratios

_NUMBER_COLUMNS = {"vessel": ("premium", "value"), "charter": ("rate",)}

VESSELS, SEGMENTS = ("Alder", "Red Oak", "Cedar"), ("Panamax", "Capesize")
CHARTERS, ACCOUNTS = ("TC 1", "TC 2", "TC 3"), ("Crew", "Spare parts")


def spelt(item):
    """Returns an item's name as its sheet has it."""
    return next(
        (name for name in VESSELS + CHARTERS + ACCOUNTS if plain(name) == item), item.title()
    )


class Formulas:
    """Draws formulas for one item of the key `each`, or with None for the whole company."""

    def __init__(self, random, book, each=None):
        self._random, self._book, self._each = random, book, each
        self._lines = Lines(book)
        self._ratios = Ratios(self._lines, adjusted=())
        self._own_lists = sorted(with_coarser([each]) & book.lists.keys())

    def one_of(self, *ways):
        """Returns what one of the ways gives. Each is a weight and a function, or a weight of 0."""
        weights, makers = zip(*ways, strict=True)
        return self._random.choices(makers, list(map(float, weights)))[0]()

    def number(self, low, high):
        return round(self._random.uniform(low, high), 3)

    def blocks(self, kind):
        """Returns the blocks of a kind that stand for one figure here."""
        lines, found = self._lines, []
        for name in (*dict.fromkeys(each.block for each in self._book.series), *self._book.derived):
            is_split_index = kind == "index" and name in lines.split_by
            is_mine = set(lines.split_by.get(name, ())) <= with_coarser([self._each])
            if lines.kind(name) == kind and (not is_split_index or is_mine or self.is_ratio(name)):
                found.append(name)
        return found

    def is_ratio(self, block):
        return block in self._book.derived and not is_a(self._ratios.of_line(block), "term")

    def name(self, kind):
        """Returns a block of a kind, most often a late one, or now and then some of its lines."""
        blocks = self.blocks(kind)
        block = self._random.choices(blocks, range(2, 2 + len(blocks)))[0]
        lines = self._lines.items.get(block)
        if not lines or self._random.random() < 0.75:
            return block
        line = self._random.choice(sorted(lines))
        keys = self._lines.split_by[block] if kind == "index" else sorted(lines[line])
        return f"{block}.{spelt(lines[line][self._random.choice(keys)])}"

    def flow(self, depth=2):
        pick, deeper = self._random.choice, depth > 0

        def flow():
            return self.flow(depth - 1)

        def price():
            return self.price(depth - 1)

        ledgers = sorted({each.block for each in self._book.series if "account" in each.keys})
        return self.one_of(
            (5, lambda: ("line", self.name("flow"))),
            (3 * bool(self._book.lists), lambda: ("*", self.days(), price())),
            (0.7 * bool(self._own_lists), self._on_a_date),
            (0.7 * bool(ledgers), lambda: self._some_lines(pick(ledgers))),
            (0.4, lambda: ("*", ("days_in_month",), price())),
            (4 * deeper, lambda: (pick("+--"), flow(), flow())),
            (4 * deeper, lambda: ("*", *self._random.sample([flow(), price()], 2))),
            (0.5 * deeper, lambda: ("/", flow(), ("line", pick(self._markets())))),
            (2 * deeper, lambda: (pick(["min", "max"]), flow(), pick([0, 0, flow()]))),
            (2 * deeper, lambda: ("if", self.test(depth - 1), flow(), pick([0, flow()]))),
            (2 * deeper, lambda: ("lag", flow(), pick([1, 1, 2, 3, 12]))),
            (1 * deeper, lambda: ("/", ("trailing", flow(), (n := pick([2, 3, 12]))), n)),
            (0.6, lambda: ("*", ("chance", self.number(0.1, 0.6)), self.number(20, 200))),
            (0.6, lambda: ("between", self.number(-20, 60), self.number(60, 200))),
            (1 * deeper * bool(self._each), self._share),
            (0.5 * bool(self._book.lists) * (not self._each), self._total_of_cells),
            (1 * bool(self.blocks("balance")), lambda: ("*", self.balance(), 0.05)),
        )

    def price(self, depth=1):
        pick, deeper = self._random.choice, depth > 0
        prices = [name for name in self.blocks("index") if not name.startswith("ratio")]
        ratios = [name for name in self.blocks("index") if name.startswith("ratio")]
        return self.one_of(
            (5, lambda: ("line", pick(prices))),
            (0.3 * bool(ratios), lambda: ("line", pick(ratios))),
            (1, lambda: self.number(0.2, 2)),
            (3 * bool(self._own_lists), lambda: self.cell(pick(self._own_lists))),
            (2 * deeper, lambda: (pick(["*", "-", "min", "max"]), self.price(0), self.price(0))),
            (1 * deeper, lambda: ("lag", self.price(0), pick([1, 3]))),
            (0.3, lambda: ("+", 1, ("*", 0.03, ("-", ("year",), 2025)))),
        )

    def test(self, depth=1):
        pick = self._random.choice
        compare = pick([">", ">=", "<", "<="])
        return self.one_of(
            (3, lambda: (compare, self.price(0), self.number(0.6, 2.5))),
            (2, lambda: (compare, self.flow(0), self.number(0, 300))),
            (2, lambda: (pick(["==", "!=", compare]), ("month",), self._random.randint(1, 12))),
            (2 * ("vessel" in self._own_lists), lambda: ("is", "vessel", "segment", "Panamax")),
            (1 * (depth > 0), lambda: (pick(["and", "or"]), self.test(0), self.test(0))),
        )

    def ratio(self, depth=1):
        pick, deeper = self._random.choice, depth > 0
        named = [name for name in self.blocks("index") if name.startswith("ratio")]
        divisor = self.one_of(
            (3, lambda: ("line", self.name("flow"))),
            (2 * bool(self._book.lists), self.days),
            (1, lambda: self.flow(1)),
        )
        return self.one_of(
            (6, lambda: ("/", self.flow(1), divisor)),
            (2 * bool(named) * (not deeper), lambda: ("line", pick(named))),
            (2 * deeper, lambda: ("*", self.ratio(0), pick([100, self.price(0)]))),
            (1 * deeper, lambda: (pick(["-", "min"]), self.number(0.5, 3), self.ratio(0))),
            (0.5 * deeper, lambda: ("+", self.ratio(0), self.ratio(0))),
            (0.5 * deeper, lambda: ("lag", self.ratio(0), 1)),
        )

    def covenant(self):
        pick = self._random.choice

        def last_year():
            result = pick([self.flow(0), ("-", self.flow(0), self.flow(0))])  # It may be a loss.
            return ("trailing", result, pick([3, 12, 12]))

        has_balance = bool(self.blocks("balance"))
        named = [name for name in self.blocks("index") if name.startswith("ratio")]
        tested = self.one_of(
            (3, lambda: ("/", last_year(), last_year())),
            (3 * has_balance, lambda: ("/", self.balance(), last_year())),
            (
                2 * has_balance,
                lambda: pick([self.balance(), ("/", self.balance(), self.balance())]),
            ),
            (2 * bool(named), lambda: ("line", pick(named))),
            (1, last_year),
        )
        return self.one_of(
            (6, lambda: tested),
            (1, lambda: ("max", tested, 0)),
            (1, lambda: ("if", self.test(0), tested, self.number(0, 3))),
            (1, lambda: (pick("+*"), tested, self.price(0))),
        )

    def balance(self):
        line = ("line", self.name("balance"))
        return self._random.choice([line, line, ("lag", line, 1), ("lag", line, 12)])

    def days(self):
        return ("days", self._random.choice(sorted(self._book.lists)))

    def cell(self, sheet):
        return ("cell", sheet, self._random.choice(_NUMBER_COLUMNS[sheet]))

    def _markets(self):
        return [series.block for series in self._book.series if series.kind == "index"]

    def _on_a_date(self):
        sheet = self._random.choice(self._own_lists)
        return ("*", ("cell", sheet, self._random.choice(["start", "end"])), self.number(50, 500))

    def _some_lines(self, ledger):
        account = self._random.choice(self._book.lines_of(ledger)).keys["account"]
        is_by_account = self._each == "account"
        return self._random.choice(
            [("sum", f"{ledger}.*"), ("sum", ledger, "account", account)][: 2 - is_by_account]
        )

    def _share(self):
        """Returns a cost shared out among the items. Now and then its divisor is unguarded."""
        weight = (
            self.days() if self._own_lists else ("line", self._random.choice(self.blocks("flow")))
        )
        shared = ("/", ("*", self.number(50, 300), weight), ("total", weight))
        guarded = ("if", ("==", ("total", weight), 0), 0, shared)
        return self._random.choice([shared, guarded, guarded])

    def _total_of_cells(self):
        sheet = self._random.choice(sorted(self._book.lists))
        return ("total", ("*", ("days", sheet), self.cell(sheet)))
