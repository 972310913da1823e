"""Finds libammpgo, and declares the parts of <ammpgo/ammpgo.h> that solving needs."""

import ctypes
import functools
import os
import shutil
from ctypes import (
    POINTER,
    c_char,
    c_char_p,
    c_double,
    c_int,
    c_int32,
    c_int64,
    c_size_t,
    c_uint,
    c_uint64,
    c_void_p,
)
from pathlib import Path
from typing import Any

from .errors import CODE_BAD_INPUT, BadInput, Error, LibraryMissing

SONAME = "libammpgo.so.1"
KIND_SIGHTING = 1


class Failure(ctypes.Structure):
    _fields_ = (("code", c_int), ("message", c_char * 1024))


class Pose(ctypes.Structure):
    _fields_ = (("id", c_uint64), ("value", c_double * 7))


class Landmark(ctypes.Structure):
    _fields_ = (("id", c_uint64), ("position", c_double * 3))


class Edge(ctypes.Structure):
    _fields_ = (
        ("from_id", c_uint64),
        ("to_id", c_uint64),
        ("measured", c_double * 7),
        ("information", c_double * 21),
    )


class Observation(ctypes.Structure):
    _fields_ = (
        ("kind", c_int),
        ("id", c_uint64),
        ("landmark", c_uint64),
        ("measured", c_double * 7),
        ("information", c_double * 21),
        ("offset", c_double * 3),
        ("reserved", c_uint64 * 4),
    )


class Options(ctypes.Structure):
    _fields_ = (
        ("robots", c_uint),
        ("robust", c_int),
        ("probability", c_double),
        ("tolerance", c_double),
        ("max_rounds", c_uint64),
        ("cost_function", c_int32),
        ("rotation_information", c_int32),
        ("reserved", c_uint64 * 7),
    )


class Result(ctypes.Structure):
    _fields_ = (
        ("converged", c_int),
        ("cost", c_double),
        ("rounds", c_uint64),
        ("rejected", c_uint64),
        ("components", c_uint64),
        ("chi2", c_double),
        ("cost_function", c_int64),
        ("reserved", c_uint64 * 6),
    )


# The result, and then the arguments.
PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "graph_read": (c_void_p, c_char_p, POINTER(Failure)),
    "graph_free": (None, c_void_p),
    "graph_dimension": (c_int, c_void_p),
    "graph_pose_count": (c_size_t, c_void_p),
    "graph_landmark_count": (c_size_t, c_void_p),
    "graph_edge_count": (c_size_t, c_void_p),
    "graph_observation_count": (c_size_t, c_void_p),
    "graph_get_pose": (c_int, c_void_p, c_size_t, POINTER(Pose), POINTER(Failure)),
    "graph_get_landmark": (c_int, c_void_p, c_size_t, POINTER(Landmark), POINTER(Failure)),
    "graph_get_edge": (c_int, c_void_p, c_size_t, POINTER(Edge), POINTER(Failure)),
    "graph_get_observation": (c_int, c_void_p, c_size_t, POINTER(Observation), POINTER(Failure)),
    "graph_get_time": (c_int, c_void_p, c_uint64, POINTER(c_uint64)),
    "graph_get_covariance": (c_int, c_void_p, c_uint64, POINTER(c_double), POINTER(Failure)),
    "graph_is_rejected": (c_int, c_void_p, c_size_t),
    "graph_is_observation_rejected": (c_int, c_void_p, c_size_t),
    "solve": (c_int, c_void_p, POINTER(Options), POINTER(Result), POINTER(Failure)),
    "find_covariances": (c_int, c_void_p, POINTER(Options), POINTER(Failure)),
}


def checked(function: Any, *arguments: object) -> Any:
    """Calls a function whose last argument is an `ammpgo_error`."""
    failure = Failure()
    result = function(*arguments, failure)
    if failure.code:
        kind = BadInput if failure.code == CODE_BAD_INPUT else Error
        raise kind(failure.message.decode(errors="replace"))
    return result


@functools.cache
def _open(path: str) -> ctypes.CDLL:
    library = ctypes.CDLL(path)
    for name, (result, *arguments) in PROTOTYPES.items():
        function = getattr(library, f"ammpgo_{name}")
        function.restype, function.argtypes = result, arguments
    return library


def _candidates() -> list[str]:
    if named := os.environ.get("AMMPGO_LIBRARY"):
        return [named]
    # The loader knows neither a build folder nor a prefix of the user's own.
    program = shutil.which("ammpgo")
    folders = (
        [Path(program).resolve().parent / near for near in ("../lib", ".libs")] if program else []
    )
    return [SONAME, *(str(folder / SONAME) for folder in folders if (folder / SONAME).exists())]


def load() -> ctypes.CDLL:
    causes = []
    for path in _candidates():
        try:
            return _open(path)
        except OSError as error:
            causes.append(str(error))
        except AttributeError as error:
            causes.append(f"it is of an older release: {error}")
    raise LibraryMissing(
        f"solving needs {SONAME} ({'; '.join(causes)}). Install the package libammpgo1, or set "
        "AMMPGO_LIBRARY to the library's path"
    )
