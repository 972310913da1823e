"""Distributed pose graph optimization: a client of ammpgod, and a solver in this process.

A pose is x, y, theta in 2D and x, y, z, qx, qy, qz, qw in 3D. Sigmas and matrices have the
translation first, and then the rotation vector in radians.
"""

from .client import Client
from .errors import (
    BadInput,
    Error,
    LibraryMissing,
    NoPose,
    NotConverged,
    QueueFull,
    Refusal,
    Refused,
    Timeout,
    Undelivered,
    Unreachable,
)
from .graph import Graph
from .keys import key, key_text, parse_key
from .results import Estimate, Latest, Poses
from .solver import Solution, solve

__version__ = "1.0.0"

__all__ = [
    "BadInput",
    "Client",
    "Error",
    "Estimate",
    "Graph",
    "Latest",
    "LibraryMissing",
    "NoPose",
    "NotConverged",
    "Poses",
    "QueueFull",
    "Refusal",
    "Refused",
    "Solution",
    "Timeout",
    "Undelivered",
    "Unreachable",
    "key",
    "key_text",
    "parse_key",
    "solve",
]
