"""The answers to [solve], in words and as a small chart."""

from typing import NamedTuple

from forecasting.reports.charts import Axis
from forecasting.reports.covenants import records
from forecasting.reports.formats import amount, chance, percent, span, with_unit, year_name
from forecasting.reports.lines import Row
from forecasting.reports.pack import Pack, grouped

_ROUNDING = 1e-6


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
        self.about = name
        """The covenant or series whose figure or odds it asks about."""
        self._years = pack.rows("solution_years", name=self.name) or [row]

    @property
    def is_remedy(self) -> bool:
        """Returns whether the answer brings down odds that are too high as things stand."""
        is_too_high = self.is_of_odds and self._row["budget_probability_of_breach"] > self._goal
        return is_too_high and self.value is not None

    @property
    def is_whole_remedy(self) -> bool:
        """Returns whether it brings the odds down as asked in all years, and not only in one."""
        return all(year["probability_of_breach"] <= self._goal for year in self._years_at_risk)

    @property
    def proposal(self) -> str:
        """Returns what to do, what that does to the risk, and what it costs in each year."""
        asked = self._pack.budget_settings.solve.get(self.name)
        level = self._level(self.value)
        if asked and asked.proposal:
            action = asked.proposal.replace("{level}", level).rstrip(".")
        elif self._is_market:
            action = f"Lock in {self.varied} at {level}{self._since}"
        else:
            action = f"Set {self.varied} to {level}{self._since}"
        return " ".join(filter(None, (f"{action}.", self._effect, self._cost)))

    @property
    def _years_at_risk(self) -> list[Row]:
        """Returns the years whose odds are too high, with the level or without it.

        A covenant's odds are cumulative, so only its last year is returned.
        """
        columns = ("probability_of_breach", "budget_probability_of_breach")
        years = [year for year in self._years if all(year[each] is not None for each in columns)]
        if self._row["covenant"]:
            return years[-1:]
        return [year for year in years if max(year[each] for each in columns) > self._goal]

    @property
    def _effect(self) -> str:
        """Returns a sentence on the odds with the level and without it."""

        def move(year: Row) -> str:
            before, after = year["budget_probability_of_breach"], year["probability_of_breach"]
            return f"from {chance(before)} to {chance(after)}"

        years = self._years_at_risk
        if self._line:
            fall = "breaks its floor" if self._line.has_floor else "misses its target"
            moves = _listed([f"{move(year)} in {self._name_of(year)}" for year in years])
            return f"The chance that {self._subject} {fall} goes {moves}."
        text = (
            f"The chance of a breach by the end of {self._name_of(years[0])} goes {move(years[0])}"
        )
        if years[0]["fiscal_year"] != self._row["fiscal_year"]:
            text += f", and by the end of {self._year} {move(self._row)}"
        return f"{text}."

    @property
    def _cost(self) -> str:
        """Returns sentences on the result's change in each year, and how that leaves the budget."""
        line = self._pack.lines.get(self._row["result_id"])
        changes = [
            (year, year["result_mean"] - year["budget_result_mean"])
            for year in self._years
            if None not in (year["result_mean"], year["budget_result_mean"])
        ]
        if not line or not changes:
            return ""
        changes = [(year, size) for year, size in changes if abs(size) > _ROUNDING * line.size]
        if not changes:
            return f"Expected {line.title} does not change."
        is_fall = changes[0][1] < 0
        is_mixed = any((size < 0) != is_fall for _, size in changes)
        verb = "changes" if is_mixed else "falls" if is_fall else "rises"
        sizes = [
            f"{amount(size if is_mixed else abs(size), is_mixed)} in {self._name_of(year)}"
            for year, size in changes
        ]
        text = f"Expected {line.title} {verb} by {_listed(sizes)}."
        for year, size in changes:
            if variance := line.compared(year["fiscal_year"]):
                after = variance["variance"] + size
                side = "over" if after > 0 else "under"
                text += f" That leaves {self._name_of(year)} {side} budget by {amount(abs(after))}."
        return text

    def _name_of(self, year: Row) -> str:
        total = self._pack.lead.years.get(year["fiscal_year"])
        return year_name(total) if total else str(year["fiscal_year"])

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
        if self.is_remedy:
            return f"{self.proposal} {self._caveat}".rstrip()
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
        if self.unit == "%":
            return f"{amount(level)}%"
        return with_unit(level, self.unit) if level else "0"


def _listed(phrases: list[str]) -> str:
    """Returns phrases joined as in a sentence: "a, b and c"."""
    return " and ".join(filter(None, (", ".join(phrases[:-1]), phrases[-1])))


def solutions(pack: Pack) -> list[Solution]:
    levels = grouped(pack.rows("solution_levels"), "name")
    return [Solution(pack, row, levels[row["name"]]) for row in pack.rows("solutions")]
