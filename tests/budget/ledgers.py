"""Simulated ledger lines, each with the budget that a finance lead would write for it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Case:
    payments: list
    right: float
    tolerance: float = 0.1
    note: str = ""


def ordinary_lines(review, size=1.0, day=20, noise=0.0, seed=0):
    """By name. `right` is the total of the twelve months from the review's, before `size`."""
    rng, now = np.random.default_rng(seed), pd.Timestamp(review).replace(day=1)

    def on(months_ago, day_of_month, amount):
        return now - pd.DateOffset(months=months_ago) + pd.Timedelta(days=day_of_month - 1), amount

    def monthly(first, last, amount=300, varies=True):
        return [
            on(ago, day, amount * (1 + varies * noise * rng.standard_normal()))
            for ago in range(first, last - 1, -1)
        ]

    def yearly(count, ago=10, day_of_month=day, growth=1.0, last=1200):
        return [on(ago + 12 * n, day_of_month, last / growth**n) for n in range(count)]

    exact = 0.1 if noise else 0.02
    late = [*monthly(60, 2), on(0, 2, 300), *monthly(0, 0)]
    lines = {
        "slipped": Case(late, 3900, exact, "paid late"),
        "repair": Case([*monthly(60, 0), on(1, 12, 1500)], 3600, exact, "one-off"),
        "stepped": Case(
            monthly(60, 6, 300, False) + monthly(5, 0, 400, False), 4800, 0.02, "Stepped"
        ),
        "laid_up": Case(monthly(60, 25) + monthly(12, 0), 3600, exact, "pause"),
        "sold": Case(monthly(60, 9), 0, 0, "taken as ended"),
        "premium_twice": Case(yearly(2), 1200, 0.02, "Paid each"),
        "premium_thrice": Case(yearly(3), 1200, 0.02, "Paid each"),
        "premium_paid": Case(yearly(6, 0, 10), 1200, 0.02, "Paid each"),
        "premium_due": Case(yearly(5, 12, 20), 1200, 0.02, "Paid each"),
        "premium_rising": Case(yearly(5, growth=1.08, last=1360), 1469, 0.02, "Paid each"),
        "instalment": Case([on(ago, day, 250) for ago in range(22, 0, -3)], 1000, 0.02, "every 3"),
        "dockings": Case([on(ago, day, 1500) for ago in range(58, 0, -5)], 3000, 0.02, "every 5"),
    }
    for vessel in range(6):
        ago = 3 + 5 * vessel
        due = 1500 * (30 - ago < 12)
        lines[f"dock_{vessel}"] = Case([on(ago, day, 1500), on(ago + 30, day, 1500)], due, 0.02)
    return {
        name: Case(
            [
                (when, round(amount * size, 2))
                for when, amount in case.payments
                if when < pd.Timestamp(review)
            ],
            case.right * size,
            case.tolerance,
            case.note,
        )
        for name, case in lines.items()
    }


def as_ledger(payments_by_line):
    rows = [
        (when, name, amount) for name, paid in payments_by_line.items() for when, amount in paid
    ]
    return pd.DataFrame(sorted(rows), columns=["date", "line", "amount"])


def each_month(first, last, amount, day=20):
    return [
        (month + pd.Timedelta(days=day - 1), amount)
        for month in pd.date_range(first, last, freq="MS")
    ]
