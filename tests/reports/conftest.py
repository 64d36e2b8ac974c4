"""One simulated workspace, reviewed twice, with every feature and with text that could do harm."""

from datetime import date

import pytest

from forecasting import review
from tests.reports.awkward import REASON, SUPPLIER, TITLES
from tests.workspaces import block, index_file, ledger_file, make_workspace

HEADLINE = 'models = ["headline"]\n'
SETTINGS = (
    "[review]\nbacktest_years = 2\n"
    + block("ledger", "flow", f'{HEADLINE}unit = "EUR"\ndirection = "both"')
    + block("rate", more=f"models = ['headline', 'ets', 'naive']\ntitle = '{TITLES['rate']}'")
    + block("lost")
    + f"""
[series.rent]
kind = "plan"
unit = "EUR"
values = 4000
[derived]
hire = {{ kind = "flow", unit = "EUR", formula = "300 * rate", title = '{TITLES["hire"]}' }}
costs = {{ add = ["ledger.debit", "rent"] }}
result = {{ add = ["hire", "ledger.credit"], subtract = ["costs"] }}
overheads = {{ add = ["rent"] }}
cash = {{ kind = "balance", opening = {{ 2019-12-31 = 5e4 }}, add = ["result"], floor = 9e6 }}
[targets]
result = {{ 2020 = 1_200_000 }}
[[adjustments]]
series = "costs"
from = 2020-03-01
to = 2020-09-30
add = 2500
by = "Finance desk"
reason = '{REASON}'
[report]
for_analysts = true
[scenarios.slump]
set = {{ rate = 20 }}
"""
)


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    ledger = ledger_file()
    ledger.loc[ledger["date"] == "2020-03-10", ["supplier", "amount"]] = [SUPPLIER, 900_000]
    root = tmp_path_factory.mktemp("pack")
    workspace = make_workspace(root, SETTINGS, ledger=ledger, rate=index_file())
    review.run_review(workspace, date(2020, 1, 15))
    return review.run_review(workspace, date(2020, 7, 15)).folder
