"""Ends the booked payments that a load repeats or corrects, one by one.

The booked payments are those of earlier loads that still count. To end one is to stop counting it.
A mask is a boolean series over `Matching.booked`.
"""

from datetime import date, timedelta

import pandas as pd

from forecasting.warehouse.ledgers.loads import Load
from forecasting.warehouse.ledgers.matching import FEW, Match, Matching
from forecasting.warehouse.ledgers.verdict import Doubt, Verdict

# Numbers that start again each year come back after about this long.
_YEAR = pd.Timedelta(days=300)


def judge_payments(matching: Matching, ledger_numbers: dict[int, int]) -> Verdict:
    """Returns a first verdict, from how each booked payment resembles one of the load's.

    `ledger_numbers` gives each earlier load a number, which the exports of one ledger share.
    """
    index = matching.booked.index
    restarted = _numbers_restart(matching)
    is_changed = matching.matches(Match.CHANGED) & matching.booked["is_paired"] & ~restarted
    same, separate = pd.Series(False, index), pd.Series(False, index)
    for load_id, rows in matching.booked.groupby("load_id"):
        relation = _relation(matching, matching.earlier[load_id], rows, is_changed[rows.index])
        same[rows.index], separate[rows.index] = relation
    ledger = matching.booked["load_id"].map(ledger_numbers)
    same = ledger.isin(set(ledger[same]))
    separate &= ~same
    verdict = Verdict(same, separate, pd.Series(False, index), pd.Series("", index, dtype=object))

    verdict.end(matching.matches(Match.REPEATED) | (matching.matches(Match.EQUAL) & same))
    verdict.keep(matching.matches(Match.EQUAL) & ~separate, Doubt.TWICE)
    _judge_references(matching, verdict, restarted)
    _doubt_lookalikes(matching, verdict)
    return verdict


def doubt_equal_strays(matching: Matching, verdict: Verdict) -> None:
    """Marks as doubtful the equal payments that were ended outside the days that a load restates.

    There, a payment of a common amount may be a second of its kind, and no repeat.
    """
    first, last = map(pd.Timestamp, verdict.restates or (date.max, date.min))
    strays = (
        matching.matches(Match.EQUAL) & verdict.ends & ~matching.booked["date"].between(first, last)
    )
    if strays.any() and matching.count(strays) < matching.load.row_count:
        verdict.end(strays & matching.equal_with_recurring_amount(), Doubt.REPLACED)


def _relation(
    matching: Matching, old: Load, rows: pd.DataFrame, changed: pd.Series
) -> tuple[bool, bool]:
    """Returns whether `old` and the new load are exports of one ledger, and whether clearly not.

    `rows` are the old load's booked rows, and `changed` marks those whose amount the new one
    changes.
    """
    if old.file == matching.load.file:
        return True, False
    dates = (
        max(old.first_date, matching.load.first_date),
        min(old.last_date, matching.load.last_date),
    )
    common_period = tuple(map(pd.Timestamp, dates))
    arrived = matching.arrived[matching.arrived["part"].isin(rows["part"])]
    if arrived.empty:
        return False, min(old.row_count, matching.load.row_count) > FEW
    is_comparable = rows["date"].between(*common_period) & matching.has_part[rows.index]
    in_old = rows["payments"][is_comparable].sum()
    in_new = arrived["payments"][arrived["date"].between(*common_period)].sum()
    identical = rows["payments"][matching.is_identical[rows.index]].sum()
    revised = rows["payments"][changed].sum()
    # Two vessels' files may number their payments alike, and pay on the same days.
    are_twins = (
        2 * revised > max(old.row_count, matching.load.row_count, 2 * FEW) and not matching.covers
    )
    shared = identical + (0 if are_twins else revised)
    if shared and 2 * shared >= min(in_old, in_new):
        return True, False
    return False, min(in_old, in_new) > FEW and 4 * in_new >= in_old and not are_twins


def _numbers_restart(matching: Matching) -> pd.Series:
    """Returns the mask of the payments whose references the load uses anew for other payments.

    That happens in a new year, or in another vessel's file.
    """
    by_reference = matching.matches(Match.CHANGED, Match.MOVED, Match.REUSED, Match.REVERSED)
    has_new_date = matching.booked["new_date"] != matching.booked["date"]
    elsewhere = matching.matches(Match.MOVED, Match.REUSED) & has_new_date
    if matching.covers == "changes":
        elsewhere &= _is_a_year_apart(matching) & ~_is_back_dated(matching)
    added = matching.load.row_count - matching.count(matching.is_identical)
    is_most = 2 * matching.count(elsewhere) >= min(added, matching.count(~matching.is_identical))
    reused_count = matching.count(elsewhere & matching.matches(Match.REUSED))
    is_many = reused_count >= FEW or matching.count(elsewhere) > 3 * FEW
    return by_reference & (is_most and is_many)


def _is_back_dated(matching: Matching) -> pd.Series:
    """Returns the mask of the payments whose match in the load is dated within the booked days."""
    return matching.booked["new_date"] <= pd.Timestamp(matching.booked_until)


def _is_a_year_apart(matching: Matching) -> pd.Series:
    """Returns the mask of the payments whose match in the load is about a year away, or more."""
    return (matching.booked["new_date"] - matching.booked["date"]).abs() >= _YEAR


def _judge_references(matching: Matching, verdict: Verdict, restarted: pd.Series) -> None:
    """Ends or doubts the payments whose reference comes again with another amount or date.

    An id names one payment for good, but an invoice's number may come again with its second half.
    """
    is_stated, same = matching.covers == "changes", verdict.is_same_ledger
    is_foreign = verdict.is_separate & (not is_stated)
    is_other_part = ~matching.of_loads_with(matching.has_part) & is_foreign
    is_new_numbering = restarted & (matching.precedes_load | is_foreign | is_stated)
    load_is_of_another_ledger = is_foreign & bool(verdict.ends.any())
    in_question = ~is_new_numbering & ~is_other_part & ~load_is_of_another_ledger
    trusted = in_question & matching.booked["is_paired"] & ~restarted & ~is_foreign

    changed = matching.matches(Match.CHANGED)
    is_twin = ~same & (matching.count_by("load_id", changed) > FEW) & (not matching.covers)
    verdict.end(changed & trusted & ~is_twin)
    verdict.keep(matching.matches(Match.CHANGED, Match.REVERSED) & in_question, Doubt.TWICE)

    elsewhere = matching.matches(Match.MOVED, Match.REUSED) & in_question
    if not elsewhere.any():
        return
    may_correct = is_stated | _is_back_dated(matching) | bool(verdict.ends.any())
    if matching.references_recur:
        may_have_moved = is_stated | (matching.matches(Match.MOVED) & may_correct)
        verdict.keep(elsewhere & may_have_moved & ~_is_a_year_apart(matching), Doubt.TWICE)
        return
    has_moved = elsewhere & trusted & may_correct
    is_renumbered = _is_a_year_apart(matching) & ~_is_back_dated(matching)
    verdict.end(has_moved & ~is_renumbered, "" if is_stated else Doubt.REPLACED)
    verdict.keep(elsewhere, Doubt.TWICE)


def _doubt_lookalikes(matching: Matching, verdict: Verdict) -> None:
    """Warns that a payment may count twice, where the load has one like it with no reference.

    Without references, a corrected payment cannot be told from a late one.
    """
    # Among the many rows of an export, some amounts are equal by chance.
    is_telling = matching.load.has_labels or not verdict.ends.any()
    alike = matching.matches(Match.ALIKE) | (matching.matches(Match.REDATED) & bool(is_telling))
    alike &= ~verdict.is_separate
    suspect = ~matching.precedes_load
    first, last = matching.load.period
    if matching.covers == "period":
        suspect &= last <= matching.booked_until
    else:
        is_a_month = (last - first).days >= 20 and (last + timedelta(7)).month != last.month
        may_correct = bool(matching.covers or verdict.ends.any() or not is_a_month)
        suspect |= matching.is_namesake | may_correct
    if (alike & ~suspect).any():
        suspect |= matching.alike_with_unique_label()
    verdict.keep(alike & suspect, Doubt.TWICE)
