"""`freightcast demo`: real market data from the arch package, and a simulated company."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting import review
from forecasting.commands.initialise import create_workspace, sample_settings
from forecasting.progress import log
from forecasting.publishing.catalogue import published_runs
from forecasting.publishing.publish import Published
from forecasting.workspace import Workspace

# The market data ends with 2018. The first review gives the second something to compare with.
EARLIER_REVIEW, REVIEW = date(2018, 1, 15), date(2018, 7, 15)
_SEED = 2018
# Side, payments a month, their median size, and how far they follow the freight index.
_PAYMENTS = {
    "Simulated voyage freight": ("credit", 14, 190_000, 0.5),
    "Simulated charter hire": ("credit", 8, 150_000, 0.2),
    "Simulated bunkers": ("debit", 10, 130_000, 0.3),
    "Simulated crew and stores": ("debit", 12, 95_000, 0.0),
    "Simulated port costs": ("debit", 16, 45_000, 0.1),
}
_RARE_PAYMENTS = {"Simulated vessel sale": ("credit", 7e6), "Simulated dry docking": ("debit", 3e6)}


def run_demo(workspace: Workspace) -> Published:
    settings = sample_settings("demo")
    is_demo = workspace.settings_file.exists() and workspace.settings_file.read_bytes().startswith(
        settings.encode()[:40]
    )
    if not is_demo:
        create_workspace(workspace, settings)
    write_samples(workspace.inbox)
    if not published_runs(workspace):
        log.info("Reviewing as of %s. A first run also compiles the models.", EARLIER_REVIEW)
        review.run_review(workspace, EARLIER_REVIEW)
    log.info("Reviewing as of %s", REVIEW)
    return review.run_review(workspace, REVIEW)


def write_samples(inbox: Path) -> None:
    from arch.data import crude, sp500, vix, wti

    markets = {
        "wti": wti.load().iloc[:, 0],
        "brent": crude.load()["Brent"],
        "sp500": sp500.load()["Close"],
        "vix": vix.load().iloc[:, 0],
    }
    rng = np.random.default_rng(_SEED)
    freight = _simulated_freight(markets["wti"].dropna()["2006":"2018"], rng)
    tables = {
        name: values.dropna().round(2).rename_axis("date").reset_index(name="value")
        for name, values in (markets | {"simulated_freight": freight}).items()
    }
    tables["simulated_ledger"] = _simulated_ledger(freight, rng)
    inbox.mkdir(exist_ok=True)
    for name, table in tables.items():
        if not (inbox / f"{name}.csv").exists():
            table.to_csv(inbox / f"{name}.csv", index=False)


def _simulated_freight(oil: pd.Series, rng: np.random.Generator) -> pd.Series:
    """A seasonal, mean-reverting index that leans on the oil price."""
    from scipy.signal import lfilter

    cycle = lfilter(
        [1.0], [1.0, -0.995], lfilter([1.0], [1.0, -0.6], rng.normal(0, 0.009, len(oil)))
    )
    season = 0.1 * np.cos(2 * np.pi * (oil.index.dayofyear.to_numpy() - 310) / 365)
    return (
        1400 * np.exp(cycle + season) * (oil.rolling(20, min_periods=1).mean() / 70) ** 0.4
    ).round()


def _simulated_ledger(freight: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for age, (month, level) in enumerate(freight["2009":].resample("MS").mean().items()):
        payments = [
            (label, side, size * 1.003**age * (level / 1400) ** pull * rng.lognormal(0, 0.3))
            for label, (side, count, size, pull) in _PAYMENTS.items()
            for _ in range(rng.binomial(count + 2, count / (count + 2)))
        ]
        payments += [
            (label, side, size * rng.lognormal(0, 0.2))
            for label, (side, size) in _RARE_PAYMENTS.items()
            if rng.random() < 0.04
        ]
        rows += [
            (
                month + pd.Timedelta(days=int(rng.integers(month.days_in_month))),
                label,
                side,
                round(size, 2),
            )
            for label, side, size in payments
        ]
    ledger = pd.DataFrame(sorted(rows), columns=["date", "description", "direction", "amount"])
    return ledger.assign(reference=[f"SIM-{number:05}" for number in range(len(ledger))])
