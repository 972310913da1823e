"""Closures and priors, moved from their times to keyframes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import ammpgo
from ammpgo_ros.covariances import HUGE
from ammpgo_ros.geometry import (
    AXES,
    Matrix,
    Uncertain,
    carried,
    distance,
    rotation_of_axes,
    to_numbers,
)
from ammpgo_ros.tracks import Place


@dataclass
class End:
    """A robot at a time."""

    robot: int | None  # None for this one
    time: int
    place: Place | None = None


@dataclass
class Measurement:
    """A prior has one end, and a closure two. The numbers are as ROS gave them."""

    ends: Sequence[End]
    pose: Matrix
    covariance: Matrix

    @property
    def kind(self) -> str:
        return "prior" if len(self.ends) == 1 else "closure"


def on_axes(covariance: Matrix, dimension: int) -> Matrix:
    return covariance[np.ix_(AXES[dimension], AXES[dimension])]


def closure_graph(start: Place, end: Place, seen: Uncertain, dimension: int) -> ammpgo.Graph:
    edge = start.offset.then(seen).then(end.offset.inverse())
    return ammpgo.Graph().add_edge(
        start.key,
        end.key,
        to_numbers(edge.pose, dimension),
        covariance=on_axes(edge.covariance, dimension),
    )


def prior_graph(place: Place, fix: Uncertain, dimension: int) -> ammpgo.Graph:
    in_map = carried(fix.covariance, rotation_of_axes(fix.pose))
    if in_map[5, 5] >= HUGE:
        # With no heading, the keyframe may lie in any direction from the fix.
        spread = distance(place.offset.pose) ** 2 * np.eye(dimension)
        covariance = in_map[:dimension, :dimension] + spread
        position = fix.pose[:dimension, 3]
        return ammpgo.Graph().add_position_prior(place.key, position, covariance=covariance)
    prior = fix.then(place.offset.inverse())
    return ammpgo.Graph().add_prior(
        place.key,
        to_numbers(prior.pose, dimension),
        covariance=on_axes(prior.covariance, dimension),
    )
