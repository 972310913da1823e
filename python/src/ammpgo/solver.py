"""Solving a whole graph in this process."""

import ctypes
import numbers
import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from . import library
from .arguments import Array
from .errors import BadInput
from .graph import Graph, check_roles
from .keys import whole_number
from .library import checked
from .results import Poses, from_triangle, make_poses

# In the order of the header's enums.
COSTS = ("auto", "chordal", "full")
CONVENTIONS = ("angle", "quaternion")


@dataclass(frozen=True, eq=False)
class Solution:
    poses: Poses
    converged: bool  # or else the round limit came first
    cost: float  # of the measurements that were not rejected
    chi2: float  # of the same, whichever cost was used
    cost_function: str
    rounds: int
    components: int
    rejected: list[tuple[int, int]]  # the ends of each; a prior's are the same
    covariances: Array | None  # if they were asked for: a matrix for each of `poses.ids`


def solve(
    graph: Graph | str | os.PathLike[str],
    *,
    robots: int = 1,
    robust: bool = False,
    cost: Literal["auto", "chordal", "full"] = "auto",
    rotation_information: Literal["angle", "quaternion"] = "angle",
    probability: float | None = None,
    tolerance: float | None = None,
    max_rounds: int | None = None,
    covariance: bool = False,
) -> Solution:
    """Finds the optimum of a graph, or of a file or folder in any format that ammpgo reads.

    The options are those of `ammpgo solve`. Other threads run meanwhile.
    """
    options = library.Options(
        robots=_count("robots", robots, 32),
        robust=bool(robust),
        probability=_positive("probability", probability),
        tolerance=_positive("tolerance", tolerance),
        max_rounds=_count("max_rounds", max_rounds, 64),
        cost_function=_choice("cost", cost, COSTS),
        rotation_information=_choice("rotation_information", rotation_information, CONVENTIONS),
    )
    c = library.load()
    handle = _read_graph(c, graph) if isinstance(graph, Graph) else _read_path(c, graph)
    try:
        result = library.Result()
        checked(c.ammpgo_solve, handle, options, result)
        poses = _poses(c, handle)
        return Solution(
            poses=poses,
            converged=bool(result.converged),
            cost=result.cost,
            chi2=result.chi2,
            cost_function=COSTS[result.cost_function],
            rounds=result.rounds,
            components=result.components,
            rejected=_rejected(c, handle) if result.rejected else [],
            covariances=_covariances(c, handle, options, poses) if covariance else None,
        )
    finally:
        c.ammpgo_graph_free(handle)


# The library takes 0 for an option's default, so a caller's 0 must not reach it.
def _count(name: str, value: int | None, bits: int) -> int:
    if value == 0:
        raise BadInput(f"{name} must be at least 1")
    return 0 if value is None else whole_number(name, value, bits)


def _positive(name: str, value: float | None) -> float:
    if value is not None and not (isinstance(value, numbers.Real) and float(value) > 0):
        raise BadInput(f"{name} must be a number above 0, not {value!r}")
    return float(value or 0)


def _choice(name: str, value: str, choices: Sequence[str]) -> int:
    if value not in choices:
        raise BadInput(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return choices.index(value)


def _read_path(c: ctypes.CDLL, path: str | os.PathLike[str]) -> int:
    if not isinstance(path, str | os.PathLike) or b"\0" in os.fsencode(path):
        raise BadInput(f"an ammpgo.Graph or a path is needed, not {path!r:.60}")
    return int(checked(c.ammpgo_graph_read, os.fsencode(path)))


def _read_graph(c: ctypes.CDLL, graph: Graph) -> int:
    """By way of its text, so that it means the same here as to a daemon."""
    if not graph.records:
        raise BadInput("the graph is empty")
    check_roles(graph)
    with tempfile.NamedTemporaryFile("w", suffix=".g2o") as file:
        file.write(graph.g2o())
        file.flush()
        try:
            return _read_path(c, file.name)
        except BadInput as error:
            raise BadInput(str(error).replace(file.name, "graph.g2o()")) from None


def _poses(c: ctypes.CDLL, handle: int) -> Poses:
    dimension = c.ammpgo_graph_dimension(handle)
    poses = (library.Pose * c.ammpgo_graph_pose_count(handle))()
    landmarks = (library.Landmark * c.ammpgo_graph_landmark_count(handle))()
    times, time = [], ctypes.c_uint64()
    for index, pose in enumerate(poses):
        checked(c.ammpgo_graph_get_pose, handle, index, pose)
        if c.ammpgo_graph_get_time(handle, pose.id, time):
            times += [pose.id, time.value]
    for index, landmark in enumerate(landmarks):
        checked(c.ammpgo_graph_get_landmark, handle, index, landmark)
    return make_poses(
        dimension,
        np.array([pose.id for pose in poses], np.uint64),
        np.array([pose.value[: 3 if dimension == 2 else 7] for pose in poses]),
        np.array(times, np.uint64),
        np.array([landmark.id for landmark in landmarks], np.uint64),
        np.array([landmark.position[:dimension] for landmark in landmarks]),
    )


def _rejected(c: ctypes.CDLL, handle: int) -> list[tuple[int, int]]:
    ends, edge, seen = [], library.Edge(), library.Observation()
    for index in range(c.ammpgo_graph_edge_count(handle)):
        if c.ammpgo_graph_is_rejected(handle, index):
            checked(c.ammpgo_graph_get_edge, handle, index, edge)
            ends.append((edge.from_id, edge.to_id))
    for index in range(c.ammpgo_graph_observation_count(handle)):
        if c.ammpgo_graph_is_observation_rejected(handle, index):
            checked(c.ammpgo_graph_get_observation, handle, index, seen)
            ends.append((seen.id, seen.landmark if seen.kind == library.KIND_SIGHTING else seen.id))
    return ends


def _covariances(c: ctypes.CDLL, handle: int, options: library.Options, poses: Poses) -> Array:
    checked(c.ammpgo_find_covariances, handle, options)
    entries, matrices = (ctypes.c_double * 21)(), []
    for id in poses.ids.tolist():
        checked(c.ammpgo_graph_get_covariance, handle, id, entries)
        matrices.append(from_triangle(entries[: 6 if poses.dimension == 2 else 21]))
    return np.array(matrices)
