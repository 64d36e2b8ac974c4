"""The answers to [solve], in words and as a small chart."""

from typing import NamedTuple

from forecasting.reports.charts import Axis
from forecasting.reports.covenants import records
from forecasting.reports.formats import amount, chance, percent, span, with_unit, year_name
from forecasting.reports.lines import Row
from forecasting.reports.pack import Pack, grouped


class Chart(NamedTuple):
    """A figure drawn against the levels tried. Places are in percent of the chart's box."""

    path: str
    ticks: list[tuple[float, str]]
    levels: list[tuple[float, str]]
    goal: float
    answer: float | None


class Solution:
    """The answer to one question, from its row of `solutions` and the levels that were tried."""

    def __init__(self, pack: Pack, row: Row, levels: list[Row]) -> None:
        self._pack, self._row, self._levels = pack, row, levels
        self.name, self.title, self.value = row["name"], row["title"], row["value"]
        self.is_of_odds = row["breach_at_most"] is not None
        self._figure = "probability_of_breach" if self.is_of_odds else "expected"
        self._goal = row["breach_at_most" if self.is_of_odds else "expected_wanted"]
        self.varied = pack.titles.get(row["vary"], row["vary"])
        varied_line = pack.lines.get(row["vary"])
        self.unit = varied_line.unit if varied_line else None
        self._is_market = bool(varied_line and varied_line.is_market)
        self._since = " from now on" if row["vary"] in pack.titles else ""  # A cell has no months.
        name = row["covenant"] or row["series_id"]
        self._subject, self._line = pack.titles.get(name, name), pack.lines.get(row["series_id"])
        record = records(pack).get(row["covenant"])
        self._caveat = record.caveat if record and self.is_of_odds else ""
        self._year = year_name(pack.lead.years.get(row["fiscal_year"]) or pack.lead.leading)

    @property
    def is_remedy(self) -> bool:
        """Returns whether the answer brings down odds that are too high in the budget."""
        is_too_high = self.is_of_odds and self._row["budget_probability_of_breach"] > self._goal
        return is_too_high and self.value is not None

    @property
    def measure(self) -> str:
        """Returns in words what is asked about: a figure in a year, or the chance of a breach."""
        if not self.is_of_odds:
            return f"{self._subject} in {self._year}"
        if not self._line:
            return f"the chance that {self._subject} fails by the end of {self._year}"
        fall = "breaks its floor" if self._line.has_floor else "misses its target"
        return f"the chance that {self._subject} {fall} in {self._year}"

    @property
    def answer(self) -> str:
        """Returns a sentence that gives the level found, or the nearest miss if there is none."""
        shown = chance if self.is_of_odds else amount
        goal = (percent if self.is_of_odds else amount)(self._goal) if self._goal else "zero"
        if self.value is None:
            tried = [row for row in self._levels if row[self._figure] is not None] or self._levels
            best = min(tried, key=lambda row: abs((row[self._figure] or 0) - self._goal))
            return (
                f"No level of {self.varied} from {self._level(self._levels[0]['level'])} to "
                f"{self._level(self._levels[-1]['level'])} brings {self.measure} to {goal}. The "
                f"nearest is {shown(best[self._figure])}, at {self._level(best['level'])}. "
                f"{self._caveat}"
            ).rstrip()
        # A market's level lowers the odds also because it is then certain.
        held = "locked in at" if self._is_market and self.is_of_odds else "at"
        now = shown(self._row[f"budget_{self._figure}"])
        then = shown(self._row[self._figure]) if self.is_of_odds else goal
        return (
            f"With {self.varied} {held} {self._level(self.value)}{self._since}, {self.measure} is "
            f"{then}, against {now} as things stand. {self._caveat}"
        ).rstrip()

    @property
    def price(self) -> str:
        """Returns sentences on what the level costs in the result, and where it stops working."""
        row, sentences = self._row, []
        if self.is_of_odds and self.value is not None and row["result_mean"] is not None:
            ranges = (
                span(row[f"{prefix}result_lower_80"], row[f"{prefix}result_upper_80"])
                for prefix in ("", "budget_")
            )
            sentences.append(
                f"{self._pack.titles[row['result_id']]} for {self._year} is then expected at "
                f"{amount(row['result_mean'])} "
                f"({amount(row['result_mean'] - row['budget_result_mean'], True)}), and is likely "
                f"{' in place of '.join(ranges)}."
            )
        if row["holds_until"] is not None:
            sentences.append(
                f"Above {self._level(row['holds_until'])} the chance is too high again."
            )
        return " ".join(sentences)

    @property
    def chart(self) -> Chart:
        """Returns the chart of the figure at each level tried, with the goal and the answer."""
        times = 100 if self.is_of_odds else 1
        points = [
            (row["level"], row[self._figure])
            for row in self._levels
            if row[self._figure] is not None
        ]
        across = Axis(self._levels[0]["level"], self._levels[-1]["level"])
        down = Axis.around([times * y for y in (self._goal, *(y for _, y in points))])
        path = "L".join(f"{across.across(x)} {down.down(times * y)}" for x, y in points)
        return Chart(
            f"M{path}" if points else "",
            [(y, f"{label}%" if self.is_of_odds else label) for y, label in down.ticks()],
            [(100 - x, label) for x, label in across.ticks()],
            down.down(times * self._goal),
            None if self.value is None else across.across(self.value),
        )

    def _level(self, level: float) -> str:
        return with_unit(level, self.unit) if level else "0"


def solutions(pack: Pack) -> list[Solution]:
    levels = grouped(pack.rows("solution_levels"), "name")
    return [Solution(pack, row, levels[row["name"]]) for row in pack.rows("solutions")]
