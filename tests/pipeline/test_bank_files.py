"""A bank's files as they come: short, sparse, or with a figure from inside a month."""

from datetime import date

from forecasting import review
from tests.workspaces import block, make_workspace, table_of

FILES = {
    "single": "date,balance\n2025-06-30,13\n",
    "labelled": "month,balance\nJun 2025,13\nJul 2025,99\n",
    "quarterly": "date,balance\n2024-06-30,4\n2024-09-30,7\n2024-12-31,10\n2025-03-31,13\n"
    "2025-06-30,13\n",
    "stray": "date,balance\n2025-02-28,12\n2025-03-14,99\n2025-06-30,13\n2025-07-10,99\n",
}


def test_each_gives_the_same_balance_and_only_the_stray_figure_is_warned_of(tmp_path):
    settings = "[review]\nyears = 1\n[series.receipts]\nkind = 'plan'\nvalues = 1\n" + "".join(
        f"{block(name)}[derived.cash_{name}]\nkind = 'balance'\nadd = ['receipts']\n"
        f"opening = {{ 2024-12-31 = 10 }}\nactuals = '{name}'\n"
        for name in FILES
    )
    folder = review.run_review(
        make_workspace(tmp_path, settings, **FILES), date(2025, 7, 15)
    ).folder
    months = table_of(folder, "budget_months").set_index("series_id")["mean"]
    for name in FILES:
        assert months[f"cash_{name}"].tolist()[:7] == [11, 12, 13, 14, 15, 13, 14], name
    failed = table_of(folder, "checks").query("not passed")
    assert failed["series_id"].tolist() == ["stray"] and "March 2025" in failed["detail"].iloc[0]
