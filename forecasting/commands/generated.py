"""The files that are made from the code: `python -m forecasting.commands.generated` writes them."""

import json
from pathlib import Path

from forecasting.commands.initialise import SCHEMA
from forecasting.config.reference import json_schema, reference_page
from forecasting.reports.dictionary import data_dictionary


def generated_files() -> dict[str, str]:
    """Returns the text of each generated file, by its path in the checkout."""
    return {
        "docs/tables.md": data_dictionary(),
        "docs/settings.md": reference_page(),
        f"forecasting/samples/{SCHEMA}": json.dumps(json_schema(), indent=1) + "\n",
    }


if __name__ == "__main__":
    for name, text in generated_files().items():
        (Path(__file__).parents[2] / name).write_text(text, encoding="utf-8", newline="\n")
