"""What the package raises."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .graph import Graph

CODE_BAD_INPUT = 2  # of the daemon and of the library


class Error(Exception):
    """The base of all these errors, and itself a sound request that could not be carried out."""


class BadInput(Error, ValueError):
    """An argument, a file or a request is wrong. Nothing has changed."""


class Unreachable(Error, ConnectionError):
    """The daemon is not running, may not be asked by this user, or ended before it answered."""


class Timeout(Error, TimeoutError):
    """The time ran out. What is queued stays queued."""


class DaemonFailure(Error):
    """The daemon has answered that it cannot carry out a sound request."""


class NotConverged(Error):
    """The team has stopped at its round limit."""


class NoPose(Error, LookupError):
    """The robot has no pose yet, or does not know the one that was asked for."""


class QueueFull(Error):
    """The queue is at its limit, and this call has added nothing."""


class LibraryMissing(Error):
    """libammpgo could not be loaded."""


@dataclass(frozen=True)
class Refusal:
    """What one call added, and why the daemon would not take it."""

    graph: Graph
    reason: str

    def __str__(self) -> str:
        return f"the daemon refused {self.graph.describe()}: {self.reason}"


class Refused(Error):
    """The daemon refused `count` earlier calls, and took the others. The first are `refusals`."""

    def __init__(self, refusals: Sequence[Refusal], count: int) -> None:
        super().__init__(refusals, count)
        self.refusals = list(refusals)
        self.count = count

    def __str__(self) -> str:
        more = f" (and {self.count - 1} more)" if self.count > 1 else ""
        return f"{self.refusals[0]}{more}"


class Undelivered(Error):
    """The client was closed before the daemon acknowledged `graphs`. Adding them again is safe."""

    def __init__(self, graphs: Sequence[Graph], reason: str) -> None:
        super().__init__(graphs, reason)
        self.graphs = list(graphs)
        self.reason = reason

    def __str__(self) -> str:
        more = f" and {len(self.graphs) - 1} more" if len(self.graphs) > 1 else ""
        return f"not delivered: {self.graphs[0].describe()}{more}: {self.reason}"
