"""`freightcast demo`: the fleet of examples/fleet, on markets that need no reference data."""

from datetime import date

import tomlkit

from forecasting import review
from forecasting.budget.descriptions import title_of
from forecasting.catalogue import published_runs
from forecasting.commands.examples import Example
from forecasting.commands.initialise import create_workspace
from forecasting.progress import log
from forecasting.publishing.publish import Published
from forecasting.workspace import Workspace

# The real oil prices end with 2018, so the fleet's dates all move back to meet them.
_FLEET = Example("fleet", 2018, date(2019, 1, 1), real_oil=True)
# The first review gives the second something to compare with.
EARLIER_REVIEW, REVIEW = date(2018, 1, 15), date(2018, 7, 15)
_HEADER = """\
# The demo of a fleet and its lists, made by `freightcast demo`. No such owner exists.
# The fuel price is real: WTI crude, from the US EIA through the arch package's sample data.
# Freight, its curve and the base rate are simulated.
"""
_EARLIER_HEADERS = (b"# The freightcast demo workspace", b"# The fleet demo of freightcast")


def run_demo(workspace: Workspace) -> Published:
    present = workspace.settings_file.read_bytes() if workspace.settings_file.exists() else b""
    if present.startswith(_EARLIER_HEADERS):
        log.info("This folder keeps its earlier demo. For today's, name a new folder.")
    else:
        if not present.startswith(_HEADER.encode()[:40]):
            create_workspace(workspace, demo_settings())
        _FLEET.write_inputs(workspace.inbox)
    if not published_runs(workspace):
        log.info("Reviewing as of %s. A first run also compiles the models.", EARLIER_REVIEW)
        review.run_review(workspace, EARLIER_REVIEW)
    log.info("Reviewing as of %s", REVIEW)
    return review.run_review(workspace, REVIEW)


def demo_settings() -> str:
    settings = _FLEET.settings()
    settings["review"]["title"] = "Demo budget review: a simulated fleet and markets, on real oil"
    for name, block in settings["series"].items():
        if block["kind"] in ("index", "curve"):
            origin = "real WTI crude" if name == "fuel_price" else "simulated"
            block["title"] = f"{title_of(name, block.get('title'))} ({origin})"
    return f"{_HEADER}{tomlkit.dumps(settings)}"
