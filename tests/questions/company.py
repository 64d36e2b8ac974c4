"""A small simulated owner of three ships, with a published review to ask."""

from datetime import date

import numpy as np
import pandas as pd

from forecasting import review
from tests.workspaces import block, index_file, list_block, make_workspace

AS_OF = date(2020, 1, 15)
MARKUP = "<img src=x onerror=alert(1)>"
"""The name of one of its ships."""
SHIPS = ["Ash", "Elm", MARKUP]
CHARTERS = "charter,vessel,start,end,rate\nTC 1,Ash,2019-06-01,2020-09-30,105\n"
SETTINGS = (
    "[review]\nyears = 2\nbacktest_years = 0\nworkers = 1\n#review\n"
    + block("freight", more='models = ["headline"]\nunit = "USD a day"')
    + block("opex", "flow", 'models = ["headline"]\nunit = "USD"\nsplit_by = "vessel"')
    + list_block("vessel", 'start = "bought"\nend = "sold"\ndefaults = { price = 0 }')
    + list_block("charter")
    + """
[series.office]
kind = "plan"
unit = "USD"
values = 1_000

[derived]
hire = { each = "charter", kind = "flow", unit = "USD", formula = "charter.days * charter.rate" }
earnings = { each = "vessel", add = ["hire", "spot"], subtract = ["opex"] }
result = { add = ["earnings"], subtract = ["office"] }
sales = { each = "vessel", kind = "flow", unit = "USD", formula = "vessel.sold * vessel.price" }

[derived.spot]
each = "vessel"
kind = "flow"
unit = "USD"
formula = "(vessel.days - charter.days) * freight * vessel.premium"

[derived.cash]
kind = "balance"
opening = { 2019-12-31 = 10_000 }
add = ["result", "sales"]
floor = 9_000

[covenants.cover]
formula = "trailing(earnings, 12) / trailing(office, 12)"
at_least = 2
every = "half"

[targets]
result = { 2020 = 25_000 }
"""
)


def make_company(folder, more=""):
    freight = index_file(3, end="2019-12-31")
    freight["value"] *= 100 / freight["value"].iloc[-1]
    months = pd.DataFrame({"date": pd.date_range("2016-01-01", "2019-12-01", freq="MS")})
    opex = pd.DataFrame({"vessel": SHIPS}).merge(months, how="cross")
    opex["amount"] = np.random.default_rng(0).lognormal(7.5, 0.15, len(opex)).round(2)
    vessel = pd.DataFrame({"vessel": SHIPS, "premium": ["110%", "95%", "100%"]})
    vessel = vessel.assign(bought="2015-01-01", sold="", price="")
    files = {"freight": freight, "opex": opex, "vessel": vessel, "charter": CHARTERS}
    return make_workspace(folder, SETTINGS + more, **files)


def reviewed_company(folder, more=""):
    """Returns the workspace, and the folder of its published run."""
    workspace = make_company(folder, more)
    return workspace, review.run_review(workspace, AS_OF).folder
