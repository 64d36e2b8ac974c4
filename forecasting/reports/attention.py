"""What needs a decision, and what to know about the data, each with the most serious first."""

from collections.abc import Iterator
from typing import NamedTuple

from forecasting.budget.periods import month_number
from forecasting.reports.covenants import (
    Covenant,
    Record,
    covenants,
    days_in_words,
    limit_in_words,
    open_in_words,
    records,
)
from forecasting.reports.formats import amount, chance, has_range, span, with_unit, year_name
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack, grouped
from forecasting.reports.solutions import Solution, solutions
from forecasting.reports.summary import key_lines

_RECENT_MONTHS = 6
_BREACHED = "Covenant breached"
_REMEDY, _PART_REMEDY = "One way out", "Only part of a way out"
_FLOOR_RISK, _SERIOUS_FLOOR_RISK = 0.05, 0.25
_PLAIN_CHECKS = {
    "stale": "Out-of-date data",
    "gaps": "Gaps in the data",
    "flat_runs": "Values that repeat",
    "large_revisions": "Revised data",
    "short_history": "Short history",
    "future_dates": "Dates in the future",
    "wild_values": "Doubtful values",
    "plan_ends_early": "A plan ends early",
    "list_dates": "Dates that clash",
    "unlisted": "Not in the list",
    "unlinked": "Not tied to its list",
    "negative_costs": "Costs that raise the result",
    "no_ledger": "No costs budgeted",
    "approval": "Not compared",
    "approved_plan": "The approved plan",
    "sheets": "Rows of a sheet",
    "solve": "No answer",
    "lead_year": "Setting not used",
    "report": "Setting not used",
    "withheld": "Figures withheld because of",
    "covenant": "Not fully tested",
    "must_equal": "Does not balance",
    "part_year": "Part of a year",
    "ended_item": "Counted after its end",
    "fetch": "Not fetched",
    "restated": "Past months changed",
    "closed_months": "Edited after the close",
    "renamed": "Names that changed",
    "new_name": "Renamed?",
    "quarterly": "By quarter or year?",
    "control": "Differs from the books",
    "signs": "Signs in doubt",
    "bank": "Bank figures",
}
_CHANGE_THE_FIGURES = (
    "control",
    "stale",
    "plan_ends_early",
    "no_ledger",
    "approval",
    "approved_plan",
    "unlinked",
    "negative_costs",
    "withheld",
    "covenant",
    "must_equal",
    "part_year",
    "ended_item",
    "fetch",
    "renamed",
    "new_name",
    "quarterly",
    "signs",
    "restated",
    "closed_months",
    "bank",
)
# A fixed amount has next to no range, and a small change in it is no news.
_SLACK = 0.02


class Point(NamedTuple):
    """One point for the reader's attention, and the series or covenant that it is about."""

    label: str
    series_id: str
    text: str
    serious: bool = False

    @property
    def is_proposal(self) -> bool:
        """Returns whether it proposes a remedy, whose cost must never be cut off."""
        return self.label in (_REMEDY, _PART_REMEDY)

    @property
    def is_unknown(self) -> bool:
        """Returns whether it is about a figure or test that is lacking, and so may hide a risk."""
        return self.label in ("Left out", _PLAIN_CHECKS["withheld"], _PLAIN_CHECKS["covenant"])


def decisions(pack: Pack) -> list[Point]:
    """Returns what the board can act on: risks to floors, covenants and targets, and remedies."""
    lines = pack.lines.values()
    points = [point for line in lines if line.has_floor for point in _floor_risk(pack, line)]
    points += [point for covenant in covenants(pack) for point in _covenant_risk(covenant)]
    points += _off_budget(pack.lead)
    points += [point for line in lines if line.is_shown for point in _unreconciled(pack, line)]
    points += [point for record in records(pack).values() for point in _past_tests(pack, record)]
    points.sort(
        key=lambda point: (
            point.label != _BREACHED,
            point.label == "Under stress",
            not point.serious,
        )
    )
    points += [point for line in lines for point in _distant_targets(line)]
    for remedy in reversed([solution for solution in solutions(pack) if solution.is_remedy]):
        _add_remedy(points, remedy)
    forecast_lines = (line for line in lines if line.is_shown and line.role == "forecast")
    watched = dict.fromkeys([*key_lines(pack), *forecast_lines])
    return points + [point for line in watched for point in _large_change(line)]


def _add_remedy(points: list[Point], remedy: Solution) -> None:
    """Inserts a proposal just under the risk that it answers, or else after the serious points."""
    risks = [
        place + 1
        for place, point in enumerate(points)
        if point.series_id == remedy.about and point.label.endswith((" at risk", " target"))
    ]
    label = _REMEDY if remedy.is_whole_remedy else _PART_REMEDY
    place = risks[0] if risks else sum(point.serious for point in points)
    points.insert(place, Point(label, remedy.name, remedy.proposal))


def faults(pack: Pack) -> list[Point]:
    """Returns the faults that finance must mend, since they change what the figures mean."""
    series = pack.rows("series")
    points = [
        Point("Left out", row["series_id"], row["left_out"], True)
        for row in series
        if row["left_out"]
    ]
    return points + [
        _check_point(row) for row in _failed_checks(pack) if row["name"] in _CHANGE_THE_FIGURES
    ]


def data_notes(pack: Pack) -> list[Point]:
    """Returns lesser notes on the data: other warnings, failed models and unusual months."""
    points = [
        _check_point(row) for row in _failed_checks(pack) if row["name"] not in _CHANGE_THE_FIGURES
    ]
    for status in ("failed", "timed_out"):
        points += [
            Point("Model failed", row["series_id"], f"{row['model']}: {row['reason']}.")
            for row in pack.rows("model_fits", status=status)
        ]
    as_of, spikes = pack.run["as_of"], grouped(pack.rows("trends", is_spike=True), "series_id")
    for name, line in pack.lines.items():
        if line.role == "derived":
            continue
        if line.note and line is not pack.lead:  # The leading line's is under its chart.
            points.append(Point("Recognised", name, line.note))
        for row in spikes.get(name, []):
            day = row["date"]
            is_recent = 12 * (as_of.year - day.year) + as_of.month - day.month <= _RECENT_MONTHS
            # On a fixed amount even a yearly rise counts as a spike.
            if is_recent and abs(row["value"] - row["trend"]) > 0.1 * abs(row["trend"]):
                text = f"{day:%B %Y} was {with_unit(row['value'], line.unit)}."
                points.append(Point("Unusual month", name, text))
    return points


def _failed_checks(pack: Pack) -> list[Row]:
    """Returns the failed checks in the lines' order, less those of series that are left out.

    Such a series is reported with its reason already.
    """
    place = {name: number for number, name in enumerate(pack.lines)}
    left_out = {row["series_id"] for row in pack.rows("series") if row["left_out"]}
    rows = pack.rows("checks", passed=False)
    rows = [row for row in rows if row["series_id"] not in left_out]
    return sorted(rows, key=lambda row: place.get(row["series_id"], len(place)))


def _check_point(row: Row) -> Point:
    return Point(
        _PLAIN_CHECKS.get(row["name"], "Data check"), row["series_id"], row["detail"] or ""
    )


def _floor_risk(pack: Pack, line: Line) -> Iterator[Point]:
    """Yields a point if a line has broken its floor, may break it, or would in a scenario."""
    floor = with_unit(line.first["floor"], line.unit)
    past = pack.rows("budget_months", series_id=line.series_id, months_actual=1)
    if months_below := [
        row for row in past if row["mean"] is not None and row["mean"] < line.first["floor"]
    ]:
        lowest = min(months_below, key=lambda row: row["mean"])
        text = (
            f"It has ended {len(months_below)} of the past months below {floor}. The lowest was "
            f"{amount(lowest['mean'])}, in {lowest['period_start']:%B %Y}"
        )
        text += "." if line.basis_of(lowest) == "booked" else ", which is worked out, not booked."
        yield Point("Floor broken", line.series_id, text, True)
    risky = [
        total
        for total in line.years.values()
        if (total["probability_below_floor"] or 0) >= _FLOOR_RISK
    ]
    if risky:
        worst = max(risky, key=lambda total: total["probability_below_floor"])
        odds = " and ".join(
            f"{chance(total['probability_below_floor'])} in {year_name(total)}" for total in risky
        )
        text = (
            f"The chance of falling below {floor} is {odds}; "
            f"{worst['month_most_at_risk']:%B %Y} is most at risk."
        )
        is_serious = worst["probability_below_floor"] >= _SERIOUS_FLOOR_RISK
        yield Point("Floor at risk", line.series_id, text, is_serious)
    breaches: dict[str, str] = {}
    for row in pack.rows("budget_scenarios", series_id=line.series_id):
        total, stressed = line.years[row["fiscal_year"]], row["probability_below_floor"] or 0
        if stressed >= 0.5 > (total["probability_below_floor"] or 0):
            title = scenario_title(row["scenario"])
            breaches.setdefault(title, f"{chance(stressed)} in {year_name(total)} with “{title}”")
    if breaches:
        text = f"The chance of falling below the floor is {', and '.join(breaches.values())}."
        yield Point("Under stress", line.series_id, text)


def _unreconciled(pack: Pack, line: Line) -> Iterator[Point]:
    """Yields a point if an Unreconciled line's known months are large beside its balance."""
    if not (balance := pack.lines.get(line.reconciles or "")):
        return
    total, size = line.first, abs(balance.first["actual_to_date"] or 0)
    # The year has no figure if the balance opened within it, and its later months still count.
    months = pack.rows("budget_months", series_id=line.series_id, months_actual=1)
    so_far = sum(row["mean"] or 0 for row in months if row["fiscal_year"] == total["fiscal_year"])
    if abs(so_far) > _SLACK * size:
        largest = max(months, key=lambda row: abs(row["mean"] or 0))
        text = (
            f"Its lines do not explain {with_unit(so_far, line.unit, True)} in "
            f"{year_name(total)} so far, most of all in {largest['period_start']:%B %Y}. The "
            "forecast assumes that this does not recur."
        )
        yield Point("Unreconciled", balance.series_id, text)


def _past_tests(pack: Pack, record: Record) -> Iterator[Point]:
    """Yields a point for breaches in the last twelve months, and one for an undecided past test."""
    first = month_number(pack.run["as_of"]) - 12
    if breaches := [test for test in record.breaches if month_number(test["test_date"]) >= first]:
        *earlier, last = breaches
        text = (
            f"On {days_in_words([last])} it was {record.value_in_words(last)}, against "
            f"{limit_in_words(last)}."
        )
        if last["basis"] != "booked":
            text += " That is worked out, so confirm it against the books."
        if earlier:
            text += f" It was also breached on {days_in_words(earlier)}."
        yield Point(_BREACHED, record.name, text, True)
    if record.open_tests:
        worst = max(reversed(record.open_tests), key=lambda test: test["probability_of_breach"])
        text = f"{open_in_words(worst)} Load the ledgers' latest months."
        is_serious = worst["probability_of_breach"] >= _FLOOR_RISK
        yield Point("Covenant test open", record.name, text, is_serious)


def _covenant_risk(covenant: Covenant) -> Iterator[Point]:
    """Yields a point if a covenant is at risk in the budget, and one if it is in a scenario."""
    until = covenant.tests[-1]["test_date"]
    if covenant.any_breach >= _FLOOR_RISK:
        failing = covenant.first_expected_breach
        named = failing or covenant.tightest
        role = "the first test that even the expected figure fails" if failing else "most at risk"
        kind = "a further" if covenant.record.breaches else "a"
        text = (
            f"The chance of {kind} breach by {until:%B %Y} is {chance(covenant.any_breach)}. "
            f"{named['test_date']:%B %Y} is {role}: "
            f"{covenant.figure(named['mean'])} is expected, against {limit_in_words(named)}."
        )
        yield Point(
            "Covenant at risk", covenant.name, text, covenant.any_breach >= _SERIOUS_FLOOR_RISK
        )
    breaches = [
        f"{chance(odds)} with “{scenario_title(name)}”"
        for name, test in covenant.stressed.items()
        if (odds := test["probability_of_any_breach"]) >= 0.5 > covenant.any_breach
    ]
    if breaches:
        yield Point(
            "Under stress", covenant.name, f"The chance of a breach is {', and '.join(breaches)}."
        )


def scenario_title(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


def _distant_targets(line: Line) -> Iterator[Point]:
    """Yields a point for each target outside its year's likely range, unless it will be beaten."""
    for total in line.years.values():
        target = total["target"]
        if (
            target is not None
            and total["mean"] is not None
            and not total["lower_80"] <= target <= total["upper_80"]
        ):
            if line.mood(total["mean"] - target) == "good":
                continue
            side = "above" if target < total["lower_80"] else "below"
            text = (
                f"{year_name(total)} is very likely to end {side} its target of "
                f"{with_unit(target, line.unit)}: {amount(total['mean'])} is expected."
            )
            yield Point(f"Well {side} target", line.series_id, text)


def _off_budget(line: Line) -> Iterator[Point]:
    """Yields a point for each year that is very likely to end worse than its approved budget."""
    for year, variance in line.against.items():
        if not (total := line.years.get(year)) or line.mood(variance["variance"]) != "bad":
            continue
        is_in_reach = total["lower_80"] <= variance["approved"] <= total["upper_80"]
        if not is_in_reach and abs(variance["variance"]) > _SLACK * abs(variance["approved"]):
            approved = with_unit(variance["approved"], line.unit)
            text = (
                f"{year_name(total)} is very likely to miss the approved {approved}: "
                f"{amount(total['mean'])} is expected."
            )
            yield Point("Off budget", line.series_id, text, True)


def _large_change(line: Line) -> Iterator[Point]:
    """Yields a point for each year that has left the last review's range, unless for the better.

    The last review's range is the yardstick because ranges narrow as a year goes by.
    """
    for total in line.years.values():
        low, high = total["previous_lower_80"], total["previous_upper_80"]
        if low is None or total["mean"] is None or line.role == "plan":
            continue
        if total["fiscal_year"] in line.against or line.mood(total["mean_change"]) == "good":
            continue
        slack = _SLACK * abs(total["mean"])
        if all(not low - slack <= total[figure] <= high + slack for figure in ("mean", "point")):
            had_range = has_range({"lower_80": low, "upper_80": high})
            was = f"likely range was {span(low, high)}" if had_range else f"was {amount(low)}"
            text = (
                f"{year_name(total)} is now {with_unit(total['mean'], line.unit)}; "
                f"the last review’s {was}."
            )
            yield Point("Large change", line.series_id, text)
