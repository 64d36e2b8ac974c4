"""`freightcast demo`: the fleet of examples/fleet, on markets that need no reference data."""

import re
from datetime import date
from pathlib import Path
from typing import Any

import tomlkit

from forecasting import review
from forecasting.catalogue import published_runs
from forecasting.commands.demo_markets import MARKETS, market_tables
from forecasting.commands.initialise import create_workspace
from forecasting.files import replacing
from forecasting.progress import log
from forecasting.publishing.publish import Published
from forecasting.resources import bundled
from forecasting.workspace import Workspace

# The real oil prices end with 2018, so the fleet's dates all move back to meet them.
YEARS_EARLIER = 6
# The first review gives the second something to compare with.
EARLIER_REVIEW, REVIEW = date(2018, 1, 15), date(2018, 7, 15)
_HEADER = """\
# The fleet demo of freightcast, made by `freightcast demo`. No such owner exists.
# The fuel price is real: WTI crude, from the US EIA through the arch package's sample data.
# Freight, its curve, carbon and the euro are simulated, and EU allowances come six years early.
"""
_FIRST_DEMOS_HEADER = b"# The freightcast demo workspace"
_YEAR = re.compile(r"\b20[23]\d\b")


def run_demo(workspace: Workspace) -> Published:
    present = workspace.settings_file.read_bytes() if workspace.settings_file.exists() else b""
    if present.startswith(_FIRST_DEMOS_HEADER):
        log.info("This folder keeps its earlier demo. For the fleet, name a new folder.")
    else:
        if not present.startswith(_HEADER.encode()[:40]):
            create_workspace(workspace, demo_settings())
        write_inputs(workspace.inbox)
    if not published_runs(workspace):
        log.info("Reviewing as of %s. A first run also compiles the models.", EARLIER_REVIEW)
        review.run_review(workspace, EARLIER_REVIEW)
    log.info("Reviewing as of %s", REVIEW)
    return review.run_review(workspace, REVIEW)


def demo_settings() -> str:
    text = _moved_back(_fleet() / "freightcast.toml")
    settings: Any = tomlkit.parse(text[text.index("[review]") :])
    settings["review"]["title"] = "Demo budget review: a simulated fleet and markets, on real oil"
    for name, market in MARKETS.items():
        settings["series"][name].update(title=market.title, files=[f"inbox/{market.file}"])
    return f"{_HEADER}{tomlkit.dumps(settings)}"


def write_inputs(inbox: Path) -> None:
    """A file that is there already is the user's, and is left alone."""
    texts = {path.name: _moved_back(path) for path in (_fleet() / "inbox").glob("simulated_*.csv")}
    if not all((inbox / market.file).exists() for market in MARKETS.values()):
        for name, table in market_tables().items():
            texts[MARKETS[name].file] = table.to_csv(index=False, lineterminator="\n")
    inbox.mkdir(exist_ok=True)
    for name, text in texts.items():
        if not (inbox / name).exists():
            with replacing(inbox / name) as temporary:
                temporary.write_text(text, encoding="utf-8", newline="\n")


def _fleet() -> Path:
    return bundled("examples") / "fleet"


def _moved_back(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    return _YEAR.sub(lambda year: str(int(year[0]) - YEARS_EARLIER), text)
