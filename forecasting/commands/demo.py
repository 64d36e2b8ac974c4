"""`freightcast demo`: a budget year of examples/fleet, on markets that need no reference data."""

from datetime import date

import tomlkit

from forecasting import review
from forecasting.catalogue import published_runs
from forecasting.commands.approval import approve
from forecasting.commands.examples import Example
from forecasting.commands.initialise import create_workspace
from forecasting.names import title_of
from forecasting.progress import log
from forecasting.publishing.publish import Published
from forecasting.workspace import Workspace

# The real oil prices end with 2018, so the fleet's dates all move back to meet them.
_FLEET = Example("fleet", 2018, date(2019, 1, 1), real_oil=True)
AUTUMN, REVIEW = date(2017, 11, 15), date(2018, 7, 15)
_BOARD = "the simulated board"
_SIGNED_LATER = ("TC-107",)
_HEADER = """\
# The demo of a fleet and its lists, made by `freightcast demo`. No such owner exists.
# The fuel price is real: WTI crude, from the US EIA through the arch package's sample data.
# Freight, its curve and the base rate are simulated.
"""
_EARLIER_HEADERS = (b"# The freightcast demo workspace", b"# The fleet demo of freightcast")


def run_demo(workspace: Workspace) -> Published:
    """Makes the demo's workspace, approves an autumn budget, and publishes the July review.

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
    if not published_runs(workspace):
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
    if is_todays_demo:
        _FLEET.write_inputs(workspace.inbox)
    log.info("Reviewing as of %s", REVIEW)
    return review.run_review(workspace, REVIEW)


def demo_settings() -> str:
    """Returns the text of the demo's freightcast.toml."""
    settings = _FLEET.settings()
    settings["review"]["title"] = "Demo budget review: a simulated fleet and markets, on real oil"
    settings["review"]["today"] = REVIEW
    settings["review"].item("today").comment("The data is history. Remove this for a live company.")
    # The simulated market pays better than the real one did, so the year before adds more cash.
    settings["derived"]["cash"]["opening"].update(
        {"2016-12-31": 3_200_000, "2017-12-31": 8_000_000}
    )
    for name, block in settings["series"].items():
        if block["kind"] in ("index", "curve"):
            origin = "real WTI crude" if name == "fuel_price" else "simulated"
            block["title"] = f"{title_of(name, block.get('title'))} ({origin})"
    return f"{_HEADER}{tomlkit.dumps(settings)}"
