"""Ends the booked payments that a load repeats or corrects, one by one."""

from datetime import date, timedelta

import pandas as pd

from forecasting.warehouse.ledgers.loads import Load
from forecasting.warehouse.ledgers.matching import FEW, Match, Matching
from forecasting.warehouse.ledgers.verdict import Doubt, Verdict

# Numbers that start again each year come back after about this long.
_YEAR = pd.Timedelta(days=300)


def judge_payments(m: Matching, families: dict[int, int]) -> Verdict:
    index = m.booked.index
    restarted = _numbers_restart(m)
    is_changed = m.matches(Match.CHANGED) & m.booked["is_paired"] & ~restarted
    same, separate = pd.Series(False, index), pd.Series(False, index)
    for load_id, rows in m.booked.groupby("load_id"):
        relation = _relation(m, m.earlier[load_id], rows, is_changed[rows.index])
        same[rows.index], separate[rows.index] = relation
    family = m.booked["load_id"].map(families)
    same = family.isin(set(family[same]))
    separate &= ~same
    verdict = Verdict(same, separate, pd.Series(False, index), pd.Series("", index, dtype=object))

    verdict.end(m.matches(Match.REPEATED) | (m.matches(Match.EQUAL) & same))
    verdict.keep(m.matches(Match.EQUAL) & ~separate, Doubt.TWICE)
    _judge_references(m, verdict, restarted)
    _doubt_lookalikes(m, verdict)
    return verdict


def doubt_equal_strays(m: Matching, verdict: Verdict) -> None:
    """Outside the days that a load restates, an equal payment may be a second of its kind."""
    first, last = map(pd.Timestamp, verdict.restates or (date.max, date.min))
    strays = m.matches(Match.EQUAL) & verdict.ends & ~m.booked["date"].between(first, last)
    if strays.any() and m.count(strays) < m.load.row_count:
        verdict.end(strays & m.has_common_amount(), Doubt.REPLACED)


def _relation(m: Matching, old: Load, rows: pd.DataFrame, changed: pd.Series) -> tuple[bool, bool]:
    """Whether the two are exports of one ledger, and whether they are clearly not."""
    if old.file == m.load.file:
        return True, False
    dates = (max(old.first_date, m.load.first_date), min(old.last_date, m.load.last_date))
    common, own = tuple(map(pd.Timestamp, dates)), m.arrived[m.arrived["part"].isin(rows["part"])]
    if own.empty:
        return False, min(old.row_count, m.load.row_count) > FEW
    in_old = rows["payments"][rows["date"].between(*common) & m.has_part[rows.index]].sum()
    in_new = own["payments"][own["date"].between(*common)].sum()
    identical, revised = (rows["payments"][r].sum() for r in (m.is_identical[rows.index], changed))
    # Two vessels' files may number their payments alike, and pay on the same days.
    are_twins = 2 * revised > max(old.row_count, m.load.row_count, 2 * FEW) and not m.covers
    shared = identical + (0 if are_twins else revised)
    if shared and 2 * shared >= min(in_old, in_new):
        return True, False
    return False, min(in_old, in_new) > FEW and 4 * in_new >= in_old and not are_twins


def _numbers_restart(m: Matching) -> pd.Series:
    """The rows whose references the load uses anew, as in a new year or another vessel's file."""
    by_reference = m.matches(Match.CHANGED, Match.MOVED, Match.REUSED, Match.REVERSED)
    elsewhere = m.matches(Match.MOVED, Match.REUSED) & (m.booked["new_date"] != m.booked["date"])
    if m.covers == "changes":
        elsewhere &= _is_a_year_apart(m) & ~_is_back_dated(m)
    added = m.load.row_count - m.count(m.is_identical)
    is_most = 2 * m.count(elsewhere) >= min(added, m.count(~m.is_identical))
    is_many = m.count(elsewhere & m.matches(Match.REUSED)) >= FEW or m.count(elsewhere) > 3 * FEW
    return by_reference & (is_most and is_many)


def _is_back_dated(m: Matching) -> pd.Series:
    return m.booked["new_date"] <= pd.Timestamp(m.booked_until)


def _is_a_year_apart(m: Matching) -> pd.Series:
    return (m.booked["new_date"] - m.booked["date"]).abs() >= _YEAR


def _judge_references(m: Matching, verdict: Verdict, restarted: pd.Series) -> None:
    """An id names one payment for good. An invoice's number may come again with its second half."""
    is_stated, same = m.covers == "changes", verdict.is_same_ledger
    is_foreign = verdict.is_separate & (not is_stated)
    is_other_part = ~m.of_loads_with(m.has_part) & is_foreign
    is_new_numbering = restarted & (m.is_followed | is_foreign | is_stated)
    has_own_ledger = is_foreign & bool(verdict.ends.any())
    in_question = ~is_new_numbering & ~is_other_part & ~has_own_ledger
    trusted = in_question & m.booked["is_paired"] & ~restarted & ~is_foreign

    changed = m.matches(Match.CHANGED)
    is_twin = ~same & (m.count_by("load_id", changed) > FEW) & (not m.covers)
    verdict.end(changed & trusted & ~is_twin)
    verdict.keep(m.matches(Match.CHANGED, Match.REVERSED) & in_question, Doubt.TWICE)

    elsewhere = m.matches(Match.MOVED, Match.REUSED) & in_question
    if not elsewhere.any():
        return
    may_correct = is_stated | _is_back_dated(m) | bool(verdict.ends.any())
    if m.references_recur:
        may_have_moved = is_stated | (m.matches(Match.MOVED) & may_correct)
        verdict.keep(elsewhere & may_have_moved & ~_is_a_year_apart(m), Doubt.TWICE)
        return
    has_moved = elsewhere & trusted & may_correct
    is_renumbered = _is_a_year_apart(m) & ~_is_back_dated(m)
    verdict.end(has_moved & ~is_renumbered, "" if is_stated else Doubt.REPLACED)
    verdict.keep(elsewhere, Doubt.TWICE)


def _doubt_lookalikes(m: Matching, verdict: Verdict) -> None:
    """Without references, a corrected payment cannot be told from a late one."""
    # Among the many rows of an export, some amounts are equal by chance.
    is_telling = m.load.has_labels or not verdict.ends.any()
    alike = m.matches(Match.ALIKE) | (m.matches(Match.REDATED) & bool(is_telling))
    alike &= ~verdict.is_separate
    suspect, (first, last) = ~m.is_followed, m.load.period
    if m.covers == "period":
        suspect &= last <= m.booked_until
    else:
        is_a_month = (last - first).days >= 20 and (last + timedelta(7)).month != last.month
        suspect |= m.is_namesake | bool(m.covers or verdict.ends.any() or not is_a_month)
    if (alike & ~suspect).any():
        suspect |= m.has_rare_label()
    verdict.keep(alike & suspect, Doubt.TWICE)
