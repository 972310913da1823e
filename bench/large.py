"""Four daemons with default settings on a large Cube, which are questioned while they compute."""

import itertools
import re
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

import zmq

from bench.common import Bench, cpu_seconds, cpu_used, cube, table
from client import Client
from harness import release
from harness.team import Team
from harness.tools import PATIENCE, free_ports, run, until

ROBOTS = 4
POLL_SECONDS = 0.1
POLLS_BETWEEN_OTHERS = 20
ROUTES = "/status", "/metrics", "/healthz", "/scene"
GIVE_UP_SECONDS = 1800


@dataclass
class Watcher:
    """Questions one daemon, on a thread of its own so that a slow daemon hides no other."""

    state_folder: Path
    http_port: int
    status: dict[str, Any] = field(default_factory=dict)
    first_answer: float = float("nan")
    slowest: dict[str, float] = field(default_factory=dict)
    unanswered: int = 0
    were_live: set[int] = field(default_factory=set)
    fell_silent: set[int] = field(default_factory=set)

    def watch(self, done: threading.Event) -> None:
        began, client = time.monotonic(), Client(self.state_folder, PATIENCE)
        routes = itertools.cycle(ROUTES)
        with client.socket:
            self.read_status(client)
            self.first_answer = time.monotonic() - began
            for count in itertools.count():
                self.time("status", partial(self.read_status, client))
                if count % POLLS_BETWEEN_OTHERS == 0:
                    self.time("poses", partial(client.ask, "poses"))
                    self.time("HTTP", partial(self.get, next(routes)))
                if done.wait(POLL_SECONDS):
                    return

    def time(self, kind: str, question: Callable[[], object]) -> None:
        before = time.monotonic()
        try:
            question()
        except (zmq.Again, OSError):
            self.unanswered += 1
        self.slowest[kind] = max(self.slowest.get(kind, 0), time.monotonic() - before)

    def read_status(self, client: Client) -> None:
        self.status = client.ask("status")
        live = {peer["robot"] for peer in self.status["peers"] if peer["state"] == "live"}
        self.fell_silent |= self.were_live - live
        self.were_live |= live

    def get(self, route: str) -> None:
        url = f"http://127.0.0.1:{self.http_port}{route}"
        with build_opener(ProxyHandler({})).open(url, timeout=PATIENCE) as reply:
            reply.read()

    def is_finished(self) -> bool:
        over = self.status.get("state") in ("converged", "round-limit")
        return over and self.status["whole"] and self.status["team_size"] == ROBOTS

    def is_past_the_start(self) -> bool:
        return self.status.get("state") == "optimizing"


@contextmanager
def watched(
    folder: Path, graph: Path, goal: Callable[[Watcher], bool], *options: object
) -> Iterator[tuple[Team, list[Watcher]]]:
    """Runs a team, and questions it until every daemon is at the goal or the time is up."""
    port, done = free_ports(ROBOTS), threading.Event()
    with Team(folder, graph, "--robots", ROBOTS, "--http-port", port, *options) as team:
        watchers = [Watcher(team.state_folder(robot), port + robot) for robot in team.robots]
        team.start()
        with ThreadPoolExecutor(ROBOTS) as pool:
            threads = [pool.submit(watcher.watch, done) for watcher in watchers]
            deadline = time.monotonic() + GIVE_UP_SECONDS

            def is_over() -> bool:
                for robot, process in team.processes.items():
                    assert process.poll() is None, f"robot {robot} has died"
                failed = any(thread.done() for thread in threads)
                return failed or time.monotonic() > deadline or all(map(goal, watchers))

            try:
                until(is_over, 2 * GIVE_UP_SECONDS)
            finally:
                done.set()
        for thread in threads:
            thread.result()
        yield team, watchers


def silent_in_log(log: str) -> set[int]:
    """The log also shows a silence that began and ended between two questions."""
    were_live, silent = set(), set()
    for robot, state in re.findall(r"robot (\d+) is (live|silent|lost)\b", log):
        if state == "live":
            were_live.add(robot)
        elif robot in were_live:
            silent.add(int(robot))
    return silent


def time_sigterm(team: Team) -> list[str]:
    """All get the signal at once, since the rest would only be waiting once one had gone."""

    def stop(robot: int) -> str:
        process, before = team.processes[robot], time.monotonic()
        try:
            status = team.stop(robot)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
            return f"> {PATIENCE}"
        return f"{time.monotonic() - before:.2f}" + (f", status {status}" if status else "")

    with ThreadPoolExecutor(ROBOTS) as pool:
        return list(pool.map(stop, team.robots))


def first_release(bench: Bench, graph: Path, ours: float) -> str:
    if not (programs := release.find()):
        return f"Comparing with the first release needs {release.NEEDS}.\n"
    options = "--simulate", "--robots", 100, "--out", bench.scratch / "release"
    theirs = cpu_seconds(partial(run, programs / "ammpgo", "solve", graph, *options, timeout=7200))
    return (
        f"Commit {release.NAME} takes {theirs:.1f} s with 100 simulated robots, and the daemons "
        f"take {ours / theirs:.2f} of that.\n"
    )


def four_daemons(bench: Bench, side: int = 46, poses: int = 200000) -> str:
    graph = cube(bench, side, poses)
    with watched(bench.scratch / "whole", graph, Watcher.is_finished) as (team, watchers):
        seconds = cpu_used(team)
        silent = [w.fell_silent | silent_in_log(team.log(k)) for k, w in enumerate(watchers)]
        cost = team.cost(graph)
        at_rest = time_sigterm(team)
    # The rounds on the poses begin with the heaviest work, and this team never ends them.
    endless = "--rounds", 10**9
    with watched(bench.scratch / "cut", graph, Watcher.is_past_the_start, *endless) as (team, _):
        at_work = time_sigterm(team)

    statuses = [watcher.status for watcher in watchers]
    rounds = max(status["init_rounds"] + status["round"] for status in statuses)
    rows = {
        "state": [status["state"] for status in statuses],
        "CPU, s": [f"{used:.1f}" for used in seconds],
        "memory, MB": [f"{status['peak_memory'] / 1e6:.0f}" for status in statuses],
        "first answer after, s": [f"{w.first_answer:.2f}" for w in watchers],
        "slowest `status`, s": [f"{w.slowest['status']:.3f}" for w in watchers],
        "slowest `poses`, s": [f"{w.slowest['poses']:.3f}" for w in watchers],
        "slowest HTTP answer, s": [f"{w.slowest['HTTP']:.3f}" for w in watchers],
        "questions not answered": [str(w.unanswered) for w in watchers],
        "links that fell silent": [str(len(peers)) for peers in silent],
        "SIGTERM while computing, s": at_work,
        "SIGTERM after the solve, s": at_rest,
    }
    head = [f"Cube of {poses}", *(f"robot {robot}" for robot in range(ROBOTS))]
    outcome = "ends" if all(map(Watcher.is_finished, watchers)) else "**did not finish**, and is"
    return (
        table(head, [[name, *cells] for name, cells in rows.items()])
        + f"\nThe team {outcome} at a cost of {cost:.2f} after {rounds} rounds with the start, and "
        + f"{sum(seconds):.1f} s of CPU.\n"
        + first_release(bench, graph, sum(seconds))
    )
