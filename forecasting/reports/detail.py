"""All that the report shows of one line, when the reader opens it."""

from functools import cached_property

from forecasting.reports import summary, trust, variance
from forecasting.reports.charts import Fan
from forecasting.reports.formats import Scale
from forecasting.reports.lines import Line, Row
from forecasting.reports.months import fan_of, history_years, months_of, since
from forecasting.reports.pack import Pack, grouped

_DETAILED_LINES, _MARKETS = 24, 8
_SHOWN_SPIKES = 5


def detailed_lines(pack: Pack) -> list[Line]:
    """Returns the lines to show in detail: the key lines, the next ones, and the first markets."""
    lines = [line for line in pack.lines.values() if line.is_shown and not line.is_planned]
    markets = [line for line in lines if line.is_market][:_MARKETS]
    return list(dict.fromkeys([*summary.key_lines(pack), *lines[:_DETAILED_LINES], *markets]))


class Detail:
    """One line's months, charts, causes and record, as its part of the report needs them."""

    def __init__(self, pack: Pack, line: Line) -> None:
        self._pack, self.line = pack, line
        self.months = months_of(pack, line)
        self.bridge, self.drivers = summary.bridge(pack, line), summary.drivers(pack, line)
        self.causes = variance.causes(pack, line)
        self.outcomes = trust.outcomes_of(pack, line)
        scores = trust.scores_of(pack, line)
        self.trust = trust.trust_of(line, scores, self.outcomes)
        self.verdict = trust.verdict(self.trust)
        self.ranking = trust.ranking(pack, line, scores)

    def rows(self, table: str, **equal: object) -> list[Row]:
        """Returns this line's rows of a table whose columns have these values."""
        return self._pack.rows(table, series_id=self.line.series_id, **equal)

    def fan(self, years_before: int) -> Fan:
        """Returns the plain fan chart, with this many past years."""
        return fan_of(self._pack, self.line, self.months, years_before)

    def history_fan(self) -> Fan:
        """Returns the full fan chart, with both ranges and the unusual months."""
        return fan_of(self._pack, self.line, self.months, history_years(self.line), in_detail=True)

    @cached_property
    def scale(self) -> Scale:
        largest = max(abs(row["mean"] or 0) for row in (*self.shown_months, self.line.leading))
        return Scale.for_size(largest)

    @cached_property
    def note(self) -> str | None:
        """Returns the line's note or its model's caution, with titles in place of parts' ids."""
        cautions = (row.get("note") for row in self.rows("forecasts", model=self.line.model))
        note = self.line.note or next(filter(None, cautions), None)
        if not note or self.line.role != "derived":
            return note
        titles, pieces = self._pack.titles, note.split(": ")
        text = ""
        for piece, following in zip(pieces, [*pieces[1:], None], strict=True):
            start, stop, name = piece.rpartition(". ")
            if name in titles and following in titles:  # Skips a total on the way to the part.
                text += start + stop
            else:
                text += start + stop + titles.get(name, name) + (": " if following else "")
        return text

    @cached_property
    def shown_months(self) -> list[Row]:
        """Returns the months from the fiscal year's start, with any odds of a peak or trough."""
        turns = grouped(self.rows("turning_points", model=self.line.model), "target_date")
        return [
            row | {"turn": turns.get(row["date"], [None])[0]}
            for row in since(self.months, self.line, 0)
        ]

    @property
    def spikes(self) -> list[Row]:
        """Returns the recent unusual months, latest first, each with its largest payments."""
        if self.line.role == "derived":
            return []
        payments = [
            row | {"month": row["date"].replace(day=1)} for row in self.rows("spike_payments")
        ]
        by_month = grouped(payments, "month")
        recent = since(self.rows("trends", is_spike=True), self.line, history_years(self.line))
        return [
            row | {"payments": by_month.get(row["date"], [])}
            for row in recent[::-1][:_SHOWN_SPIKES]
        ]

    @property
    def covariate_scenarios(self) -> list[tuple[Row, Row | None]]:
        """Returns each scenario's last month, beside the same model's forecast without it."""
        pairs = []
        for rows in grouped(self.rows("scenarios", frequency="monthly"), "scenario").values():
            plain = self.rows("forecasts", model=rows[-1]["model"], frequency="monthly")
            pairs.append((rows[-1], plain[-1] if plain else None))
        return pairs
