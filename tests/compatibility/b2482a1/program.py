"""A user's program for commit b2482a1, on simulated data. Run it in a folder with its settings.

It budgets 2025 in the autumn before, approves that budget, and reviews it in April.
Never edit it to make it pass: later releases must keep it working.
"""

import io
import subprocess
import tomllib
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

import forecasting


def freightcast(*arguments, exit_code=0):
    done = subprocess.run(["freightcast", *arguments], stdout=subprocess.PIPE, text=True)
    assert done.returncode == exit_code, (arguments, done.stdout)
    return done.stdout


def published(sql):
    with duckdb.connect("published/forecasts.duckdb", read_only=True) as connection:
        return connection.sql(sql).df()


def of_2025(table, column, by="series_id", where="true"):
    rows = published(f"FROM latest_{table} WHERE fiscal_year = 2025 AND {where}")
    return rows.set_index(by)[column]


def write_ledger(name, months, crew):
    rows = [
        (month + pd.offsets.MonthEnd(), vessel, account, amount)
        for month in months
        for vessel in ("Alder", "Birch")
        for account, amount in (("Crew", crew), ("Stores", 15_000))
    ]
    frame = pd.DataFrame(rows, columns=["date", "vessel", "account", "amount"])
    frame.to_csv(f"inbox/{name}.csv", index=False)


months = pd.date_range("2021-01-01", "2025-03-01", freq="MS")
rng = np.random.default_rng(0)
rates = pd.Series(12_000 * np.exp(rng.normal(0, 0.05, len(months)).cumsum()), months).round()

table = pa.table({"unique_id": ["a"] * len(months), "ds": months, "y": rates.to_numpy()})
forecasts = forecasting.forecast(table, horizon=4, models=["naive"], kind="index")
assert forecasts["point"].tolist() == [rates.iloc[-1]] * 4
assert pd.Timestamp(forecasts["target_date"].min()) == pd.Timestamp("2025-04-01")

Path("inbox").mkdir()
rates[:"2024-09"].rename_axis("date").to_csv("inbox/panamax.csv", header=["value"])
write_ledger("opex 1", months[months < "2024-10"], crew=60_000)
fleet = {
    "Ship": ["Alder", "Birch", "Willow"],
    "segment": ["Panamax"] * 3,
    "delivered": pd.to_datetime(["2020-01-01", "2020-01-01", "2025-07-01"]),
    "sold": [None] * 3,
    "premium": [1.1, None, 1.2],
}
pd.DataFrame(fleet).to_excel("inbox/fleet.xlsx", index=False)
charters = (
    "charter,vessel,start,end,Rate (USD),status\n"
    "TC-1,Alder,2025-01-01,2025-06-30,14000,fixed\n"
    "TC-2,Birch,2025-01-01,2025-12-31,99000,failed\n"
)
Path("inbox/charters.csv").write_text(charters)
Path("inbox/loans.csv").write_text(
    "loan,start,end,outstanding,instalment\nBank,2021-01-01,2030-12-31,10000000,100000\n"
)
Path("inbox/office.csv").write_text(
    "year,thousands\n" + "".join(f"{year},365\n" for year in range(2021, 2028))
)

options = ["--kind", "list", "--set", "exclude.status=failed", "--csv"]
items = pd.read_csv(io.StringIO(freightcast("inspect", "inbox/charters.csv", *options)))
assert items[["charter", "Rate (USD)"]].to_numpy().tolist() == [["TC-1", 14_000]]

# The autumn's budget.
freightcast("run", ".", "--as-of", "2024-10-01")
(budget_run,) = published("FROM latest_runs")["run_id"]
found = published("FROM information_schema.columns").groupby("table_name")["column_name"].agg(set)
for name, columns in tomllib.loads(Path(__file__).with_name("columns.toml").read_text()).items():
    assert {"run_id", *columns.split()} <= found[name] & found[f"latest_{name}"], name
    assert Path(f"published/runs/{budget_run}/{name}.parquet").is_file(), name

budget = of_2025("budget_totals", "mean")
market = of_2025("budget_months", "mean", "period_start", "series_id = 'panamax'").sort_index()
days, is_second_half = market.index.days_in_month.to_numpy(), market.index.month > 6
open_days = days * (1 + (1.1 + 1.2) * is_second_half)  # Weighted by each ship's premium.
assert np.isclose(budget["hire"], 181 * 14_000)
assert np.isclose(budget["owned_days"], 2 * 365 + 184)
assert np.isclose(budget["spot.Birch"], days @ market)
assert np.isclose(budget["spot"], open_days @ market)
assert np.isclose(budget["opex.Alder.Crew"], 12 * 60_000)
assert np.isclose(budget["crew_a_day.Alder"], 12 * 60_000 / 365)
assert np.isclose(budget["office"], 365_000)
assert np.isclose(budget["debt"], 10_000_000 - 24 * 100_000)
costs = budget["opex"] + budget["office"]
assert np.isclose(budget["ebitda"], budget["hire"] + budget["spot"] - costs)
(cash_before,) = published(
    "FROM latest_budget_totals WHERE series_id = 'cash' AND fiscal_year = 2024"
)["mean"]
assert np.isclose(budget["cash"], cash_before + budget["ebitda"] - 12 * 100_000)
assert np.allclose(published("FROM latest_adjustments")["effect"], [1_200, 1_200])
step = of_2025("budget_drivers", "change_per_step", where="market = 'panamax'")["spot"]
assert np.isclose(step, 500 * open_days.sum())

keys = published("FROM latest_series_keys WHERE series_id = 'hire.TC-1'")
assert {"TC-1", "Alder", "Panamax"} <= set(keys["item"])
cells = published("FROM latest_series_cells WHERE series_id = 'hire.TC-1'")
assert set(zip(cells["file"], cells["file_row"], strict=True)) >= {("inbox/charters.csv", 2)}
premiums = published("FROM latest_list_items WHERE \"column\" = 'premium' ORDER BY item")
assert premiums["number"].tolist() == [1.1, 1, 1.2]

scenarios = of_2025("budget_scenarios", "mean", ["scenario", "series_id"])
assert np.isclose(scenarios["sale", "owned_days"], budget["owned_days"] - 184)
assert np.isclose(scenarios["late_delivery", "owned_days"], budget["owned_days"] - 92)
assert np.isclose(scenarios["better_hire", "hire"], 1.1 * budget["hire"])
assert np.isclose(scenarios["slump", "spot"], 5_000 * open_days.sum())

tests = published("FROM latest_covenant_tests").set_index(["covenant", "test_date"]).sort_index()
limit = tests.loc["debt_limit"].loc["2025"]
assert np.allclose(limit["mean"], [8_200_000, 7_600_000])
assert np.allclose(limit["headroom"], [11_800_000, -600_000])
assert limit["probability_of_breach"].tolist() == [0, 1]
monthly = of_2025("budget_months", "mean", "period_start", "series_id = 'ebitda'").sort_index()
cover = tests.loc["debt_service_cover"].loc["2025-12-31"]
assert np.isclose(cover["mean"], monthly[is_second_half].sum() / 600_000)

solutions = published("FROM latest_solutions").set_index("name")
break_even = (4_000_000 - budget["hire"] + costs) / open_days.sum()
assert np.isclose(solutions["value"]["break_even"], break_even, rtol=1e-3)
assert solutions["probability_of_breach"]["cover_needed"] <= 0.05

options = ["--year", "2025", "--depth", "1", "--run", budget_run]
assert "inbox/charters.csv" in freightcast("explain", ".", "hire.TC-1", *options)
freightcast("approve", ".", budget_run, "--year", "2025", "--by", "The board")
freightcast("retract", ".", budget_run, exit_code=2)

# By April the crews cost more, and Birch is fixed for the last quarter.
rates.rename_axis("date").to_csv("inbox/panamax.csv", header=["value"])
write_ledger("opex 2", months[months >= "2024-10"], crew=63_000)
Path("inbox/charters.csv").write_text(f"{charters}TC-3,Birch,2025-10-01,2025-12-31,15000,fixed\n")
freightcast("run", ".", "--as-of", "2025-04-01")

approvals = freightcast("query", ".", "FROM latest_approvals", "--csv")
(approval,) = pd.read_csv(io.StringIO(approvals)).to_dict("records")
assert (approval["approved_run_id"], approval["approved_by"]) == (budget_run, "The board")
year = published("FROM latest_budget_variance WHERE fiscal_year = 2025 AND period = 'year'")
year = year.set_index("series_id")
assert np.isclose(year["approved"]["ebitda"], budget["ebitda"])
assert np.isclose(year["latest"]["ebitda"], of_2025("budget_totals", "mean")["ebitda"])
assert np.isclose(year["variance"]["hire"], 92 * 15_000) and year["is_favourable"]["hire"]
booked = of_2025("budget_variance", "variance", where="period = 'year_to_date'")
assert np.isclose(booked["opex"], 2 * 3 * 3_000) and not year["is_favourable"]["opex"]
causes = of_2025("variance_causes", "amount", ["series_id", "cause"])
assert np.isclose(causes["hire", "charter"], 92 * 15_000)
assert np.isclose(causes["ebitda"].sum(), year["variance"]["ebitda"])
assert np.isclose(of_2025("budget_totals", "mean_change")["hire"], 92 * 15_000)

freightcast("backup", ".", "backup.zip")
freightcast("restore", "backup.zip", "restored")
freightcast("approve", "restored", budget_run, "--year", "2025", "--undo")
freightcast("retract", "restored", budget_run)
