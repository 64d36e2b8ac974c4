import pandas as pd
import pytest

from forecasting import rows
from forecasting.tables import TABLES


@pytest.mark.parametrize(
    "content", [[{"pased": True}], {"pased": [True]}, pd.DataFrame({"pased": [True]})]
)
def test_a_misspelt_column_is_refused(content):
    with pytest.raises(KeyError, match="pased"):
        TABLES["checks"].build("run", content)


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("runs", rows.RunRow),
        ("series", rows.SeriesRow),
        ("checks", rows.CheckRow),
        ("diagnostics", rows.Diagnostic),
        ("model_weights", rows.Ranking),
    ],
)
def test_a_row_type_names_only_declared_columns(table, row):
    assert row.__annotations__.keys() <= set(TABLES[table].schema.names)
