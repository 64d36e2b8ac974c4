"""Each series' paths, kept in the scratch folder for what is built on them."""

import numpy as np

from forecasting.budget.totals import Outlook
from forecasting.files import replacing
from forecasting.pipeline.run import Run


def load_outlook(run: Run, series_id: str) -> Outlook:
    with np.load(run.file("outlooks", series_id, ".npz")) as saved:
        return Outlook(
            **dict(saved) | {"kind": saved["kind"].item(), "origin": saved["origin"][()]}
        )


def save_outlook(run: Run, series_id: str, outlook: Outlook) -> None:
    with (
        replacing(run.file("outlooks", series_id, ".npz")) as temporary,
        temporary.open("wb") as file,
    ):
        np.savez(
            file, **{name: value for name, value in vars(outlook).items() if value is not None}
        )
