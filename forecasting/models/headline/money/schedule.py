"""Finds and forecasts payments that fall due on a cycle: instalments, premiums, dockings."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from forecasting.models.headline.money.words import format_amount
from forecasting.series.calendar import Floats, add_months, as_date
from forecasting.series.seasonality import PERIOD

# Cycles that contracts and class surveys use. Two payments are enough to suggest one of these.
_CUSTOMARY = (3, 4, 6, 12, 24, 30, 36, 60)
# A line paid in more than this share of months has no schedule: every second month is the densest.
_SPARSE = 0.55
# Beside the line's real payments, less than this share is a fee or a correction.
_MINOR = 0.15
# A payment a month off its turn counts as this much of one that is missing.
_SLIP_COST = 0.3
# One missed or extra payment in six still leaves a schedule.
_WORST_FIT = 0.31
_REMEMBERED_TURNS = 6
# Before its amounts have shown their scatter, a payment is taken to vary by this much in logs.
_PRIOR_SCATTER = 0.08
# One payment in twenty slips, until the line's record says otherwise.
_PRIOR_SLIPS, _PRIOR_TURNS = 0.1, 2.0
# The most growth in a year, in logs. Nobody would budget on a faster rise going on.
_FASTEST_GROWTH = 0.2
# Amounts further apart than this ratio are not a renewal of one another.
_RENEWAL = 1.6


class Turn(NamedTuple):
    """A payment that comes once in each cycle."""

    due: int
    """The months from the forecast's origin until it is next due; negative while it is overdue."""
    amount: float
    growth: float
    """The growth in logs from one payment to the next."""
    scatter: float
    """The standard deviation of a payment, relative to its expected amount."""
    slips: float
    """The chance that it comes a month early or late."""


class Schedule(NamedTuple):
    """The payments that recur every `period` months."""

    period: int
    turns: list[Turn]
    """The payments of one cycle. There are none if the payments have stopped."""
    extras: Floats
    """Recent months' amounts outside the schedule."""


def find_schedule(values: Floats, so_far: float) -> Schedule | None:
    """Returns the cycle on which a line is paid, or None if it has none.

    `values` holds its whole months from the first payment, and `so_far` the month in progress.
    """
    amounts, now = np.append(values, so_far), len(values)
    paid_months = _paid_months(amounts)
    if len(paid_months) < 2 or not (period := _best_period(paid_months)):
        return None
    chains = [chain for chain in _chains(paid_months, period) if len(chain) > 1]
    changes = [
        abs(np.log(amounts[later] / amounts[earlier]))
        for chain in chains
        for earlier, later in pairwise(chain[-5:])
    ]
    if not changes or np.median(changes) > np.log(_RENEWAL):
        return None
    turns = [_fit_turn(chain, amounts[chain], period, now) for chain in chains]
    extras = amounts.copy()
    extras[paid_months] = 0
    # One missed instalment is an accident; a missed premium, or a second instalment, is the end.
    if period < PERIOD:
        turns = [
            turn._replace(due=turn.due + period * (turn.due < -_grace_months(period)))
            for turn in turns
        ]
    live_turns = [turn for turn in turns if turn.due >= -_grace_months(period)]
    if (
        not live_turns
        and amounts[max(chain[-1] for chain in chains) + _grace_months(period) :].any()
    ):
        return None
    if (
        len(live_turns) == 1
        and live_turns[0].due >= 0
        and _changes_by_the_year(amounts[chains[-1]], period)
    ):
        period = PERIOD
        yearly_chains = [chain for chain in _chains(np.array(chains[-1]), PERIOD) if len(chain) > 1]
        live_turns = [_fit_turn(chain, amounts[chain], PERIOD, now) for chain in yearly_chains]
        live_turns = [turn._replace(due=turn.due + PERIOD * (turn.due < 0)) for turn in live_turns]
    return Schedule(period, live_turns, extras[:-1][-3 * PERIOD :])


def scheduled_paths(
    schedule: Schedule, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Returns the point forecast and the paths, of `shape` (paths, months), of payments to come."""
    count, horizon = shape
    point, paths = np.zeros(horizon), rng.choice(schedule.extras, shape)
    for turn in schedule.turns:
        drift = np.zeros(count)
        for number, due in enumerate(range(turn.due, horizon, schedule.period)):
            # Antithetic draws, so that the median of a total is the scheduled amount.
            shocks = rng.standard_normal((count + 1) // 2)
            share = min(1.0, schedule.period / PERIOD) if number else 1.0
            drift += turn.scatter * np.sqrt(share) * np.r_[shocks, -shocks][:count]
            amount, month = turn.amount * np.exp(turn.growth * number), max(due, 0)
            moved = rng.choice(
                [-1, 0, 1], count, p=[turn.slips / 2, 1 - turn.slips, turn.slips / 2]
            )
            months = (month + moved).clip(0, horizon - 1)
            paths[np.arange(count), months] += amount * (1 + drift.clip(-0.95, 0.95))
            point[month] += amount
    return point, paths


def describe_schedule(schedule: Schedule, origin: np.datetime64) -> str:
    """Returns a sentence that says how often the line is paid, and what is due next."""
    turns, period = sorted(schedule.turns), schedule.period
    if period == PERIOD:
        names = [f"{as_date(add_months(origin, turn.due)):%B}" for turn in turns]
        rhythm = "each " + " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    else:
        rhythm = f"every {period} months" if len(turns) == 1 else f"on a {period}-month cycle"
    first = turns[0]
    when = f"{as_date(add_months(origin, first.due)):%B %Y}"
    timing = f"was due in {when} and is still expected" if first.due < 0 else f"is due in {when}"
    return f"Paid {rhythm}: the next, about {format_amount(first.amount)}, {timing}."


def _paid_months(amounts: Floats) -> np.ndarray:
    """Returns the positions of the months with a real payment, and not just a fee or correction.

    It returns none if the line has money in most months, or if the small amounts add up to much.
    """
    sizes = np.abs(amounts)
    if np.count_nonzero(sizes[-3 * PERIOD :]) > _SPARSE * min(len(sizes) + 1, 3 * PERIOD):
        return np.zeros(0, dtype=int)
    latest = np.flatnonzero(sizes)[-PERIOD:]
    ordered = np.sort(sizes[latest])
    typical = np.median(ordered[(len(ordered) - 1) // 2 :])
    real = (sizes >= _MINOR * typical) & (amounts * amounts.sum() > 0)
    explained = (sizes * real)[latest].sum() >= (1 - _MINOR / 2) * sizes[latest].sum()
    return np.flatnonzero(real & explained)


def _best_period(paid_months: np.ndarray) -> int | None:
    """Returns the length in months of the cycle that fits the paid months best, or None.

    That is the usual gap between payments, or else a customary cycle with several payments in it.
    """
    gap = round(float(np.median(np.diff(paid_months[-_REMEMBERED_TURNS - 1 :]))))
    nearest = min(_CUSTOMARY, key=lambda period: abs(period - gap))
    one_payment_periods = (
        [nearest] if abs(nearest - gap) <= _tolerance(nearest) - (nearest < PERIOD) else []
    )
    if len(paid_months) > 3 and gap > 1:
        one_payment_periods.append(gap)
    misfits = {
        period: _misfit(paid_months, period, _tolerance(period)) for period in one_payment_periods
    }
    misfits = {period: misfit for period, misfit in misfits.items() if misfit <= _WORST_FIT}
    # With several payments a cycle, chance finds near misses, so the fit must be closer.
    if np.diff(paid_months).min() > 1 or len(paid_months) >= 8:
        for period in _CUSTOMARY:
            if period <= gap or period < PERIOD or period in one_payment_periods:
                continue
            if (misfit := _misfit(paid_months, period, 1)) <= _WORST_FIT / 3:
                misfits[period] = misfit + _WORST_FIT / 2
    return min(misfits, key=lambda period: misfits[period], default=None)


def _changes_by_the_year(amounts: Floats, period: int) -> bool:
    """Returns whether an instalment is more like last year's than like the last, as if indexed."""
    turns, logs = PERIOD // period, np.log(np.abs(amounts[-5 * PERIOD // period :]))
    if PERIOD % period or turns < 2 or len(logs) < 3 * turns:
        return False
    by_turn, by_year = (
        np.abs(changes - np.median(changes)).mean()
        for changes in (np.diff(logs), logs[turns:] - logs[:-turns])
    )
    return bool(by_year < by_turn / 2 - 1e-4)


def _tolerance(period: int) -> int:
    """Returns by how many months a payment may miss its turn. A survey has a window of three."""
    if period < 3:
        return 0
    return 1 if period <= PERIOD else 3


def _grace_months(period: int) -> int:
    """Returns for how many months an overdue payment is still expected."""
    return 2 * max(1, _tolerance(period))


def _misfit(paid_months: np.ndarray, period: int, tolerance: int) -> float:
    """Returns the share of payments that lack a partner one period earlier or later.

    A partner that is off by up to `tolerance` months counts as partly missing.
    """
    judged = paid_months[paid_months >= paid_months[-1] - max(3 * period, 2 * PERIOD)]
    earlier, later = judged - period, judged + period
    wanted = np.r_[
        earlier[earlier >= paid_months[0] - tolerance], later[later <= paid_months[-1] + tolerance]
    ]
    # A cycle must have been seen to repeat, and not only to end where it began.
    if len(wanted) < len(judged):
        return 1.0
    distance = np.abs(wanted[:, None] - paid_months).min(axis=1)
    return float(np.where(distance > tolerance, 1.0, _SLIP_COST * (distance > 0)).mean())


def _chains(paid_months: np.ndarray, period: int) -> list[list[int]]:
    """Returns the paid months in groups, in each of which they come about a period apart."""
    chains: list[list[int]] = []
    for month in paid_months.tolist():
        offsets = [
            min(abs(month - _next_due(chain, period) - skipped * period) for skipped in (0, 1))
            for chain in chains
        ]
        if offsets and min(offsets) <= _tolerance(period):
            chains[offsets.index(min(offsets))].append(month)
        else:
            chains.append([month])
    return chains


def _next_due(chain: list[int], period: int) -> int:
    """Returns the month in which a chain's next payment is due.

    It goes by the median of the last three payments' places in the cycle, so a slip is ignored.
    """
    dues = [month + period * (1 + round((chain[-1] - month) / period)) for month in chain[-3:]]
    return sorted(dues)[1] if len(dues) == 3 else dues[-1]


def _fit_turn(chain: list[int], amounts: Floats, period: int, now: int) -> Turn:
    """Returns the next payment of a chain, estimated from its paid months and their amounts."""
    due, logs = _next_due(chain, period), np.log(np.abs(amounts[-_REMEMBERED_TURNS:]))
    changes = np.diff(logs)
    usual_change = float(np.median(changes))
    noise = float(np.mean((changes - usual_change) ** 2)) if len(changes) > 1 else _PRIOR_SCATTER**2
    growth = usual_change * usual_change**2 / (usual_change**2 + 4 * noise / len(changes) + 1e-12)
    growth = float(
        np.clip(growth, *np.multiply((-1, 1), _FASTEST_GROWTH * min(1, period / PERIOD)))
    )
    misses = changes - growth
    # A new amount after fixed ones is a renewal. Among noisy ones it is one more draw.
    if not misses[:-1].round(2).any() and abs(misses[-1]) < np.log(_RENEWAL):
        level = logs[-1]
    else:
        moved = logs[-3:] + growth * np.arange(len(logs[-3:]))[::-1]
        level = logs[-1] if abs(misses[-1]) < 0.005 else float(np.median(moved))
    prior = _PRIOR_SCATTER**2 * min(1.0, period / PERIOD)
    scatter = np.sqrt((np.minimum(misses**2, 0.25).sum() + prior) / (len(misses) + 1))
    slipped = sum((due - month) % period != 0 for month in chain[-_REMEMBERED_TURNS:])
    return Turn(
        due=due - now,
        amount=float(amounts[-1] * np.exp(level - logs[-1] + growth)),
        growth=growth,
        scatter=float(scatter),
        slips=min(0.45, (slipped + _PRIOR_SLIPS) / (len(logs) + _PRIOR_TURNS)),
    )
