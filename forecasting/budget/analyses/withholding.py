"""Which lines have no figure for some of the budget's periods, and why."""

from collections import defaultdict
from collections.abc import Iterator

from forecasting.budget.analyses.gaps import Gaps, lacking_months
from forecasting.budget.company import Case
from forecasting.budget.periods import Period
from forecasting.errors import ModelError
from forecasting.rows import CheckRow, failed_check

_NAMED_LINES = 6


class Withholding:
    """Judges lines one by one, and then gives one warning for each cause."""

    def __init__(self, case: Case) -> None:
        self._case, self._gaps = case, Gaps(case.lines)
        self._withheld: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        """For each line that lacks data, with the reason, the blocks that it leaves short."""

    def judge(self, name: str) -> list[str]:
        """Returns a sentence for each reason why some of a line's years are withheld.

        Raises `ModelError` if its arithmetic fails in a budget month, or no month has a figure.
        """
        definitions, line = self._case.definitions, self._case.lines.get(name)
        years = definitions.calendar.years(line.origin)
        first, end = definitions.calendar.start(line.origin), definitions.calendar.end(line.origin)
        if line.aggregation == "end":  # Its year is its last month, whenever it opened.
            first = min(max(first, line.start), first + 11)
        months = lacking_months(line, Period(first, end - first))
        gaps = {month: self._gaps.of_line(name, month) for month in months}
        for gap in (gap for gap in gaps.values() if gap.kind != "unknown"):
            if gap.line == name or gap.line in definitions.unnamed:
                raise ModelError(gap.reason)
            if gap.line in definitions.ratios:
                raise ModelError(gap.reason.replace("its formula", f"the formula of {gap.line}"))
            raise ModelError(f"its part {gap.line} has no forecast. Mend that series first")
        if len(months) == end - first and name in definitions.recipes:
            raise ModelError(gaps[first].reason)
        by_reason: dict[str, dict[str, None]] = defaultdict(dict)
        for month, gap in gaps.items():
            number = next(number for number, year in years.items() if month < year.end)
            by_reason[gap.reason][str(number)] = None
            self._withheld[gap.line, gap.reason][definitions.block_of(name)] = None
        return [f"No figure for {' and '.join(of)}: {reason}." for reason, of in by_reason.items()]

    def warnings(self) -> Iterator[CheckRow]:
        """Yields a warning for each reason why `judge` has withheld some lines' periods."""
        for (source, reason), blocks in self._withheld.items():
            more = len(blocks) - _NAMED_LINES
            named = ", ".join([*blocks][:_NAMED_LINES]) + f" and {more} more" * (more > 0)
            detail = f"{reason}. Until then, periods that need those months are withheld: {named}."
            yield failed_check(source, "withheld", "warning", detail)
