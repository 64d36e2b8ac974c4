"""A workspace made from one of examples/, with its dates moved and its markets simulated."""

import csv
import re
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit
import xlsxwriter

from forecasting.commands.example_markets import market_tables
from forecasting.files import replacing
from forecasting.resources import bundled

WRITTEN_FOR = 2024
"""The year in which the examples are reviewed."""
# A year in full, or in a contract's name such as Cal24 or Q1-25.
_YEAR = re.compile(r"\b20[0-3]\d\b|(?<=Cal)\d\d|(?<=Q\d-)\d\d")
_SET_BY_LAW = "# By law."
_NOTICE = "Simulated rows. Overwrite them with your own, and keep the headers."


class Example(NamedTuple):
    """One of the bundled examples, to be set in some year."""

    name: str
    year: int
    """The year in which it is to be reviewed."""
    end: date
    """Its ledger and its markets stop before this day."""
    real_oil: bool = False

    def settings(self) -> Any:
        """Returns its settings as a TOML document that reads the files of `write_inputs`."""
        text = self._moved(self._folder / "freightcast.toml")
        settings: Any = tomlkit.parse(text[text.index("[review]") :])
        for name, block in (*settings["series"].items(), *settings["lists"].items()):
            if files := block.get("files"):
                if files[0].startswith("inbox"):
                    file_name = _workbook_of(Path(files[0]))
                else:
                    file_name = self._market_file(name)
                block["files"] = [f"inbox/{file_name}"]
        return settings

    def write_inputs(self, inbox: Path, without: Collection[str] = ()) -> list[Path]:
        """Writes the example's workbooks and market files, leaving out the items in `without`.

        Returns the workbooks from which it left an item out. A file that is there already is the
        user's, and is left alone.
        """
        shortened = []
        inbox.mkdir(parents=True, exist_ok=True)
        for path in (self._folder / "inbox").glob("simulated_*.csv"):
            headers, *rows = csv.reader(self._moved(path).splitlines())
            rows = [row for row in rows if headers[0] != "date" or row[0] < str(self.end)]
            if not (target := inbox / _workbook_of(path)).exists():
                _write_workbook(target, headers, [row for row in rows if row[0] not in without])
                shortened += [target] if any(row[0] in without for row in rows) else []
        wanted = {
            block["files"][0] for block in self.settings()["series"].values() if "files" in block
        }
        if not all((inbox.parent / file).exists() for file in wanted):
            for name, table in market_tables(self.end, self.real_oil).items():
                file = self._market_file(name)
                if f"inbox/{file}" in wanted and not (inbox / file).exists():
                    with replacing(inbox / file) as temporary:
                        table.to_csv(temporary, index=False, lineterminator="\n")
        return shortened

    @property
    def _folder(self) -> Path:
        return bundled("examples") / self.name

    def _market_file(self, series: str) -> str:
        """Returns the name of the file that holds a market's values."""
        return (
            "wti_per_tonne.csv"
            if self.real_oil and series == "fuel_price"
            else f"simulated_{series}.csv"
        )

    def _moved(self, path: Path) -> str:
        """Returns the file's text with the company's years moved. The law's dates stay."""

        def moved_year(written: re.Match[str]) -> str:
            return f"{int(written[0]) + self.year - WRITTEN_FOR:02}"

        return "".join(
            line if line.startswith("#") or _SET_BY_LAW in line else _YEAR.sub(moved_year, line)
            for line in path.read_text(encoding="utf-8").splitlines(keepends=True)
        )


def _workbook_of(path: Path) -> str:
    """Returns the name of the workbook that is made from one of an example's CSV files."""
    return f"{path.stem.removeprefix('simulated_')}.xlsx"


def _write_workbook(path: Path, headers: list[str], rows: list[list[str]]) -> None:
    """Writes rows of text as a workbook, with dates, percentages and numbers typed as such."""
    with replacing(path) as temporary, xlsxwriter.Workbook(temporary, {"in_memory": True}) as book:
        sheet = book.add_worksheet(path.stem.capitalize())
        date_format, percent_format, whole_format = (
            book.add_format({"num_format": pattern}) for pattern in ("yyyy-mm-dd", "0.0%", "#,##0")
        )
        sheet.write_string(0, 0, _NOTICE, book.add_format({"italic": True}))
        sheet.write_row(2, 0, headers, book.add_format({"bold": True, "bottom": 1}))
        sheet.freeze_panes(3, 1)
        sheet.set_column(0, len(headers) - 1, 22)
        for number, row in enumerate(rows, start=3):
            for column, text in enumerate(row):
                if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
                    sheet.write_datetime(number, column, date.fromisoformat(text), date_format)
                elif re.fullmatch(r"[\d.]+%", text):
                    sheet.write_number(
                        number, column, round(float(text[:-1]) / 100, 6), percent_format
                    )
                elif re.fullmatch(r"[\d.]+", text):
                    sheet.write_number(
                        number, column, float(text), whole_format if text.isdigit() else None
                    )
                elif text:
                    sheet.write_string(number, column, text)
