"""The reference data, which belongs to its publishers and is not part of the project."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting.series.calendar import Day, Kind, as_day
from forecasting.series.curve import Quotes
from forecasting.series.history import Series

PANEL: dict[str, tuple[str, Kind]] = {
    "bdi": ("bdi_daily", "index"),
    "bdti": ("bdti_daily", "index"),
    "bpi": ("bpi_daily", "index"),
    "bci": ("bci_daily", "index"),
    "brent": ("brent_daily", "index"),
    "wti": ("wti_daily", "index"),
    "cyprus_credit": ("cyprus_ship_credit_monthly", "flow"),
    "deep_sea_ppi": ("us_ppi_deep_sea_freight_monthly", "index"),
    "iron_ore": ("worldbank_iron_ore_monthly", "index"),
}


def reference_folder() -> Path:
    """Returns the folder of the reference data, or exits if there is none."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FREIGHTCAST_REFERENCE_DATA", default))
    if not folder.is_dir():
        raise SystemExit(f"No reference data in {folder}. Set FREIGHTCAST_REFERENCE_DATA.")
    return folder


def load_series(
    file: str, kind: Kind = "index", series_id: str | None = None, start: Day = "1900-01-01"
) -> Series:
    """Returns the named reference series, from the day `start` on."""
    frame = pd.read_csv(reference_folder() / "series" / f"{file}.csv")
    dates = frame["date"].to_numpy().astype("datetime64[D]")
    kept = dates >= as_day(start)
    return Series(series_id or file, kind, dates[kept], frame["value"].to_numpy(float)[kept])


def load_quotes(file: str) -> Quotes:
    """Returns the quotes of the named reference curve."""
    frame = pd.read_csv(reference_folder() / "curves" / f"{file}.csv").sort_values(
        "date", kind="stable"
    )

    def contract(label: str) -> tuple[int, int]:
        """Returns the first month, counted from January 1970, and the length of a contract.

        Its label is such as 2027-03-01, 2027-Q3 or Cal27.
        """
        if label.startswith("Cal"):
            return 12 * (int(label[3:]) + 30), 12
        first = 12 * (int(label[:4]) - 1970)
        if "Q" in label:
            return first + 3 * int(label[6]) - 3, 3
        return first + int(label[5:7]) - 1, 1

    firsts, lengths = np.array(list(map(contract, frame["delivery"]))).T.copy()
    return Quotes(
        frame["date"].to_numpy().astype("datetime64[D]"),
        firsts,
        lengths,
        frame["value"].to_numpy(float),
    )


def panel_series() -> list[Series]:
    """Returns the freight panel's nine series, from 1986 on."""
    return [load_series(file, kind, name, "1986-01-01") for name, (file, kind) in PANEL.items()]


def panel_workspace(folder: Path, extra_settings: str = "") -> Path:
    """Writes the panel to `folder` as a user would set it up, and returns the folder.

    Each series gets a file and the smallest block of settings.
    """
    (folder / "inbox").mkdir(parents=True)
    blocks = [extra_settings]
    for series in panel_series():
        name = series.series_id
        frame = pd.DataFrame({"date": series.dates, "value": series.values})
        frame.to_csv(folder / "inbox" / f"{name}.csv", index=False)
        blocks.append(f'[series.{name}]\nkind = "{series.kind}"\nfiles = ["inbox/{name}.csv"]\n')
    (folder / "freightcast.toml").write_text("\n".join(blocks))
    return folder
