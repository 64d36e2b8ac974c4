"""The process that holds the open runs and works out the page's answers, one at a time.

It reads pickled requests from its parent on stdin, replies on stdout, and ends with its parent.
"""

import gc
import json
import logging
import os
import pickle
import re
import signal
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError
from threadpoolctl import threadpool_limits

from forecasting.catalogue import KEPT_INPUTS, PublishedRun, can_be_asked, published_runs
from forecasting.errors import FreightcastError, QuestionError
from forecasting.names import plain_column
from forecasting.questions.open_run import OpenRun, run_to_ask
from forecasting.questions.page.fields import without_settings
from forecasting.questions.page.process import HTML, Reply, refusal
from forecasting.questions.page.question import Entry
from forecasting.questions.page.views import Changes, Views
from forecasting.workspace import Workspace

MOST_CHANGES = 20
# An open run takes about twice its kept file in memory, and its questions half as much again.
_MOST_RUNS, _MOST_KEPT_BYTES = 3, 500e6
_ENTRIES = TypeAdapter(list[Entry])
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class Answering:
    """Replies to the page's requests for any of a workspace's runs."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._open: dict[str, tuple[Views, int]] = {}
        """The open runs, each with the size of its kept file. The one asked last comes last."""

    @np.errstate(invalid="ignore")
    def reply(self, action: str, query: Mapping[str, str]) -> Reply:
        """Returns the reply to one request. A wrong question gets its message and its field."""
        try:
            return self._reply(action, query)
        except ValidationError:
            return refusal("This link is damaged. Open the page anew, and ask again.", 422)
        except QuestionError as error:
            return refusal(
                without_settings(str(error)), 422, error.field or _empty_cell_in(str(error))
            )
        except FreightcastError as error:
            return refusal(str(error), 404)

    def _reply(self, action: str, query: Mapping[str, str]) -> Reply:
        views = self._views(query.get("run"))
        if action == "page":
            runs = list(filter(can_be_asked, published_runs(self._workspace)))
            has_question = bool(query.get("q") or query.get("kept"))
            page = views.page(runs, bool(query.get("is_in_airflow")), has_question)
            return Reply(page.encode(), HTML)
        changes = _changes(query.get("q"))
        if action == "scenario.toml":
            return Reply(views.scenario(changes).encode(), "application/toml")
        if action == "answer.xlsx":
            return Reply(views.workbook(changes), _WORKBOOK)
        content: dict[str, Any]
        if action == "answer":
            content = views.answer(changes, _changes(query["kept"]) if "kept" in query else None)
        elif action == "line":
            content = views.line(changes, query.get("name", ""))
        else:
            content = views.how_much(changes, query.get("wanted", ""))
        return Reply(json.dumps(content).encode())

    def _views(self, run_id: str | None) -> Views:
        """Returns a run's views, opening it if need be, and marks it as the most recently used."""
        run = run_to_ask(self._workspace, run_id)
        held = self._open.pop(run["run_id"], None)
        if not held or held[0].opened.run["retracted_at"] != run["retracted_at"]:
            del held
            held = self._open_run(run)
        self._open[run["run_id"]] = held
        return held[0]

    def _open_run(self, run: PublishedRun) -> tuple[Views, int]:
        """Opens a run, after closing old ones for room. Returns its views and its file's size."""
        size = (run["folder"] / KEPT_INPUTS).stat().st_size
        while self._open and (
            len(self._open) >= _MOST_RUNS
            or size + sum(held for _, held in self._open.values()) > _MOST_KEPT_BYTES
        ):
            del self._open[next(iter(self._open))]
            gc.unfreeze()
            gc.collect()
        views = Views(OpenRun(run))
        gc.freeze()  # Or a search for garbage would double the time of an answer now and then.
        return views, size


def _changes(text: str | None) -> Changes:
    """Returns the entries in a URL's JSON text, each as JSON in one standard form."""
    entries = _ENTRIES.validate_json(text or "[]")
    if len(entries) > MOST_CHANGES:
        raise QuestionError(f"A question has at most {MOST_CHANGES} changes. Remove one first.")
    return tuple(entry.model_dump_json() for entry in entries)


def _empty_cell_in(message: str) -> str:
    """Returns the form field of the cell that an error calls empty or no number, or else ""."""
    found = re.search(r"its (.+?) is (empty|no number)", message)
    return f"cells.{plain_column(found[1])}" if found else ""


def main() -> None:
    """Answers the parent process's requests until it closes stdin."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Its parent ends it.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # So that no stray print spoils a reply.
    threadpool_limits(1)
    answering = Answering(Workspace.at(sys.argv[1]))
    while True:
        try:
            action, query = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            reply = answering.reply(action, query)
        except Exception:
            logging.exception("The page could not answer")
            reply = refusal("This could not be worked out. The server's log has the reason.", 500)
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    main()
