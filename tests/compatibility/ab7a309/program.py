"""A user's program for commit ab7a309, on simulated data. Run it in a folder with its settings.

Never edit it to make it pass: later releases must keep it working.
"""

import io
import os
import sqlite3
import subprocess
import threading
from contextlib import closing
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

import forecasting


def freightcast(*arguments):
    command = ["freightcast", *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def query(sql, folder="."):
    return pd.read_csv(io.StringIO(freightcast("query", folder, sql, "--csv")))


rng = np.random.default_rng(0)
months, days = (pd.date_range("2019-01-01", "2024-06-30", freq=step) for step in ("MS", "D"))

flow = pl.DataFrame({"series_id": "a", "date": months, "value": 300.0})
flow = flow.with_columns(value=pl.when(pl.col("date") != months[20]).then("value"))
assert np.allclose(forecasting.forecast(flow, 3, ["headline"], kind="flow")["point"], 300)

Path("inbox").mkdir()
rates = (12_000 * np.exp(rng.normal(0, 0.05, len(months)).cumsum())).round()
pd.DataFrame({"date": months, "value": rates}).to_csv("panamax.csv", index=False)
quotes = [f"2024-06-28,{contract},{rates[-1]}" for contract in ("Q3 24", "2024-Q4", "Cal25")]
Path("inbox/ffa.csv").write_text("\n".join(["date,delivery,value", *quotes]))
Path("inbox/days.csv").write_text(
    "date,vessel,value\n2019-01-01,Aster,30\n2019-02-01,Aster,30\n2019-01-01,Birch,20\n"
    "2025-12-01,Aster,30\n2025-12-01,Birch,20\n"
)
costs = pd.DataFrame({"booked": days.strftime("%Y-%m-%d")})
costs["account"] = rng.choice([4000, 5100, 6100, 6200], len(days))
costs["amount"] = rng.lognormal(8, 0.3, len(days)).round(2)
with closing(sqlite3.connect("erp.db")) as connection:
    costs.to_sql("payments", connection, index=False)
server = HTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler)
threading.Thread(target=server.serve_forever, daemon=True).start()
os.environ["SIMULATED_SERVER"] = f"http://127.0.0.1:{server.server_port}"
os.environ["SIMULATED_TOKEN"] = "simulated-token"

assert "Cal" not in freightcast("inspect", "inbox/ffa.csv", "--kind", "curve", "--csv")
freightcast("check", ".")
freightcast("run", ".", "--as-of", "2024-07-01")
year = query("FROM latest_budget_totals WHERE fiscal_year = 2024").set_index("series_id")
paid = costs["amount"][(days.year == 2024) & (costs["account"] > 4000)].sum()
assert np.isclose(year["actual_to_date"]["running_costs"], paid)
assert np.isclose(year["mean"]["hire"], 12 * 50 * 0.4 * 14_200)
mean = year["mean"]
assert np.isclose(mean["ebitda"], mean["hire"] + mean["spot"] - mean["running_costs"])
assert np.isclose(mean["running_costs"], mean["costs.bunkers"] + mean["costs.crew"])
assert np.isclose(mean["cash"], 5_000_000 + mean["ebitda"])
assert np.isclose(mean["panamax"] - year["model_mean"]["panamax"], 2 * 1_200 / 12)
assert query("FROM latest_checks WHERE name = 'plausible'")["passed"].tolist() == [True]
slump = query("FROM latest_budget_scenarios WHERE series_id = 'ebitda' AND fiscal_year = 2024")
assert slump["scenario"].tolist() == ["slump"] and slump["mean"][0] < mean["ebitda"]

(run_id,) = query("FROM latest_runs")["run_id"]
for undo in ([], ["--undo"]):
    freightcast("withdraw", ".", "1", *undo)
    freightcast("retract", ".", run_id, *undo)
freightcast("backup", ".", "backup.zip")
freightcast("restore", "backup.zip", "restored")
assert query("FROM latest_runs", "restored")["run_id"].tolist() == [run_id]
