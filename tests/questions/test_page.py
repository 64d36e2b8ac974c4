"""`freightcast serve`, with the real server and browser."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from random import Random
from types import SimpleNamespace

import httpx
import numpy as np
import psutil
import pytest

import forecasting
from forecasting.errors import QuestionError
from forecasting.questions.answer import Answer
from forecasting.questions.open_run import OpenRun, run_to_ask
from forecasting.questions.page.choices import Choices
from forecasting.questions.page.fields import number_in
from forecasting.questions.page.process import AnsweringProcess
from forecasting.questions.page.question import Entry, Question
from tests.browser import chromium_page
from tests.questions.browsing import do_everything
from tests.questions.company import make_company, reviewed_company
from tests.scheduling.client import free_port
from tests.support import PROJECT
from tests.workspaces import COMMAND, freightcast

MOVE = {"kind": "move", "name": "freight", "how": "percent", "value": "-20"}
HOLD = MOVE | {"how": "hold", "value": "90"}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    workspace, _ = reviewed_company(tmp_path_factory.mktemp("served"))
    files, port = files_of(workspace), free_port()
    command = [*COMMAND, "serve", workspace.root, "--port", str(port)]
    environment = os.environ | {"PYTHONPATH": str(PROJECT)}
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        address = f"http://127.0.0.1:{port}/"
        assert address in process.stdout.readline()
        with httpx.Client(base_url=address, trust_env=False, timeout=120) as http:
            yield SimpleNamespace(**locals())
        if process.poll() is None:
            process.terminate()


def files_of(workspace):
    return {path: path.stat().st_mtime_ns for path in workspace.root.rglob("*")}


def asked(served, *changes):
    return served.http.get("ask/answer", params={"q": json.dumps(changes)})


def test_a_finance_lead_asks_each_kind_of_question_with_no_network(served):
    with chromium_page() as page:
        requested = []
        page.on("request", lambda request: requested.append(request.url))
        page.goto(served.address)
        do_everything(page, forecasting.open_review(served.workspace.root))
        page.goto(f"{served.address}?q=%5B%7B")
        page.wait_for_selector("#problem:has-text('has no answer')")
        assert "We expect Result" in page.inner_text("h1")
    assert all(url.startswith(served.address) for url in requested)
    assert files_of(served.workspace) == served.files


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ([MOVE | {"start": "2019-12-01"}], "start", "What has happened stays"),
        ([MOVE | {"start": "2022-01-01"}], "start", "ends on 31 Dec 2021"),
        ([MOVE | {"value": "-120"}], "value", "more than 100%"),
        ([MOVE | {"how": "hold", "value": "20%"}], "value", "By a percentage"),
        ([HOLD, HOLD | {"how": "expect", "start": "2021-01-01"}], "how", "regain its range"),
        ([MOVE | {"name": "cash"}], "name", "cannot be moved"),
        ([{"kind": "end", "name": "vessel", "item": "Oak"}], "item", "no Oak"),
        ([{"kind": "run", "name": "x"}], "", "link is damaged"),
        ([MOVE] * 21, "", "at most 20 changes"),
    ],
)
def test_a_wrong_entry_is_refused_with_its_field(served, changes, field, words):
    reply = asked(served, *changes)
    assert (reply.status_code, reply.json()["field"]) == (422, field)
    assert words in reply.json()["error"]


def test_a_figure_in_another_unit_a_sale_for_nothing_and_a_sold_ships_charter_are_warned_of(served):
    sale = {"kind": "end", "name": "vessel", "item": "Elm", "value": "2020-05-31"}
    cells = {"vessel": "Elm", "start": "2020-07-01", "rate": "99"}
    row = {"kind": "row", "name": "charter", "cells": cells}
    html = asked(served, HOLD | {"value": "9k"}, sale, row).json()["html"]
    assert all(
        part in html for part in ("Check its unit", "Elm has no price", "cut that row short")
    )


def test_moves_of_one_line_act_in_the_order_in_which_they_were_made(served):
    choices = Choices(opened := OpenRun(run_to_ask(served.workspace, None)))
    random = Random(0)
    for _ in range(20):
        wanted, entries = np.full(24, 1000.0), []
        for how in random.choices(["percent", "add", "hold"], k=4):
            first, number = random.randrange(24), random.randint(1, 90)
            end = 24 if how == "hold" else random.randint(first + 1, 24)
            months = wanted[first:end]
            months[:] = {"percent": months * (1 + number / 100), "add": months + number}.get(
                how, number
            )
            start, after = (date(2020 + month // 12, month % 12 + 1, 1) for month in (first, end))
            days = {"start": str(start), "until": str(after - timedelta(1)) * (how != "hold")}
            entries.append(Entry(kind="move", name="office", how=how, value=str(number), **days))
        found = Answer(opened, Question(choices, entries).scenario).paths("office").iloc[0]
        np.testing.assert_allclose(found, wanted)


def test_numbers_are_read_as_people_type_them_or_refused():
    texts = {"14,500": 14_500, "14 500": 14_500, "−1.2m": -1.2e6, ".5": 0.5, "+3%": 3}
    assert {text: number_in(text, "") for text in texts} == texts
    for text in ("1,5", "0,500", "14.500,00", "nan", "1e400", "-", ""):
        with pytest.raises(QuestionError):
            number_in(text, "")


def test_questions_sent_together_each_get_their_answer(served):
    questions = [MOVE | {"value": str(value)} for value in range(4)]
    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(lambda entry: asked(served, entry).text, questions))
    assert together == [asked(served, entry).text for entry in questions]
    assert len(set(together)) == 4


def test_other_hosts_other_sites_and_long_questions_are_refused(served):
    assert served.http.get("/", headers={"Host": "budget.example.com"}).status_code == 400
    assert served.http.get("/", headers={"Host": f"localhost:{served.port}"}).status_code == 200
    assert (
        served.http.get("ask/answer", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    )
    assert asked(served, MOVE | {"value": "1" * 7000}).status_code == 413
    assert served.http.get("/", params={"run": "../.."}).status_code == 404
    assert served.http.get("docs").status_code == 404
    assert "Name another" in freightcast("serve", ".", "--port", served.port, expect=1).stderr


def test_a_slow_question_is_stopped(served):
    process = AnsweringProcess(served.workspace.root, most_seconds=0.01)
    child = process.start()
    reply = process.ask("answer", {})
    assert reply.status == 503 and "was stopped" in reply.error and child.poll() is not None


def test_with_nothing_published_the_command_says_what_to_do(tmp_path):
    folder = make_company(tmp_path).root
    said = freightcast("serve", folder, "--port", free_port(), expect=1, PYTHONPATH=str(PROJECT))
    assert "freightcast run" in said.stderr


def test_it_listens_on_loopback_only_and_leaves_no_process(served):
    listening = [s for s in served.process.net_connections() if s.status == "LISTEN"]
    assert [socket.laddr.ip for socket in listening] == ["127.0.0.1"]
    (child,) = served.process.children()
    served.process.terminate()
    served.process.wait()
    assert not child.is_running()
