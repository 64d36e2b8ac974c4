"""The covenants: each one's tests to come, in the budget and under each scenario."""

from typing import NamedTuple

from forecasting.reports.formats import Scale, amount
from forecasting.reports.lines import Row
from forecasting.reports.pack import Pack, grouped

_SHOWN_TESTS = 12


class Covenant(NamedTuple):
    """One covenant, with a row for each of its tests to come."""

    name: str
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
        """Returns one of its figures as text. A ratio gets the decimals of its limit."""
        limit = abs(limit_of(self.tests[0]))
        if 0 < limit < 1000:
            return Scale.in_full(limit).amount(value, signed)
        return amount(value, signed)

    @property
    def shown(self) -> list[Row]:
        """Returns the tests to show. Of many, those are some at even steps, and the tightest."""
        step = -(-len(self.tests) // _SHOWN_TESTS)
        kept = [*self.tests[::-step], self.tightest]
        return [test for test in self.tests if test in kept]


def limit_of(test: Row) -> float:
    return test["at_most"] if test["at_least"] is None else test["at_least"]


def limit_in_words(test: Row) -> str:
    return f"at {'most' if test['at_least'] is None else 'least'} {amount(limit_of(test))}"


def covenants(pack: Pack) -> list[Covenant]:
    """Returns the run's covenants, with the likeliest to be breached first."""
    stressed = grouped(pack.rows("covenant_scenarios"), "covenant")
    unsorted = [
        Covenant(name, tests, {row["scenario"]: row for row in stressed.get(name, [])})
        for name, tests in grouped(pack.rows("covenant_tests"), "covenant").items()
    ]
    return sorted(unsorted, key=lambda covenant: -covenant.any_breach)
