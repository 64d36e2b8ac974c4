"""`freightcast inspect`: what a file holds, and the settings that read it."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest.cells import listed, plain
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.reader import Reading, read_file
from forecasting.ingest.records import FLOW_RECORDS, INDEX_RECORDS

_SHOWN_ROWS = 3


@dataclass(frozen=True)
class Inspection:
    path: Path
    options: ReadOptions
    reading: Reading
    rows: pa.Table
    """row, date and value, ascending."""

    def csv_lines(self) -> Iterator[str]:
        yield "date,value\n"
        for batch in self.rows.to_batches(100_000):
            pairs = zip(batch["date"].to_pylist(), batch["value"].to_pylist(), strict=True)
            yield "".join(f"{day},{_number(value)}\n" for day, value in pairs)

    def description(self) -> str:
        dates, count = self.rows["date"], len(self.rows)
        noun = "payments" if self.options.kind == "flow" else "observations"
        facts = self.reading.findings.facts | {noun: f"{count:,}, from {dates[0]} to {dates[-1]}"}
        if self.options.kind == "flow":
            facts["net total"] = _number(pc.sum(self.rows["value"]).as_py())
        if left_out := self.reading.findings.left_out():
            facts["rows left out"] = left_out
        ends = sorted({*range(count)[:_SHOWN_ROWS], *range(count)[-_SHOWN_ROWS:]})
        rows = [
            f"  row {row['row']:<8}{row['date']}  {_number(row['value'])}"
            for row in self.rows.take(ends).to_pylist()
        ]
        lines = [f"  {name:<15}{fact}" for name, fact in facts.items()]
        block = settings_block(
            self.path, self.options, self.reading.findings.pins, f"inbox/{self.path.name}"
        )
        return "\n".join(
            [
                self.path.name,
                *lines,
                "",
                "First and last rows",
                *rows,
                "",
                "For freightcast.toml",
                "",
                block,
            ]
        )


def inspect_file(path: Path, options: ReadOptions) -> Inspection:
    is_ledger = options.kind == "flow"
    kept = ["row", "date", "amount", "currency"] if is_ledger else INDEX_RECORDS.names
    with read_file(path, options) as reading:
        schema = FLOW_RECORDS if is_ledger else INDEX_RECORDS
        batches = [batch.select(kept) for batch in reading.records]
        rows = pa.Table.from_batches(batches, pa.schema([schema.field(name) for name in kept]))
    rows = rows.rename_columns(["row", "date", "value", kept[-1]])
    rows = rows.sort_by([("date", "ascending"), ("row", "ascending")])
    if not len(rows):
        raise InputError(f"{path.name}: it holds no payments. Check the export.")
    if is_ledger and len(currencies := rows["currency"].drop_null().unique()) > 1:
        raise InputError(
            f"{path.name}: it mixes currencies: {listed(currencies.to_pylist())}. Choose one with "
            "--where, or convert them in a workspace with the settings currency and rates."
        )
    if options.kind == "index":
        frame = rows.to_pandas()
        if len(clash := frame[frame.duplicated(["part", "date"], keep=False)]):
            first = clash[clash["date"] == clash["date"].iloc[0]]
            raise InputError(
                f"{path.name}: rows {listed(first['row'])} give conflicting duplicate values for "
                f"{first['date'].iloc[0]}. Delete the wrong one, choose a series with --where, or "
                "pass --kind flow if the rows are payments."
            )
    return Inspection(path, options, reading, rows.select(["row", "date", "value"]))


def series_name(path: Path) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", plain(path.stem))) or "series"


def settings_block(path: Path, options: ReadOptions, found: dict[str, str], file: str) -> str:
    pattern = re.sub(r"([*?\[])", r"[\1]", file)
    given = options.model_dump(exclude_defaults=True)
    settings = {"kind": options.kind, "files": [pattern]} | found | given
    lines = [f"{key} = {_toml(value)}" for key, value in settings.items()]
    return "\n".join([f"[series.{series_name(path)}]", *lines])


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _number(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return f"{value:f}".rstrip("0").rstrip(".")
