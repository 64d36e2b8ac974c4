"""Reads a ledger or an index that is by quarter, half or year, and spreads it over months."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.findings import COARSE, Findings
from forecasting.ingest.parts import shown_part
from forecasting.ingest.plans.periods import by_month
from forecasting.ingest.records import FLOW_RECORDS
from forecasting.ingest.totals.figures import rounding_unit
from forecasting.ingest.values.dates import parse_date, span_cell
from forecasting.ingest.values.scan import Scan
from forecasting.series.calendar import month_of
from forecasting.series.spread import Spread

Payment = dict[str, Any]
"""A row of `FLOW_RECORDS`."""

_QUARTER = 3
# Books that close on a Saturday, or on a working day, end a quarter this late in its month.
_CLOSING_FROM_DAY = 24
_SMALLEST_SHARE = Decimal("0.000001")
_WRITE_THEM = "Write them as Q1 2027, H1 2027 or 2027, or date each by its last day."


def periods_of(dates: Mapping[str, date]) -> dict[str, Spread]:
    """Returns the months that each date cell stands for, or {} if none stands for several.

    Plain dates stand for quarters, halves or years only if all lie whole quarters apart. Raises
    `InputError` if their spacing leaves the periods unclear.
    """
    spellings = {cell: spelling for cell in dates if (spelling := parse_date(cell))}
    periods = {cell: Spread(month_of(dates[cell]), spellings[cell].months) for cell in spellings}
    plain = {cell: dates[cell] for cell, period in periods.items() if period.months == 1}
    is_named = any(spellings[cell].monthly for cell in plain)
    periods |= _periods_by_spacing(plain, is_named, is_alone=len(plain) == len(periods))
    return periods if any(period.months > 1 for period in periods.values()) else {}


def _periods_by_spacing(
    dates: Mapping[str, date], is_named: bool, is_alone: bool
) -> dict[str, Spread]:
    """Returns the periods that plain dates stand for, or {} if their spacing shows none.

    `is_named` says that the cells name months and not days. `is_alone` says that the file has no
    other date cells. Raises `InputError` if the spacing is unclear.
    """
    days = sorted(set(dates.values()))
    steps = np.diff(list(map(month_of, days)))
    if not days or (len(days) == 1 and not is_alone):
        return {}
    if (steps % _QUARTER).any() or not steps.all():
        if (steps == _QUARTER).sum() > 1:
            raise InputError(f"only some of its dates are a quarter apart. {_WRITE_THEM}")
        return {}
    months = int(np.gcd.reduce(steps)) if len(steps) else _QUARTER
    are_first_days = all(day.day == 1 for day in days)
    are_ends = all(day.day >= _CLOSING_FROM_DAY for day in days)
    are_ends |= are_first_days and days[0].month % _QUARTER == 0
    are_starts = are_first_days and days[0].month % _QUARTER == 1 and not is_named
    if len(days) == 1 and not (are_starts or (are_ends and days[0].month % _QUARTER == 0)):
        return {}
    # Two dates a year apart may be one quarter, beside the same one of the year before.
    is_known = months == _QUARTER or (months in (6, 12) and len(days) > 2)
    if not is_known or not (are_ends or are_starts):
        raise InputError(f"its dates do not show which months each figure is for. {_WRITE_THEM}")
    back = (months - 1) * are_ends
    return {cell: Spread(month_of(day) - back, months) for cell, day in dates.items()}


def held_by_month(frame: pd.DataFrame, scan: Scan) -> pd.DataFrame:
    """Returns an index's values with each quarter's, half's or year's repeated in its months.

    Those periods are added to `scan.findings.spreads`.
    """
    if not (periods := periods_of(scan.dates)):
        return frame
    spans = [periods[cell] for cell in frame["written"]]
    firsts = [_first_day(span.first) for span in spans]
    cells = [span_cell(day, span.months) for day, span in zip(firsts, spans, strict=True)]
    frame = frame.assign(date=np.array(firsts, "datetime64[D]"), written=cells)
    frame = by_month(frame, "hold", scan.findings)
    kept = set(frame["written"])
    scan.findings.spreads |= {
        span for cell, span in zip(cells, spans, strict=True) if cell in kept and span.months > 1
    }
    return frame


def spread_payments(
    batches: Iterable[pa.RecordBatch], scan: Scan, checks_totals: bool
) -> Iterator[pa.RecordBatch]:
    """Returns a ledger's records with each quarter's, half's or year's amount split into months.

    The batches must have each date's cell in the column `written`. An amount is shared by days, and
    its shares add up to it exactly. It replaces `findings.days` with the months covered, and
    records the spread periods and the totals left out.
    """
    if not (periods := periods_of(scan.dates)):
        return (batch.select(FLOW_RECORDS.names) for batch in batches)
    findings, payments = scan.findings, [row for batch in batches for row in batch.to_pylist()]
    by_month: list[Payment] = []
    unit = rounding_unit(np.array([float(payment["amount"]) for payment in payments] or [0.0]))
    lines = _payments_by_line(payments, periods)
    kept = [pair for line in lines for pair in _without_totals(line, unit, findings, checks_totals)]
    # A total of the year so far leaves the later months nothing, in any line, but its rounding.
    booked = {period for period, payment in kept if not payment.get("is_rounding")}
    for period, payment in kept:
        if period in booked:
            by_month += _shares_of(payment, period)
        else:
            findings.skip(COARSE, [payment["row"]])
    findings.spreads |= {period for period in booked if period.months > 1}
    # The file covers all the months of a period, also where `where` chose none of its rows.
    longest_first = sorted(periods.items(), key=lambda pair: -pair[1].months)
    shortest = {scan.dates[cell]: period for cell, period in longest_first}
    covered = (shortest[day] for day in findings.days if day in shortest)
    months = {month for period in covered for month in range(period.first, period.end)}
    findings.days.clear()
    findings.days.update({*map(_first_day, months), *(payment["date"] for payment in by_month)})
    first = min(findings.spreads, default=min(periods.values()))
    findings.facts["quarters, years"] = f"spread by days; the first is {_describe_period(first)}"
    return iter(pa.Table.from_pylist(by_month, FLOW_RECORDS).to_batches())


def _payments_by_line(
    payments: list[Payment], periods: Mapping[str, Spread]
) -> Iterable[dict[Spread, list[Payment]]]:
    """Returns the payments by period for each line, which is one series in one currency.

    A series with both credits and debits under one date cell makes a line for each side.
    """
    sides: dict[tuple, set[str]] = {}
    for payment in payments:
        sides.setdefault((payment["part"], payment["written"]), set()).add(payment["side"])
    two_sided = {part for (part, _), found in sides.items() if len(found) > 1}
    lines: dict[tuple, dict[Spread, list[Payment]]] = {}
    for payment in payments:
        side = payment["part"] in two_sided and payment["side"]
        line = lines.setdefault((payment["part"], payment["currency"], side), {})
        line.setdefault(periods[payment["written"]], []).append(payment)
    return lines.values()


def _without_totals(
    line: Mapping[Spread, list[Payment]], unit: float, findings: Findings, checks_totals: bool
) -> list[tuple[Spread, Payment]]:
    """Returns a line's payments with their periods, of which none overlap.

    A period that contains shorter ones is their total. If they fill it, it is recorded as left out.
    Otherwise the remainder goes to its other months, as a year less three quarters gives the
    fourth. `unit` is what the file rounds to. Raises `InputError` if a total disagrees or periods
    partly overlap.
    """
    kept: list[tuple[Spread, Payment]] = []
    for period in sorted(line, key=lambda period: period.months):
        payments, months = line[period], set(range(period.first, period.end))
        inside = [
            (at, each) for at, each in kept if at.first < period.end and period.first < at.end
        ]
        if not inside:
            kept += [(period, payment) for payment in payments]
            continue
        taken = {month for at, _ in inside for month in range(at.first, at.end)}
        left = sorted(months - taken)
        rest = sum(each["amount"] for each in payments) - sum(each["amount"] for _, each in inside)
        whose = f" for '{shown_part(part)}'" if (part := payments[0]["part"]) else ""
        place = f"row {payments[0]['row']}: the figure{whose} of {_describe_period(period)}"
        is_rounding = abs(rest) <= unit * (len(inside) + 1) / 2
        if taken == months and (is_rounding or not checks_totals):
            findings.skip(COARSE, [each["row"] for each in payments])
        elif taken == months:
            raise InputError(
                f"{place} differs by {rest.normalize():,f} from the sum of its shorter periods. "
                "Correct them, or set check_totals = false to leave it out."
            )
        elif not taken < months or left[-1] - left[0] >= len(left):
            raise InputError(f"{place} overlaps others in part. Give each quarter its own figure.")
        else:
            remainder = payments[0] | {"amount": rest, "is_rounding": is_rounding}
            kept.append((Spread(left[0], len(left)), remainder))
    return kept


def _shares_of(payment: Payment, period: Spread) -> list[Payment]:
    """Returns a payment for each month of the period. The last takes what rounding leaves."""
    amount = payment["amount"]
    shares = [(amount * Decimal(share)).quantize(_SMALLEST_SHARE) for share in period.shares[:-1]]
    return [
        payment | {"date": _first_day(month), "amount": share}
        for month, share in enumerate([*shares, amount - sum(shares)], period.first)
    ]


def _first_day(month: int) -> date:
    return np.datetime64(month, "M").item()


def _describe_period(period: Spread) -> str:
    return f"{_first_day(period.first):%Y-%m} to {_first_day(period.end - 1):%Y-%m}"
