"""A simulated owner's life, with true books that are kept day by day and apart from the product."""

import random
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta

import pandas as pd

DAY = timedelta(days=1)
LEDGER_BEGINS, FIRST_MONTH = date(2020, 1, 1), date(2023, 1, 1)
OPENING = 20_000_000
SETTINGS = f"""
[review]
workers = 1
backtest_years = 0
years = 2
[series]
rate = {{ kind = "index", models = ["naive"], files = ["inbox/rate.csv"] }}
office = {{ kind = "plan", files = ["inbox/office.csv"] }}
[series.opex]
kind = "flow"
models = ["naive"]
files = ["inbox/opex.csv"]
split_by = ["vessel", "account"]
covers = "everything"
[lists]
charter = {{ files = ["inbox/charters.csv"], changes_on = "amended" }}
[lists.vessel]
files = ["inbox/ships.csv"]
start = "bought"
end = "sold"
like = "segment"
defaults = {{ price = 0, proceeds = 0 }}
[derived]
hire = {{ each = "charter", kind = "flow", formula = "charter.days * charter.rate" }}
earnings = {{ each = "vessel", add = ["hire", "spot"] }}
by_manager = {{ each = "manager", add = ["earnings"], subtract = ["opex"] }}
result = {{ add = ["by_manager"], subtract = ["office"], reconcile = false }}
cash = {{ kind = "balance", opening = {{ 2022-12-31 = {OPENING} }}, add = ["result", "deals"] }}
[derived.spot]
each = "vessel"
kind = "flow"
formula = "(vessel.days - charter.days) * rate * vessel.premium"
[derived.deals]
each = "vessel"
kind = "flow"
formula = "vessel.sold * vessel.proceeds - vessel.bought * vessel.price"
"""


def month_after(month, count=1):
    return (pd.Timestamp(month) + pd.DateOffset(months=count)).date()


def on(day, values):
    """Returns the value that held on a day, of some that are keyed by their first days."""
    return values[max(since for since in values if since <= day)]


@dataclass
class Ship:
    number: int
    name: str
    bought: date
    price: int
    premiums: dict
    managers: dict
    sold: date = date.max
    proceeds: int = 0
    is_in_sheet: bool = True


@dataclass
class Charter:
    name: str
    ship: int
    start: date
    end: date
    rates: dict
    amendments: list = field(default_factory=list)
    """The days of those changes of its rate that have a row of their own."""
    is_in_sheet: bool = True


def earned(month, ships, charters, rate):
    """Returns a month's earnings and deals, day by day, by line."""
    books, day = defaultdict(float), month
    while day.month == month.month:
        for ship in ships:
            running = [c for c in charters if c.ship == ship.number and c.start <= day <= c.end]
            open_days = (ship.bought <= day <= ship.sold) - len(running)
            hire = sum(on(day, charter.rates) for charter in running)
            spot = open_days * rate * on(day, ship.premiums)
            books["hire"] += hire
            books["spot"] += spot
            by_manager = f"by_manager.{on(day, ship.managers)}"
            for line in ("earnings", f"earnings.{ship.name}", by_manager):
                books[line] += hire + spot
            books["deals"] += (day == ship.sold) * ship.proceeds - (day == ship.bought) * ship.price
        day += DAY
    return books


class Life:
    def __init__(self, seed):
        self.random, self.month = random.Random(seed), LEDGER_BEGINS
        self.ships, self.charters, self.invoices, self.in_the_post = [], [], [], []
        self.rates, self.office = {}, {date.min: 90_000}
        self.accounts = {"crew": "Crew", "stores": "Stores"}
        self.renamed = {"vessel": {}, "account": {}}
        self.came_late = []
        for _ in range(3):
            self._buy(date(2015, 1, 1))
        while self.month < FIRST_MONTH:
            self._trade()
        events = [self._buy_one, self._sell, self._rename, self._recode, self._raise_office]
        events += [self._amend, self._overwrite, self._post_late, self._hand_over] * 3
        self._events = events + events[:3] + [self._amend] * 7
        self.random.shuffle(self._events)

    def live_a_month(self):
        """Tidies away what has ended in the closed months, and then goes through the next month."""
        self.came_late, self.in_the_post = self.in_the_post, []
        for charter in self.charters:
            charter.is_in_sheet = charter.end >= self.month
        for ship in self.ships:
            ship.is_in_sheet = ship.sold >= month_after(self.month, -2)
        self._events.pop()()
        self._trade()

    def books(self):
        """Returns each line's true figure by month, with the invoices that have arrived."""
        books, cash, month = defaultdict(dict), OPENING, FIRST_MONTH
        while month < self.month:
            lines = earned(month, self.ships, self.charters, self.rates[month])
            for day, number, account, _, _, amount in self._arrived():
                if day.replace(day=1) == month:
                    ship = self.ships[number]
                    lines["opex"] += amount
                    lines[f"opex.{ship.name}.{self.accounts[account]}"] += amount
                    lines[f"by_manager.{on(day, ship.managers)}"] -= amount
            lines["office"] = on(month, self.office)
            lines["result"] = lines["earnings"] - lines["opex"] - lines["office"]
            cash = lines["cash"] = cash + lines["result"] + lines["deals"]
            for line, figure in lines.items():
                books[line][month] = figure
            month = month_after(month)
        return books

    def write(self, folder):
        """Writes the sheets as their keepers do: with today's cells, and no past."""
        (inbox := folder / "inbox").mkdir(exist_ok=True)

        def sheet(name, header, rows):
            pd.DataFrame(rows, columns=header.split(), dtype=object).to_csv(
                inbox / name, index=False
            )

        sheet("rate.csv", "date value", self.rates.items())
        invoices = [(day, *rest) for day, _, _, *rest in self._arrived()]
        sheet("opex.csv", "date vessel account amount", invoices)
        months = (month_after(LEDGER_BEGINS, count) for count in range(96))
        sheet("office.csv", "date value", [(month, on(date.max, self.office)) for month in months])
        ships = [
            (ship.name, "Panamax", on(date.max, ship.managers), on(date.max, ship.premiums))
            + (ship.bought, ship.price)
            + ((ship.sold, ship.proceeds) if ship.proceeds else (None, None))
            for ship in self.ships
            if ship.is_in_sheet
        ]
        sheet("ships.csv", "vessel segment manager premium bought price sold proceeds", ships)
        charters = [
            (charter.name, self.ships[charter.ship].name, charter.start, charter.end, rate, since)
            for charter in self.charters
            if charter.is_in_sheet
            for since, rate in _rows_of(charter)
        ]
        sheet("charters.csv", "charter vessel start end rate amended", charters)
        renamed = [
            f'{key}.{old} = "{new}"' for key, of in self.renamed.items() for old, new in of.items()
        ]
        (folder / "freightcast.toml").write_text("\n".join([SETTINGS, "[renamed]", *renamed]))

    def _arrived(self):
        return [invoice for invoice in self.invoices if invoice not in self.in_the_post]

    def _some_day(self):
        return self.month + self.random.randrange(1, 27) * DAY

    def _owned(self):
        return [ship for ship in self.ships if ship.sold >= self.month]

    def _running(self):
        return [
            c for c in self.charters if c.start < self.month and c.end > month_after(self.month)
        ]

    def _trade(self):
        last = self.rates.get(month_after(self.month, -1), 12_000)
        self.rates[self.month] = round(last * self.random.lognormvariate(0, 0.05))
        for ship in self._owned():
            for account, usual in (("crew", 100_000), ("stores", 20_000)):
                day = max(self.month + 27 * DAY, ship.bought)
                self._invoice(min(day, ship.sold), ship, account, usual)
            is_free = all(c.end < self.month for c in self.charters if c.ship == ship.number)
            if is_free and ship.sold == date.max and self.random.random() < 0.5:
                start = max(self._some_day(), ship.bought)
                end = start + self.random.randrange(70, 300) * DAY
                rates = {date.min: self.random.randrange(9, 18) * 1000}
                self.charters.append(
                    Charter(f"TC{len(self.charters)}", ship.number, start, end, rates)
                )
        self.month = month_after(self.month)

    def _invoice(self, day, ship, account, usual):
        amount = round(usual * self.random.uniform(0.95, 1.05), 2)
        self.invoices.append((day, ship.number, account, ship.name, self.accounts[account], amount))

    def _buy(self, day):
        number = len(self.ships)
        premium, manager = self.random.randrange(90, 120) / 100, ("North", "South")[number % 2]
        cells = 15_000_000, {date.min: premium}, {date.min: manager}
        self.ships.append(Ship(number, f"Ship{number}", day, *cells))

    def _buy_one(self):
        self._buy(self._some_day())

    def _sell(self):
        ship = self.random.choice(self._owned())
        ship.sold, ship.proceeds = self._some_day(), 12_000_000
        for charter in (charter for charter in self.charters if charter.ship == ship.number):
            charter.end = min(charter.end, ship.sold)

    def _rename(self):
        ship = self.random.choice(self._owned())
        self.renamed["vessel"][ship.name] = ship.name = f"{ship.name}b"

    def _recode(self):
        self.renamed["account"]["Crew"] = self.accounts["crew"] = "Crewing"

    def _raise_office(self):
        self.office[self.month] = on(self.month, self.office) + 10_000

    def _hand_over(self):
        ship = self.random.choice(self._owned())
        ship.managers[self.month] = {"North": "South", "South": "North"}[
            on(self.month, ship.managers)
        ]
        ship.premiums[self.month] = self.random.randrange(90, 120) / 100

    def _amend(self):
        for charter in self.random.sample(self._running(), min(len(self._running()), 1)):
            charter.amendments.append(day := self._some_day())
            charter.rates[day] = on(day, charter.rates) + 1_500

    def _overwrite(self):
        for charter in self._running()[:1]:
            charter.rates[self.month] = on(self.month, charter.rates) - 700

    def _post_late(self):
        self._invoice(self._some_day(), self._owned()[0], "stores", 7_000)
        self.in_the_post.append(self.invoices[-1])


def _rows_of(charter):
    """Returns a charter's rows, each with its day and rate. A rate that was overwritten is lost."""
    rows = [[None, None]]
    for day, rate in sorted(charter.rates.items()):
        rows += [[day, rate]] * (day in charter.amendments)
        rows[-1][1] = rate
    return rows
