"""On Linux, the process that has the models imported, and forks a worker for each request.

A request is the worker's two pipes, sent on the socket that is this process's input.
"""

import json
import multiprocessing
import os
import select
import socket
import sys
from contextlib import suppress
from multiprocessing.process import BaseProcess
from typing import NamedTuple

from forecasting.pipeline import worker

assert sys.platform == "linux"


class _Child(NamedTuple):
    process: BaseProcess
    jobs: int
    answers: int


def main(stages: tuple[str, ...]) -> None:
    requests = socket.socket(fileno=worker.take_input())
    worker.prepare(stages)
    children: list[_Child] = []
    while True:
        ready = _wait(requests, children)
        for child in [c for c in children if ready & {c.jobs, c.process.sentinel}]:
            children.remove(child)
            _end(child)
        if requests.fileno() in ready:
            if not (pipes := socket.recv_fds(requests, 1, 2)[1]):
                break  # The command has ended, perhaps by SIGKILL.
            others = [requests.fileno(), *(pipe for c in children for pipe in (c.jobs, c.answers))]
            process = multiprocessing.get_context("fork").Process(
                target=_become_worker, args=(*pipes, others)
            )
            process.start()
            children.append(_Child(process, *pipes))
    for child in children:
        _end(child)
    os._exit(0)


def _wait(requests: socket.socket, children: list[_Child]) -> set[int]:
    watched = select.poll()
    watched.register(requests, select.POLLIN)
    for child in children:
        watched.register(child.process.sentinel, select.POLLIN)
        watched.register(child.jobs, select.POLLHUP)
    return {descriptor for descriptor, _ in watched.poll()}


def _become_worker(jobs: int, answers: int, others: list[int]) -> None:
    for descriptor in others:  # Held open here, they would hide another worker's end.
        os.close(descriptor)
    worker.serve(jobs, answers)


def _end(child: _Child) -> None:
    child.process.kill()
    child.process.join()
    with suppress(OSError):
        os.write(child.answers, f"\n{json.dumps({'exit': child.process.exitcode})}\n".encode())
    child.process.close()
    os.close(child.jobs)
    os.close(child.answers)
