"""The client of a running ammpgod."""

from __future__ import annotations

import os
import time
import weakref
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Any

import numpy as np

from .connection import LEAST_SECONDS, Deadline, Pool, Reply
from .errors import (
    BadInput,
    DaemonFailure,
    Error,
    NoPose,
    NotConverged,
    Refusal,
    Refused,
    Timeout,
    Undelivered,
)
from .graph import Graph, Measurements, check_graph, check_roles
from .keys import Id, as_id, whole_number
from .locate import locate
from .results import Estimate, Latest, Poses, read_estimate, read_latest, read_poses
from .sender import CLOSE_SECONDS, Sender, log

REQUEST_LIMIT = (64 << 20) - 1024  # above it, the daemon hangs up without a word
HOLD_SECONDS = 1  # for which the daemon may keep a waiting request
SHARING_SECONDS = 5
COPYING_SECONDS = 1  # short, since copies never rest while robots drive
PAGING_ATTEMPTS = 3


class Client(Measurements):
    """Talks to the daemon with this configuration, which may start, and restart, later.

    Adding only queues, up to `queue_limit` records. A call that the daemon refuses goes to
    `on_refused`, or else is logged and then raised by the next `flush`, `wait` or `close`. Warnings
    go to `on_warning`, or else to the logger "ammpgo". Both are called on the client's own thread.

    Any thread may call any method. Timeouts are in seconds, and None means no limit. The methods
    that read do not wait for the queue, and raise `Unreachable` at once if the daemon is away.
    """

    def __init__(
        self,
        config: str | os.PathLike[str],
        *,
        queue_limit: int = 200_000,
        on_refused: Callable[[Refusal], object] | None = None,
        on_warning: Callable[[str], object] | None = None,
    ) -> None:
        limit = whole_number("queue_limit", queue_limit, 63)
        # The dimension is None unless the configuration has it.
        self.state_folder, self.dimension = locate(os.fspath(config))
        self._pool = Pool(self.state_folder)
        self._sender = Sender(self._pool, limit, on_refused, on_warning)
        # A client that is dropped still delivers its queue.
        weakref.finalize(self, self._sender.retire).atexit = False

    def __enter__(self) -> Client:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            self.close()
        except (Refused, Undelivered) as loss:
            if error is None:
                raise
            log.error("%s", loss)  # it must not hide the error that ended the block

    def close(self, timeout: float | None = CLOSE_SECONDS) -> None:
        """Delivers the queue and hangs up. It raises `Undelivered` with whatever is left."""
        self._sender.close(Deadline(timeout))

    def add(self, graph: Graph) -> None:
        """Queues a graph as it is now. The daemon takes all of it or none."""
        self._check(graph)
        if graph.records:
            self._sender.put(graph.copy())

    @property
    def queued(self) -> int:
        """The records that the daemon has not acknowledged yet."""
        return self._sender.records

    def flush(self, timeout: float | None = None) -> None:
        """Waits until all that was added before is on the daemon's disk, or is refused."""
        self._sender.drain(Deadline(timeout))
        self._sender.raise_refusals()

    def wait(self, timeout: float | None = None) -> dict[str, Any]:
        """Flushes, waits until the team is whole and has converged, and returns the status."""
        deadline = Deadline(timeout)
        self.flush(timeout)
        while True:
            status = self._pool.insist("wait", deadline, timeout=deadline.left(HOLD_SECONDS))
            if status["whole"] and status["state"] == "converged":
                return status
            cause = "; but ".join(
                [f"{status['state']} at round {status['round']}", *status["problems"][:1]]
            )
            if status["whole"] and status["state"] == "round-limit":
                raise NotConverged(f"not converged: {cause}")
            if not deadline.left():
                raise Timeout(f"timed out: {cause}")

    def remove(self, graph: Graph, timeout: float | None = 30) -> int:
        """Takes back the graph's edges, priors and sightings in the whole team, after the queue.

        It returns how many were not gone before. After a `Timeout` it is safe to repeat.
        """
        self._check(graph)
        return self._take_back("remove", timeout, graph=graph.g2o())

    def forget(self, robot: int, timeout: float | None = 30) -> int:
        """Likewise for all that came from a robot. It returns the number of edges."""
        return self._take_back("forget", timeout, robot=whole_number("robot", robot, 32))

    def status(self, timeout: float | None = 30) -> dict[str, Any]:
        """The fields of `ammpgo status --json`."""
        return self._ask("status", Deadline(timeout))

    def latest(self, *, covariance: bool = False, timeout: float | None = 30) -> Latest:
        """The pose with the highest id, or `NoPose`. A covariance costs the daemon a factoring."""
        deadline = Deadline(timeout)
        if not covariance:
            return read_latest(self._ask("latest", deadline))
        start, least = time.monotonic(), Deadline(LEAST_SECONDS)
        reply = self._ask("covariance", deadline)
        while "ticket" in reply:
            if not deadline.left() and not least.left():
                raise Timeout("the covariance was not ready in time")
            # A tenth of the time so far adds little to it, and costs few requests.
            time.sleep(min(0.001 + (time.monotonic() - start) / 10, 0.05))
            reply = self._ask("covariance", deadline, ticket=reply["ticket"])
        return read_latest(reply)

    def next(self, after: Latest | None = None, timeout: float | None = None) -> Latest:
        """Waits until there is a pose and the poses differ from `after`, also across restarts."""
        deadline = Deadline(timeout)
        revision = after.revision if after else 0
        while True:
            hold = deadline.left(HOLD_SECONDS)
            reply = self._pool.insist("latest", deadline, after=revision, timeout=hold)
            if reply["revision"] != revision and "pose" in reply:
                return read_latest(reply)
            if not deadline.left():
                raise Timeout("the poses did not change in time")
            revision = reply["revision"]

    def follow(self, timeout: float | None = None) -> Iterator[Latest]:
        """Yields the latest pose now and at each change, until the client is closed.

        A caller that falls behind gets the newest. `timeout` is for each change.
        """
        latest = None
        while True:
            try:
                latest = self.next(latest, timeout)
            except Error:
                if self._pool.closed.is_set():
                    return
                raise
            yield latest

    def pose(self, id: Id, timeout: float | None = 30) -> Estimate:
        """One pose or landmark of any robot, or `NoPose`."""
        try:
            return read_estimate(self._ask("pose", Deadline(timeout), id=as_id(id)))
        except DaemonFailure as error:
            raise NoPose(str(error)) from None

    def poses(self, timeout: float | None = 30) -> Poses:
        """This robot's poses and landmarks, in the team's frame."""
        return read_poses([self._ask("poses", Deadline(timeout))])

    def team_poses(self, *, settle: bool = True, timeout: float | None = 30) -> Poses:
        """Every robot's, as well as this one knows them.

        With `settle` it first waits up to 5 s for estimates that are under way, and 1 s for copies.
        """
        deadline = Deadline(timeout)
        if settle:
            self._await_copies(deadline)
        for attempts_left in reversed(range(PAGING_ATTEMPTS)):
            pages = [self._ask("team_poses", deadline)]
            while pages[-1].get("more"):
                pages.append(self._ask("team_poses", deadline, **{"from": pages[-1]["next"]}))
            # Poses of two revisions still make a map, but pages of two instances may leave gaps.
            fit = len({page.get("instance") for page in pages}) == 1
            if fit and (pages[0]["revision"] == pages[-1]["revision"] or not attempts_left):
                return read_poses(pages)
        raise Error("the daemon was reloaded or restarted, or removed edges meanwhile; try again")

    def rejected(self, timeout: float | None = 30) -> list[tuple[int, int]]:
        """The ends of this robot's measurements that the team has rejected as false."""
        reply = self._ask("rejected", Deadline(timeout))
        ends = (np.frombuffer(reply[name], "<u8").tolist() for name in ("from", "to"))
        return list(zip(*ends, strict=True))

    def _check(self, graph: Graph) -> None:
        check_graph(graph, self.dimension)
        check_roles(graph)
        if sum(len(record.line) for record in graph.records) > REQUEST_LIMIT:
            raise BadInput("a graph may have at most 64 MiB of text; give it in parts")

    def _ask(self, command: str, deadline: Deadline, /, **fields: object) -> Reply:
        return self._pool.ask(command, deadline.left(), **fields)

    def _take_back(self, command: str, timeout: float | None, **fields: object) -> int:
        deadline = Deadline(timeout)
        self._sender.drain(deadline)
        return int(self._pool.insist(command, deadline, **fields)["edges"])

    def _await_copies(self, deadline: Deadline) -> None:
        sharing, copying = Deadline(deadline.left(SHARING_SECONDS)), Deadline(COPYING_SECONDS)
        while sharing.left() and copying.left():
            status = self._ask("status", deadline)
            if not status.get("copying"):
                return
            if status.get("sharing"):
                copying = Deadline(COPYING_SECONDS)
            time.sleep(0.02)
