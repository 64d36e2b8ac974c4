"""The file in which a run keeps what its budget was built from, so that it can be asked later.

It is an Arrow file with a batch for each outlook. Its metadata has the settings, the series and the
lists as JSON. Later releases must read it: add fields with defaults, and rename none.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from threading import Lock

import numpy as np
import pyarrow as pa
from pydantic import ConfigDict, TypeAdapter

from forecasting.budget.company import Company
from forecasting.budget.inputs import Inputs, LazyOutlooks, LoadedSeries
from forecasting.budget.lists.items import ItemList
from forecasting.budget.outlook import Outlook
from forecasting.budget.paths.responses import Response
from forecasting.budget.periods import Calendar, Period
from forecasting.budget.settings import BudgetSettings
from forecasting.errors import FreightcastError, ModelError
from forecasting.files import replacing
from forecasting.series.calendar import Floats
from forecasting.series.spread import Spread

_FORMAT = 1
# A ledger line's futures take two bytes each, or 3,000 lines would need 2 GB.
_STEPS = 2**16 - 2
_ARRAYS = ("monthly", "point", "so_far", "learnt")
_FACTS = ("aggregation", "origin", "seen", "positive", "has_earlier_past", "recorded_from", "seed")
_SCHEMA = pa.schema(
    [
        ("facts", pa.string()),
        *((name, pa.list_(pa.float64())) for name in (*_ARRAYS, "paths", "lowest", "step")),
        ("steps_up", pa.list_(pa.uint16())),
    ]
)


@dataclass(frozen=True)
class _Contents:
    """All that the file holds but the outlooks, whose batches are in the order of these names."""

    __pydantic_config__ = ConfigDict(ser_json_inf_nan="constants")
    calendar: Calendar
    series: Mapping[str, LoadedSeries]
    lists: Sequence[ItemList]
    month_ends: Mapping[str, Mapping[int, float]]
    responses: Mapping[str, Sequence[Response]]
    outlooks: list[str]
    actuals: list[str]


@cache
def _contents_as_json() -> TypeAdapter[_Contents]:
    return TypeAdapter(_Contents)


def keep_company(company: Company, path: Path) -> None:
    """Writes the company's settings, lists and reconciled forecasts to a file."""
    inputs, calendar = company.inputs, company.definitions.calendar
    contents = _Contents(
        calendar,
        dict(inputs.series),
        list(inputs.lists),
        dict(inputs.month_ends),
        company.structure.responses,
        [name for name in inputs.series if name in inputs.outlooks],
        list(inputs.actuals),
    )
    metadata = {
        "format": str(_FORMAT),
        "settings": company.settings.model_dump_json(
            include=set(BudgetSettings.model_fields), by_alias=True, exclude_defaults=True
        ),
        "contents": _contents_as_json().dump_json(contents),
    }

    def batches() -> Iterator[pa.RecordBatch]:
        for name in contents.outlooks:
            line, is_ledger = company.settled(name), inputs.series[name].kind == "flow"
            yield _batch(_until(line, calendar.last_needed(line.origin)) if is_ledger else line)
        yield from map(_batch, inputs.actuals.values())

    with (
        replacing(path) as temporary,
        temporary.open("wb") as file,
        pa.ipc.new_file(file, _SCHEMA.with_metadata(metadata)) as writer,
    ):
        for batch in batches():
            writer.write_batch(batch)


def kept_company(path: Path) -> Company:
    """Returns the company that `keep_company` saved. Each outlook is read when it is needed."""
    try:
        reader, lock = pa.ipc.open_file(pa.OSFile(str(path))), Lock()
        metadata = reader.schema.metadata
        if int(metadata[b"format"]) > _FORMAT:
            raise FreightcastError(
                f"{path} is from a later release. Upgrade freightcast to ask it."
            )
        settings = BudgetSettings.model_validate(json.loads(metadata[b"settings"]))
        contents = _contents_as_json().validate_json(metadata[b"contents"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise FreightcastError(
            f"{path} is damaged ({error}). Restore it from a backup, or ask a copy of its run that "
            "`freightcast repeat` makes."
        ) from None

    def outlooks(names: list[str], first_batch: int) -> LazyOutlooks:
        places = {name: place for place, name in enumerate(names, first_batch)}

        def read(name: str) -> Outlook:
            with lock:
                batch = reader.get_batch(places[name])
            return _outlook(batch)

        return LazyOutlooks(places, read)

    inputs = Inputs(
        contents.series,
        outlooks(contents.outlooks, 0),
        _no_forecast,
        outlooks(contents.actuals, len(contents.outlooks)),
        contents.lists,
        contents.month_ends,
    )
    return Company(settings, inputs, contents.calendar, contents.responses)


def _no_forecast(monthly: Floats, origin: int) -> tuple[Floats, Floats]:
    raise ModelError("a published run fits no model")


def _until(line: Outlook, end: int) -> Outlook:
    """Returns a line without the months from `end` on, which no budget reads."""
    months = end - line.origin
    return replace(line, point=line.point[:months], paths=line.paths[:, :months])


def _batch(line: Outlook) -> pa.RecordBatch:
    """Returns an outlook as one row. Markets and plans are exact, and flows are rounded."""
    facts = {name: getattr(line, name) for name in _FACTS} | {
        "notes": line.notes,
        "spreads": line.spreads,
        "points": [(*period, point) for period, point in line.points.items()],
        "futures": len(line.paths),
    }
    arrays = {name: getattr(line, name) for name in _ARRAYS}
    by_month = line.paths.T
    is_rounded = line.aggregation == "sum" and len(line.paths) > 1 and np.isfinite(by_month.sum())
    arrays |= _in_steps(by_month) if is_rounded else {"paths": by_month}
    columns = [pa.array([json.dumps(facts, default=lambda number: number.item())])]
    for field in list(_SCHEMA)[1:]:
        values = pa.array(arrays.get(field.name, np.zeros(0)).ravel(), field.type.value_type)
        columns.append(pa.ListArray.from_arrays([0, len(values)], values))
    return pa.record_batch(columns, schema=_SCHEMA)


def _in_steps(by_month: Floats) -> dict[str, np.ndarray]:
    """Returns each month's futures rounded to 16-bit counts of a step above a lowest figure.

    Zero always falls on a step, so a month with no payment stays exactly zero.
    """
    least = by_month.min(axis=1)
    step = (by_month.max(axis=1) - least) / _STEPS
    divisor = np.where(step > 0, step, 1)
    lowest = np.where(step > 0, np.floor(least / divisor) * step, least)
    steps_up = np.rint((by_month - lowest[:, None]) / divisor[:, None]).clip(0, _STEPS + 1)
    return {"lowest": lowest, "step": step, "steps_up": steps_up.astype(np.uint16)}


def _outlook(batch: pa.RecordBatch) -> Outlook:
    """Returns the outlook that `_batch` has stored."""
    facts = json.loads(batch["facts"][0].as_py())
    arrays = {name: batch[name].values.to_numpy() for name in batch.schema.names[1:]}
    shape = len(arrays["point"]), facts["futures"]
    if len(arrays["step"]):
        by_month = arrays["steps_up"].reshape(shape) * arrays["step"][:, None]
        by_month += arrays["lowest"][:, None]
    else:
        by_month = arrays["paths"].reshape(shape)
    return Outlook(
        **{name: facts[name] for name in _FACTS},
        # Copies, as a view would hold on to the whole batch.
        **{name: arrays[name].copy() for name in _ARRAYS},
        paths=by_month.T,
        notes=tuple(facts["notes"]),
        spreads=tuple(Spread(*spread) for spread in facts["spreads"]),
        points={Period(first, months): point for first, months, point in facts["points"]},
    )
