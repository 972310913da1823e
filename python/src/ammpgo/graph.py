"""Measurements, kept as the g2o records that the daemon and the library read."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple, SupportsIndex

from numpy.typing import ArrayLike

from .arguments import as_information, as_nanoseconds, as_pose, as_position
from .errors import BadInput
from .keys import Id, as_id, key_text

# The tags for 2D and for 3D.
TAGS = {
    "pose": ("VERTEX_SE2", "VERTEX_SE3:QUAT"),
    "landmark": ("VERTEX_XY", "VERTEX_TRACKXYZ"),
    "edge": ("EDGE_SE2", "EDGE_SE3:QUAT"),
    "sighting": ("EDGE_SE2_XY", "EDGE_SE3_TRACKXYZ"),
    "prior": ("EDGE_PRIOR_SE2", "EDGE_SE3_PRIOR"),
    "position prior": ("EDGE_PRIOR_SE2_XY", "EDGE_SE3_PRIORXYZ"),
}

# In 3D these name a sensor's offset, which is always none here.
KINDS_WITH_SENSOR = ("sighting", "prior")
SENSOR = "PARAMS_SE3OFFSET 0 0 0 0 0 0 0 1\n"


class Record(NamedTuple):
    kind: str  # a key of TAGS, or "time" or "fix"
    ids: tuple[int, ...]
    line: str


def _record(kind: str, dimension: int, ids: tuple[int, ...], numbers: Iterable[float]) -> Record:
    sensor = ["0"] if dimension == 3 and kind in KINDS_WITH_SENSOR else []
    words = [TAGS[kind][dimension - 2], *map(str, ids), *sensor, *(repr(float(x)) for x in numbers)]
    return Record(kind, ids, " ".join(words) + "\n")


def _time_records(id: int, time: float | None, time_ns: SupportsIndex | None) -> list[Record]:
    nanoseconds = as_nanoseconds(time, time_ns)
    if nanoseconds is None:
        return []
    seconds, rest = divmod(nanoseconds, 10**9)
    return [Record("time", (id,), f"TIMESTAMP {id} {seconds}.{rest:09}\n")]


def _fix_records(id: int, fixed: bool) -> list[Record]:
    return [Record("fix", (id,), f"FIX {id}\n")] if fixed else []


def _ends(first: Id, second: Id) -> tuple[int, int]:
    ends = as_id(first), as_id(second)
    if ends[0] == ends[1]:
        raise BadInput(f"a measurement cannot join {key_text(first)} to itself")
    return ends


def _freedoms(dimension: int) -> int:
    return 3 if dimension == 2 else 6


class Measurements(ABC):
    """The ways to add to a `Graph` or a `Client`.

    Each returns what it added as a graph, which `Client.remove` takes. The noise is exactly one of
    `sigmas`, `information` and `covariance`. A time is `time` in seconds or else `time_ns`.
    """

    @abstractmethod
    def add(self, graph: Graph) -> None:
        """Adds all of a graph."""

    def _add_records(self, dimension: int, records: list[Record]) -> Graph:
        graph = Graph(dimension)
        graph.records = records
        self.add(graph)
        return graph

    def add_edge(
        self,
        from_id: Id,
        to_id: Id,
        measured: ArrayLike,
        *,
        sigmas: ArrayLike | None = None,
        information: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        time: float | None = None,
        time_ns: SupportsIndex | None = None,
        pose: ArrayLike | None = None,
    ) -> Graph:
        """Odometry or a loop closure: `measured` is pose `to_id` in the frame of `from_id`.

        The time is that of `to_id`, and `pose` is its value in the odometry frame.
        """
        ends = _ends(from_id, to_id)
        dimension, numbers = as_pose("measured", measured)
        weights = as_information(_freedoms(dimension), sigmas, information, covariance)
        records = [_record("edge", dimension, ends, [*numbers, *weights])]
        if pose is not None:
            pose_dimension, value = as_pose("pose", pose)
            if pose_dimension != dimension:
                raise BadInput(f"pose is {pose_dimension}D, but measured is {dimension}D")
            records.append(_record("pose", dimension, ends[1:], value))
        return self._add_records(dimension, records + _time_records(ends[1], time, time_ns))

    def add_pose(
        self,
        id: Id,
        pose: ArrayLike,
        *,
        time: float | None = None,
        time_ns: SupportsIndex | None = None,
        fixed: bool = False,
    ) -> Graph:
        """A pose's value in the odometry frame. A `fixed` pose is held there."""
        number = as_id(id)
        dimension, value = as_pose("pose", pose)
        records = [_record("pose", dimension, (number,), value), *_fix_records(number, fixed)]
        return self._add_records(dimension, records + _time_records(number, time, time_ns))

    def add_prior(
        self,
        id: Id,
        pose: ArrayLike,
        *,
        sigmas: ArrayLike | None = None,
        information: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
    ) -> Graph:
        """A measurement of a pose in the world. Its noise is along the pose's own axes."""
        dimension, value = as_pose("pose", pose)
        weights = as_information(_freedoms(dimension), sigmas, information, covariance)
        record = _record("prior", dimension, (as_id(id),), [*value, *weights])
        return self._add_records(dimension, [record])

    def add_position_prior(
        self,
        id: Id,
        position: ArrayLike,
        *,
        sigmas: ArrayLike | None = None,
        information: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
    ) -> Graph:
        """A measurement of where a pose or a landmark is, with noise along the world's axes."""
        dimension, value = as_position("position", position)
        weights = as_information(dimension, sigmas, information, covariance)
        record = _record("position prior", dimension, (as_id(id),), [*value, *weights])
        return self._add_records(dimension, [record])

    def add_sighting(
        self,
        id: Id,
        landmark: Id,
        position: ArrayLike,
        *,
        sigmas: ArrayLike | None = None,
        information: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
    ) -> Graph:
        """A measurement of a landmark's position in the frame of pose `id`."""
        dimension, value = as_position("position", position)
        weights = as_information(dimension, sigmas, information, covariance)
        record = _record("sighting", dimension, _ends(id, landmark), [*value, *weights])
        return self._add_records(dimension, [record])

    def add_landmark(self, id: Id, position: ArrayLike, *, fixed: bool = False) -> Graph:
        """A landmark's value. One that has a sighting needs none."""
        number = as_id(id)
        dimension, value = as_position("position", position)
        records = [_record("landmark", dimension, (number,), value), *_fix_records(number, fixed)]
        return self._add_records(dimension, records)


class Graph(Measurements):
    """Measurements to solve, or to add or remove as one. The first gives it its dimension."""

    def __init__(self, dimension: int | None = None) -> None:
        if dimension not in (None, 2, 3):
            raise BadInput(f"the dimension must be 2 or 3, not {dimension!r}")
        self.dimension = dimension
        self.records: list[Record] = []

    def add(self, graph: Graph) -> None:
        check_graph(graph, self.dimension)
        self.dimension = self.dimension or graph.dimension
        self.records += graph.records

    def copy(self) -> Graph:
        graph = Graph()
        graph.add(self)
        return graph

    def g2o(self) -> str:
        """The text of a g2o file."""
        sensor = self.dimension == 3 and any(r.kind in KINDS_WITH_SENSOR for r in self.records)
        return (SENSOR if sensor else "") + "".join(record.line for record in self.records)

    def describe(self) -> str:
        """A few words for a message, such as "edge a0 -> a1"."""
        if not self.records:
            return "an empty graph"
        first = self.records[0]
        name = f"{first.kind} {' -> '.join(map(key_text, first.ids))}"
        alone = all(record.ids == first.ids[-1:] for record in self.records[1:])
        return name if alone else f"a graph of {len(self.records)} records from {name} on"

    def __repr__(self) -> str:
        return f"<ammpgo.Graph: {self.describe()}>"


def check_graph(graph: Graph, dimension: int | None) -> None:
    if not isinstance(graph, Graph):
        raise BadInput(f"an ammpgo.Graph is needed, not a {type(graph).__name__}")
    if dimension and graph.dimension and graph.dimension != dimension:
        raise BadInput(f"{graph.describe()} is {graph.dimension}D, but the map is {dimension}D")


def pose_ids(graph: Graph) -> set[int]:
    """A position prior or a fix may be on either a pose or a landmark, so they tell nothing."""
    ends = {r.ids[1] for r in graph.records if r.kind == "edge"}
    posed = ("edge", "pose", "prior", "sighting", "time")
    return ends | {r.ids[0] for r in graph.records if r.kind in posed}


def landmark_ids(graph: Graph) -> set[int]:
    return {r.ids[-1] for r in graph.records if r.kind in ("landmark", "sighting")}


def check_roles(graph: Graph) -> None:
    """The g2o reader would give such a landmark another id, as GTSAM's files need."""
    both = pose_ids(graph) & landmark_ids(graph)
    if both:
        raise BadInput(f"{key_text(min(both))} is the id of both a pose and a landmark")
