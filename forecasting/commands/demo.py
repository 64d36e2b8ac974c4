"""`freightcast demo`: a budget year of examples/fleet, on markets that need no reference data."""

from datetime import date

import pandas as pd
import tomlkit

from forecasting import review
from forecasting.catalogue import published_runs
from forecasting.commands.approval import approve
from forecasting.commands.closing import close
from forecasting.commands.examples import Example
from forecasting.commands.initialise import create_workspace
from forecasting.files import write_whole
from forecasting.names import title_of
from forecasting.progress import log
from forecasting.publishing.publish import Published
from forecasting.workspace import Workspace

# The real oil prices end with 2018, so the fleet's dates all move back to meet them.
_FLEET = Example("fleet", 2018, date(2019, 1, 1), real_oil=True)
AUTUMN, REVIEW = date(2017, 11, 15), date(2018, 7, 15)
_BOARD, _CONTROLLER = "the simulated board", "the simulated controller"
_BANK_FILE = "simulated_bank.csv"
# At each month's end from December 2016. The lines explain all but a payment in December 2017,
# and one in May 2018.
_BANK_BALANCES = (
    *(3_200_000, 3_618_561, 3_671_277, 4_019_720, 3_035_188, 3_574_736, 4_319_411),
    *(5_260_479, 6_000_342, 6_589_371, 7_196_666, 7_680_225, 8_000_000),
    *(8_477_346, 7_313_400, 7_747_344, 8_145_233, 8_524_502, 9_069_992),
)
_SIGNED_LATER = ("TC-107",)
_HEADER = """\
# The demo of a fleet and its lists, made by `freightcast demo`. No such owner exists.
# The fuel price is real: WTI crude, from the US EIA through the arch package's sample data.
# Freight, its curve, the base rate and the bank's balances are simulated.
"""
_EARLIER_HEADERS = (b"# The freightcast demo workspace", b"# The fleet demo of freightcast")


def run_demo(workspace: Workspace) -> Published:
    """Makes the demo's workspace, approves an autumn budget, and publishes the July review.

    After each review it closes the months that are over.
    In a folder that has a published run already, only the July review is run.
    """
    present_settings = (
        workspace.settings_file.read_bytes() if workspace.settings_file.exists() else b""
    )
    if present_settings.startswith(_EARLIER_HEADERS):
        log.info("This folder keeps its earlier demo. For today's, name a new folder.")
    elif not present_settings.startswith(_HEADER.encode()[:40]):
        create_workspace(workspace, demo_settings())
    is_todays_demo = not present_settings.startswith(_EARLIER_HEADERS)
    if is_new := not published_runs(workspace):
        if is_todays_demo:
            _write_bank(workspace)
        incomplete_workbooks = (
            _FLEET.write_inputs(workspace.inbox, without=_SIGNED_LATER) if is_todays_demo else []
        )
        log.info("Budgeting as of %s. A first run also compiles the models.", AUTUMN)
        try:
            budget = review.run_review(workspace, AUTUMN)
        finally:
            for path in incomplete_workbooks:  # They are written again below, with the new charter.
                path.unlink()
        log.info("%s", approve(workspace, budget.run_id, REVIEW.year, _BOARD).partition("\n")[0])
        _close_before(workspace, budget, AUTUMN)
    if is_todays_demo:
        _FLEET.write_inputs(workspace.inbox)
    log.info("Reviewing as of %s", REVIEW)
    latest = review.run_review(workspace, REVIEW)
    if is_new:
        _close_before(workspace, latest, REVIEW)
    return latest


def _close_before(workspace: Workspace, run: Published, day: date) -> None:
    """Closes every month before the one that `day` is in."""
    message = close(workspace, run.run_id, str(pd.Period(day, "M") - 1), _CONTROLLER)
    log.info("%s", message.partition("\n")[0])


def _write_bank(workspace: Workspace) -> None:
    days = pd.date_range("2016-12-31", periods=len(_BANK_BALANCES), freq="ME")
    balances = pd.DataFrame({"date": days, "value": _BANK_BALANCES})
    workspace.inbox.mkdir(exist_ok=True)
    write_whole(workspace.inbox / _BANK_FILE, balances.to_csv(index=False, lineterminator="\n"))


def demo_settings() -> str:
    """Returns the text of the demo's freightcast.toml."""
    settings = _FLEET.settings()
    settings["review"]["title"] = "Demo budget review: a simulated fleet and markets, on real oil"
    settings["review"]["today"] = REVIEW
    settings["review"].item("today").comment("The data is history. Remove this for a live company.")
    settings["series"]["bank"] = {"kind": "index", "unit": "USD", "files": [f"inbox/{_BANK_FILE}"]}
    del settings["derived"]["cash"]["opening"]
    settings["derived"]["cash"]["actuals"] = "bank"
    for name, block in settings["series"].items():
        if block["kind"] in ("index", "curve"):
            origin = "real WTI crude" if name == "fuel_price" else "simulated"
            block["title"] = f"{title_of(name, block.get('title'))} ({origin})"
    return f"{_HEADER}{tomlkit.dumps(settings)}"
