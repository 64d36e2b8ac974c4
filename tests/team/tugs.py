"""A simulated owner of four tugs under two managers, with finance's budget in a workbook."""

import os
import time
from datetime import date

import numpy as np
import pandas as pd
import xlsxwriter

from tests.workspaces import index_file, make_workspace

JULY = date(2021, 7, 15)
TUGS = {"Alder": "North", "Birch": "North", "Quince": "South", "Rowan": "South"}
COSTS = {"Crew": 40_000, "Repairs": 9_000}
MONTHS = pd.date_range("2021-01-01", periods=12, freq="MS")
SETTINGS = """
[review]
title = "A simulated owner of tugs"
today = 2021-07-15
backtest_years = 0
years = 1
workers = 1

[series.day_rate]
kind = "index"
unit = "USD a day"
models = ["headline"]
files = ["inbox/rate.csv"]

[series.opex]
title = "Running costs"
kind = "flow"
unit = "USD"
models = ["headline"]
files = ["inbox/costs.csv"]
split_by = ["tug", "account"]

[series.office]
kind = "plan"
unit = "USD"
values = 31_234

[lists.tug]
files = ["inbox/tugs.csv"]

[derived]
days = { each = "tug", kind = "flow", unit = "days", formula = "tug.days * tug.use" }
towage = { each = "tug", kind = "flow", unit = "USD", formula = "days * day_rate * 30" }
tug_result = { each = "tug", add = ["towage"], subtract = ["opex"] }
result = { add = ["tug_result"], subtract = ["office"] }
cash = { kind = "balance", opening = { 2020-12-31 = 7_654_321 }, add = ["result"], floor = 0 }

[targets]
result = { 2021 = 500_000 }
"""
BOARD = """
[series.board]
kind = "plan"
files = ["inbox/budget*.xlsx"]
split_by = ["tug", "line"]

[series.board.budget_of]
"Towage income" = "towage"
"Crew wages" = "-opex.Crew"
"Repairs" = "-opex.Repairs"
"Working days" = "days"
"Market rate" = "day_rate"
"Head office" = "-office"
"""


def costs(tugs=TUGS):
    months, rng = pd.date_range("2018-01-01", "2021-06-30", freq="ME"), np.random.default_rng(1)
    rows = [
        (month, tug, account, round(level * rng.normal(1 + place / 20, 0.03), 2))
        for place, tug in enumerate(tugs)
        for account, level in COSTS.items()
        for month in months
    ]
    return pd.DataFrame(rows, columns=["date", "tug", "account", "amount"]).sort_values("date")


def tug_list(tugs=TUGS):
    return pd.DataFrame({"tug": [*tugs], "manager": [*tugs.values()], "use": 0.8})


def tug_workspace(folder, more=BOARD):
    rate = index_file(3, end="2021-06-30", step=0.02)
    return make_workspace(folder, SETTINGS + more, rate=rate, costs=costs(), tugs=tug_list())


def write_sheet(workspace, name, rows):
    """Writes a workbook into the inbox, dated a minute ago so that ingest need not wait for it."""
    with xlsxwriter.Workbook(
        path := workspace.inbox / name, {"strings_to_formulas": False}
    ) as book:
        sheet, as_month = book.add_worksheet(), book.add_format({"num_format": "mmm yy"})
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(number, column, cell, as_month if isinstance(cell, date) else None)
    os.utime(path, ns=(time.time_ns() - 60 * 10**9,) * 2)


def write_budget(workspace, crew=-41_000):
    lines = {"Towage income": 75_000, "Crew wages": crew, "Repairs": -7_000, "Working days": 25}
    rows = [[tug, line, *[amount] * 12] for tug in TUGS for line, amount in lines.items()]
    shared = {"Market rate": 100, "Head office": -30_000, "Contingency": -2_500}
    rows += [["Company", line, *[amount] * 12] for line, amount in shared.items()]
    title = [["Budget 2021 of a simulated owner"], [], ["Tug", "Line", *MONTHS.date]]
    write_sheet(workspace, "budget 2021.xlsx", title + rows)
