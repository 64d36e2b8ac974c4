"""The covenants: each one's past tests, and those to come in the budget and each scenario."""

from typing import NamedTuple

from forecasting.reports.formats import Scale, amount, chance
from forecasting.reports.lines import Row
from forecasting.reports.pack import Pack, grouped

_SHOWN_TESTS, _SHOWN_PAST_TESTS, _NAMED_TESTS = 12, 6, 2


class Record(NamedTuple):
    """One covenant's tests whose dates have passed, the oldest first."""

    name: str
    tests: list[Row]

    @property
    def breaches(self) -> list[Row]:
        return [test for test in self.tests if test["is_breached"]]

    @property
    def open_tests(self) -> list[Row]:
        """Returns the past tests whose outcome is unknown, as a ledger lacks their months."""
        return [test for test in self.tests if test["is_breached"] is None]

    @property
    def caveat(self) -> str:
        """Returns sentences on past breaches and undecided tests, which the odds leave out."""
        sentences = [f"It was breached on {days_in_words(self.breaches)}."] if self.breaches else []
        return " ".join([*sentences, *map(open_in_words, self.open_tests[-_NAMED_TESTS:])])

    @property
    def shown(self) -> list[Row]:
        """Returns the tests to show: the latest, and any earlier one that was not met."""
        latest = self.tests[-_SHOWN_PAST_TESTS:]
        return [test for test in self.tests if test in latest or test["is_breached"] is not False]

    def figure(self, value: float | None) -> str:
        return _figure(self.tests[0], value, signed=False)

    def value_in_words(self, test: Row) -> str:
        """Returns the figure of a test that has been made."""
        return "without bound" if test["value"] is None else self.figure(test["value"])


class Covenant(NamedTuple):
    """One covenant, with a row for each of its tests to come."""

    name: str
    record: Record
    tests: list[Row]
    stressed: dict[str, Row]
    """Its last test under each scenario, by the scenario's name."""

    @property
    def title(self) -> str:
        return self.tests[0]["title"]

    @property
    def any_breach(self) -> float:
        """Returns the chance that it fails at least one of its tests."""
        return self.tests[-1]["probability_of_any_breach"]

    def odds_in_words(self, until: str) -> str:
        """Returns the chance of a breach by its last test, after any breached or undecided ones."""
        record, odds = self.record, chance(self.any_breach)
        known = [f"breached on {days_in_words(record.breaches)}"] if record.breaches else []
        if record.open_tests:
            worst = chance(max(test["probability_of_breach"] for test in record.open_tests))
            days = days_in_words(record.open_tests)
            known.append(f"not known yet for {days} ({worst} chance that it failed)")
        kind = "a further" if record.breaches else "a later" if record.open_tests else "a"
        return "; ".join([*known, f"{odds} chance of {kind} breach by {until}"])

    @property
    def tightest(self) -> Row:
        """Returns the test that is likeliest to fail, or else the one whose range comes nearest."""

        def nearness(test: Row) -> tuple[float, float]:
            """Returns a key to sort by: the chance of a breach, then how little room is left."""
            is_floor = test["at_least"] is not None
            edge = test["lower_80" if is_floor else "upper_80"]
            room = (
                float("inf") if edge is None else (edge - limit_of(test)) * (1 if is_floor else -1)
            )
            return test["probability_of_breach"], -room

        return max(self.tests, key=nearness)

    @property
    def first_expected_breach(self) -> Row | None:
        """Returns the first test that will probably fail, and whose expected figure fails too."""

        def is_beyond(test: Row) -> bool:
            side = 1 if test["at_least"] is None else -1
            return test["mean"] is None or side * (test["mean"] - limit_of(test)) > 0

        likely = (test for test in self.tests if test["probability_of_breach"] >= 0.5)
        return next(filter(is_beyond, likely), None)

    def figure(self, value: float | None, signed: bool = False) -> str:
        return _figure(self.tests[0], value, signed)

    @property
    def shown(self) -> list[Row]:
        """Returns the tests to show. Of many, those are some at even steps, and the tightest."""
        step = -(-len(self.tests) // _SHOWN_TESTS)
        kept = [*self.tests[::-step], self.tightest]
        return [test for test in self.tests if test in kept]


def _figure(test: Row, value: float | None, signed: bool) -> str:
    """Returns a covenant's figure as text. A ratio gets the decimals of its limit."""
    if 0 < (limit := abs(limit_of(test))) < 1000:
        return Scale.in_full(limit).amount(value, signed)
    return amount(value, signed)


def days_in_words(tests: list[Row]) -> str:
    """Returns the dates of the latest of these tests in words, and how many others there are."""
    days = [f"{test['test_date'].day} {test['test_date']:%B %Y}" for test in tests[-_NAMED_TESTS:]]
    if earlier := len(tests[:-_NAMED_TESTS]):
        return f"{', '.join(days)} and {earlier} earlier date{'s' * (earlier > 1)}"
    return " and ".join(days)


def open_in_words(test: Row) -> str:
    """Returns a sentence on a test whose date has passed, and whose months are not all loaded."""
    return (
        f"The test of {days_in_words([test])} is not known yet, and the chance that it failed is "
        f"{chance(test['probability_of_breach'])}."
    )


def outcome(test: Row) -> str:
    """Returns the outcome of a past test in a few words."""
    if test["is_breached"] is None:
        return "not known yet"
    verdict = "breached" if test["is_breached"] else "met"
    return verdict if test["basis"] == "booked" else f"{verdict}, as worked out"


def limit_of(test: Row) -> float:
    return test["at_most"] if test["at_least"] is None else test["at_least"]


def limit_in_words(test: Row) -> str:
    return f"at {'most' if test['at_least'] is None else 'least'} {amount(limit_of(test))}"


def records(pack: Pack) -> dict[str, Record]:
    """Returns the record of each covenant that has past tests, by its name."""
    by_name = grouped(pack.rows("covenant_record"), "covenant")
    return {name: Record(name, tests) for name, tests in by_name.items()}


def covenants(pack: Pack) -> list[Covenant]:
    """Returns the covenants with tests to come: the breached, and then the likeliest to be."""
    past = records(pack)
    stressed = grouped(pack.rows("covenant_scenarios"), "covenant")
    unsorted = [
        Covenant(
            name,
            past.get(name, Record(name, [])),
            tests,
            {row["scenario"]: row for row in stressed.get(name, [])},
        )
        for name, tests in grouped(pack.rows("covenant_tests"), "covenant").items()
    ]
    return sorted(
        unsorted, key=lambda covenant: (not covenant.record.breaches, -covenant.any_breach)
    )
