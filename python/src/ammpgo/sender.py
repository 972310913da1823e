"""The queue of what has been added, and the thread that delivers it in order."""

import atexit
import itertools
import logging
import math
import multiprocessing.util
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import TypeVar

from .batches import RECORDS_MOST, next_batch
from .connection import RETRY_SECONDS, Deadline, Pool
from .errors import (
    BadInput,
    DaemonFailure,
    Error,
    QueueFull,
    Refusal,
    Refused,
    Timeout,
    Undelivered,
    Unreachable,
)
from .graph import Graph

log = logging.getLogger("ammpgo")

T = TypeVar("T")

REFUSALS_KEPT = 1000
FAILURE_SECONDS = 1  # between tries while the daemon cannot store, as on a full disk
QUIET_SECONDS = 3  # of trouble before it is told, which covers a daemon's start
CLOSE_SECONDS = 10


class Sender:
    def __init__(
        self,
        pool: Pool,
        limit: int,
        on_refused: Callable[[Refusal], object] | None,
        on_warning: Callable[[str], object] | None,
    ) -> None:
        self._pool = pool
        self._limit = limit
        self._on_refused = on_refused
        self._on_warning = on_warning

        self._changed = threading.Condition()  # guards this group
        self._queue: deque[Graph] = deque()  # a call stays in it until the daemon has answered
        self.records = 0  # in the queue
        self._settled = 0  # calls that have left the queue
        self._refusals: list[Refusal] = []
        self._refused = 0
        self._trouble = ""
        self._ending = False

        self._told: set[str] = set()  # kinds of warning
        self._tell_at = math.inf  # of the trouble
        # At exit Python would wait for any other kind of thread before it calls `_close_at_exit`.
        self._thread = threading.Thread(target=self._run, name="ammpgo sender", daemon=True)
        self._thread.start()
        atexit.register(self._close_at_exit)
        if multiprocessing.parent_process():  # whose forked children skip atexit
            multiprocessing.util.Finalize(None, self._close_at_exit, exitpriority=0)

    def put(self, graph: Graph) -> None:
        self._pool.check_usable()
        with self._changed:
            if self._ending:
                raise Error("the client is closed")
            if self.records + len(graph.records) > self._limit:
                raise QueueFull(
                    f"no room for {graph.describe()}: {self.records} records are queued, and the "
                    f"limit is {self._limit}" + (f": {self._trouble}" if self._trouble else "")
                )
            self._queue.append(graph)
            self.records += len(graph.records)
            self._changed.notify_all()

    def drain(self, deadline: Deadline) -> None:
        """Waits for what is queued now, and not for what other threads add meanwhile."""
        self._pool.check_usable()
        self._check_caller()
        with self._changed:
            goal = self._settled + len(self._queue)
            while self._settled < goal:
                self._pool.check_usable()
                if not deadline.left():
                    raise Timeout(f"{self.records} records are still queued: {self._reason()}")
                self._changed.wait(deadline.left(threading.TIMEOUT_MAX))

    def raise_refusals(self) -> None:
        with self._changed:
            refusals, count = self._refusals, self._refused
            self._refusals, self._refused = [], 0
        if count:
            raise Refused(refusals, count)

    def retire(self) -> None:
        """Takes no more, and ends the thread once the queue is empty."""
        if not self._pool.is_inherited():
            with self._changed:
                self._ending = True
                self._changed.notify_all()

    def close(self, deadline: Deadline) -> None:
        if self._pool.is_inherited():
            return
        self._check_caller()
        self.retire()
        try:
            self._thread.join(deadline.left(threading.TIMEOUT_MAX))
        except BaseException:
            log.error("interrupted while %d records were still queued", self.records)
            raise
        self._pool.close()
        self._thread.join()
        atexit.unregister(self._close_at_exit)
        with self._changed:
            left = list(self._queue)
            self._queue.clear()
            self.records = 0
        try:
            self.raise_refusals()
        finally:
            if left:
                raise Undelivered(left, self._reason())

    def _close_at_exit(self) -> None:
        try:
            self.close(Deadline(CLOSE_SECONDS))
        except Refused:
            pass  # each has been logged
        except Undelivered as error:
            log.error("at exit, %s", error)

    def _check_caller(self) -> None:
        if threading.current_thread() is self._thread:
            raise Error("a callback cannot wait for the queue, which waits for the callback")

    def _reason(self) -> str:
        return self._trouble or "the daemon has not answered yet"

    def _run(self) -> None:
        # A refusal is of a whole request and changes nothing. So the batch is halved until the call
        # at fault is alone, and grows again with each success.
        calls_most = RECORDS_MOST
        try:
            while batch := next_batch(self._await_calls(calls_most), calls_most):
                try:
                    self._send(batch)
                    calls_most = min(2 * calls_most, RECORDS_MOST)
                except BadInput as error:
                    if len(batch) > 1:
                        calls_most = len(batch) // 2
                        continue
                    self._refuse(Refusal(batch[0], _without_line(str(error))))
                except Error as error:
                    if not self._pause(error):
                        return
                    continue
                self._settle(batch)
            atexit.unregister(self._close_at_exit)
        finally:
            self._pool.close()
            with self._changed:
                self._changed.notify_all()

    def _await_calls(self, most: int) -> list[Graph]:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._ending)
            return list(itertools.islice(self._queue, most))

    def _send(self, batch: list[Graph]) -> None:
        """It has no timeout, so a request is repeated only once its daemon has ended or answered.

        An old copy could otherwise come after a later removal, and bring a measurement back.
        """
        whole = Graph()
        for graph in batch:
            whole.add(graph)
        try:
            reply = self._pool.ask("add", math.inf, graph=whole.g2o())
        except DaemonFailure as error:
            if "store: false" in str(error):  # unlike a full disk, this will not pass
                raise BadInput(str(error)) from None
            raise
        # Warnings about the kind of record would otherwise come with every batch.
        warnings = [_without_line(warning) for warning in reply["warnings"]]
        slips = bool(reply.get("contradictions")) + bool(reply.get("ignored_times"))
        for k, warning in enumerate(warnings):
            kind = re.sub(r"\(.*|\d+", "", warning).strip()
            if kind not in self._told or k >= len(warnings) - slips:
                self._told.add(kind)
                self._warn(warning)

    def _pause(self, cause: Error) -> bool:
        """Waits until the next try is worth making. It returns false if the client is closed."""
        while not self._pool.closed.is_set():
            if not self._trouble:
                self._tell_at = time.monotonic() + QUIET_SECONDS
            self._trouble = str(cause)
            if time.monotonic() >= self._tell_at:
                self._tell_at = math.inf
                self._warn(f"measurements are kept in the queue: {cause}")
            away = isinstance(cause, Unreachable)
            self._pool.closed.wait(RETRY_SECONDS if away else FAILURE_SECONDS)
            try:
                self._pool.connect()  # far cheaper than making a batch in vain
                return True
            except Unreachable as error:
                cause = error
        return False

    def _settle(self, batch: list[Graph]) -> None:
        with self._changed:
            for _ in batch:
                self.records -= len(self._queue.popleft().records)
            self._settled += len(batch)
            self._trouble = ""
            self._changed.notify_all()

    def _refuse(self, refusal: Refusal) -> None:
        if _call_back(self._on_refused, refusal):
            return
        log.error("%s", refusal)
        with self._changed:
            self._refused += 1
            if len(self._refusals) < REFUSALS_KEPT:
                self._refusals.append(refusal)

    def _warn(self, warning: str) -> None:
        if not _call_back(self._on_warning, warning):
            log.warning("%s", warning)


def _call_back(callback: Callable[[T], object] | None, value: T) -> bool:
    """Whether the caller has been told."""
    if callback is None:
        return False
    try:
        callback(value)
    except BaseException:  # even sys.exit must not end the delivery of the rest
        log.exception("a callback failed")
        return False
    return True


def _without_line(message: str) -> str:
    """The caller has never seen the request whose lines the daemon counts."""
    return re.sub(r"^graph(:\d+)?: ", "", message)
