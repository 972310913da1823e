"""The node's geometry, covariances, keyframes and times, which need neither ROS nor a daemon."""

import dataclasses
import math
import re

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

import ammpgo
from ammpgo_ros import geometry
from ammpgo_ros.covariances import LEVEL, Covariances
from ammpgo_ros.geometry import Uncertain, from_numbers, to_numbers
from ammpgo_ros.keyframes import Keyframe, Keyframer, Sample
from ammpgo_ros.measurements import closure_graph, prior_graph
from ammpgo_ros.ownership import read_range, rows_by_robot
from ammpgo_ros.settings import Settings
from ammpgo_ros.tracks import SECOND, Place, Track
from harness.tools import SOURCE
from harness.worlds import Pose

UNSET = np.zeros((6, 6))


def at(x, y=0, theta=0):
    return from_numbers([x, y, theta])


def noise(dimension=3, **settings):
    """With its warnings by kind, as `said`."""
    said = {}
    made = Covariances(Settings(**settings), dimension, said.setdefault)
    made.said = said
    return made


def keyframer(last=None, ids=range(10**6)):
    made = noise(2)
    return Keyframer(made.settings, made, ids, last, made.warn)


def feed(maker, *samples):
    """Each is seconds and x."""
    steps = [maker.take(Sample(round(t * SECOND), at(x), UNSET)) for t, x in samples]
    return [(step.start, step.keyframe.key) for step in steps if step]


def track(*rows):
    """Each is an id, seconds and x."""
    keys, seconds, xs = np.array(rows).T
    poses = np.array([[x, 0, 0] for x in xs], float)
    return Track(keys.astype(np.uint64), (seconds * SECOND).astype(np.int64), poses)


def test_quaternions_agree_with_the_harness_and_survive_half_turns():
    turns = [*np.eye(4), *np.random.default_rng(1).normal(size=(50, 4))]
    for turn in turns:
        unit = turn / np.linalg.norm(turn)
        pose = from_numbers([1, 2, 3, *turn])
        assert_allclose(pose[:3, :3] @ [3, 1, 2], Pose(turn=unit).rotate([3, 1, 2]), atol=1e-12)
        assert abs(geometry.quaternion_of(pose) @ unit) == pytest.approx(1, abs=1e-12)


def test_composed_covariances_are_those_of_samples():
    random = np.random.default_rng(2)
    sigmas = np.array([1, 2, 3, 3, 1, 2]) * 1e-3
    a, b = (Uncertain(from_numbers(random.normal(size=7)), np.diag(sigmas**2)) for _ in range(2))
    both = a.then(b.inverse())

    def drawn(pose):
        error = random.normal(size=6) * sigmas
        return pose @ from_numbers([*error[:3], *error[3:] / 2, 1])

    def error():
        found = drawn(a.pose) @ geometry.inverse(drawn(b.pose))
        return np.array(to_numbers(geometry.between(both.pose, found))[:6]) * [1, 1, 1, 2, 2, 2]

    whitened = np.linalg.solve(
        np.linalg.cholesky(both.covariance), np.array([error() for _ in range(2000)]).T
    )
    assert_allclose(np.cov(whitened), np.eye(6), atol=0.12)


@pytest.mark.parametrize("given", [UNSET, np.diag([-1, 5, 5, 5, 5, 5.0]), np.full((6, 6), np.nan)])
def test_an_unset_covariance_gets_the_defaults_and_one_warning(given):
    made = noise()
    assert_allclose(made.of_closure(at(1), given).covariance, np.diag([0.01] * 3 + [0.0025] * 3))
    assert list(made.said) == ["unset a closure"]


@pytest.mark.parametrize("huge", [1e3, 1e6, 1.7e308, math.inf])
def test_a_planar_robot_stays_level_but_a_prior_claims_no_height(huge):
    given, made = np.diag([0.04, 0.04, huge, huge, huge, 0.01]), noise()
    level = [0.04, 0.04, LEVEL, LEVEL, LEVEL, 0.01]
    assert_allclose(np.diag(made.of_closure(at(1), given).covariance), level)
    step = [0.16, 0.16, LEVEL, LEVEL, LEVEL, 0.04]
    assert_allclose(np.diag(made.of_step(at(1), 2, given)), step, atol=1e-7)
    assert made.of_prior(at(1), given).covariance[2, 2] >= 1e3
    assert list(made.said) == ["planar a closure", "planar the odometry's twist"]


def test_2d_ignores_the_other_axes_and_turns_the_rest_to_the_poses_own():
    made = noise(2)
    found = made.of_closure(at(1, 0, math.pi / 2), np.diag([4, 1, 0, 1e6, -1, 0.5])).covariance
    assert_allclose(found, np.diag([1, 4, 0, 0, 0, 0.5]), atol=1e-12)
    assert not made.said


def test_impossible_correlations_are_left_out():
    made = noise()
    assert_allclose(made.of_prior(at(0), np.full((6, 6), 2.0) - np.eye(6)).covariance, np.eye(6))
    assert list(made.said) == ["indefinite a prior"]


def test_the_twist_can_be_ignored():
    found = noise(use_twist_covariance=False).of_step(at(4), 0.001, np.eye(6))
    assert_allclose(np.sqrt(np.diag(found)), [0.1] * 3 + [0.04] * 3, rtol=1e-4)


def test_keyframes_come_by_distance_angle_and_time():
    maker = keyframer()
    assert feed(maker, (0, 0), (1, 0.4), (2, 0.5), (6.9, 0.5)) == [(None, 0), (0, 1)]
    assert feed(maker, (7, 0.5)) == [(1, 2)]
    step = maker.take(Sample(8 * SECOND, at(0.5, 0, 0.31), UNSET))
    assert_allclose(to_numbers(step.motion.pose, 2), [0, 0, 0.31], atol=1e-12)


@pytest.mark.parametrize(
    ("sample", "start", "cause"),
    [
        ((110, 7), 41, None),
        ((100, 5), 41, None),
        ((110, 0), None, "origin"),
        ((101, 17), None, "jumped by 12 m"),
        ((50, 5), None, "back by 50 s"),
        ((200, 5), None, "100 s old"),
    ],
)
def test_a_restart_takes_fresh_ids_and_trusts_only_odometry_that_went_on(sample, start, cause):
    maker = keyframer(Keyframe(41, 100 * SECOND, at(5)))
    assert feed(maker, sample) == [(start, 1000)]
    assert [cause in text for text in maker.noise.said.values()] == ([True] if cause else [])


def test_fresh_ids_leave_a_gap_and_stay_in_the_robots_range():
    assert feed(keyframer(Keyframe(999, 0, at(0))), (1, 0)) == [(999, 2000)]
    with pytest.raises(ValueError, match="run out of ids"):
        feed(keyframer(Keyframe(5, 0, at(0)), range(1000)), (1, 0))


@pytest.mark.parametrize(
    ("sample", "step"),
    [
        ((13, 0), (2, 3)),
        ((16, 0), (None, 1000)),
        ((12.01, 0), (None, 1000)),
        ((3, 1), (None, 1000)),
    ],
)
def test_coming_home_is_no_reset_but_a_leap_is(sample, step):
    assert feed(keyframer(), (10, 0), (11, 2), (12, 1), sample)[-1] == step


def test_late_odometry_is_told_from_a_jump_back():
    maker = keyframer()
    feed(maker, (10, 0))
    late = [maker.is_late(Sample(int(t * SECOND), at(0), UNSET)) for t in (8, 9.5, 10, 10.1)]
    assert late == [False, True, True, False]


def test_own_times_are_placed_by_odometry():
    maker = keyframer()
    feed(maker, (0, 0), (1, 0.4), (2, 0.4), (3, 1))
    for seconds, key, x in (1.25, 0, 0.4), (2.5, 1, -0.3), (3, 1, 0):
        place = maker.place(int(seconds * SECOND))
        assert (place.key, place.offset.pose[0, 3]) == (key, pytest.approx(x))
    assert maker.place(4 * SECOND) is None


def test_a_team_mates_times_are_placed_within_the_newest_run_that_has_them():
    runs = track((0, 10, 0), (1, 12, 1), (2, 30, 2), (1000, 40, 5), (1001, 42, 6), (1002, -1, 7))
    assert [runs.place(t * SECOND) for t in (9, 35, 43)] == [None] * 3
    assert not runs.place(12 * SECOND + 100).offset.covariance.any()
    place = runs.place(int(11.5 * SECOND))
    assert (place.key, place.offset.pose[0, 3]) == (1, pytest.approx(-0.25))
    assert place.offset.covariance[0, 0] == pytest.approx(3 / 64)

    again = track((0, 10, 0), (1, 20, 1), (1000, 10, 0), (1001, 12, 1))
    assert again.place(12 * SECOND).key == 1001
    assert again.place(15 * SECOND) is None


def numbers(graph):
    tag, *words = graph.g2o().split()
    return tag, [float(word) for word in words]


def test_measurements_move_to_their_keyframes():
    turn = math.pi / 2
    start, end = Place(1, Uncertain(at(1), UNSET)), Place(5, Uncertain(at(0, 0, turn), UNSET))
    seen = Uncertain(at(2, 1, turn), np.diag([1, 4, 0, 0, 0, 0.01]))
    expected = [1, 5, 3, 1, 0, 0.25, 0, 0, 1, 0, 100]
    assert numbers(closure_graph(start, end, seen, 2)) == ("EDGE_SE2", pytest.approx(expected))
    tag, prior = numbers(prior_graph(start, seen, 2))
    assert (tag, prior[:4]) == ("EDGE_PRIOR_SE2", pytest.approx([1, 2, 0, turn]))

    fix = Uncertain(at(2, 1), np.diag([1, 3, 0, 0, 0, 1e6]))
    expected = [1, 2, 1, 0.5, 0, 0.25]
    assert numbers(prior_graph(start, fix, 2)) == ("EDGE_PRIOR_SE2_XY", pytest.approx(expected))


def test_ids_find_their_robots():
    assert read_range("b") == range(ammpgo.key("b", 0), ammpgo.key("c", 0))
    ranges = [range(5, 10), range(5, 2**64), range(5, 6)]
    assert [read_range(text) for text in ("5-9", "5-", "5")] == ranges
    rows = rows_by_robot(np.array([*range(7, 23), 90], np.uint64), lambda key: key // 10)
    assert {robot: len(found) for robot, found in rows.items()} == {0: 3, 1: 10, 2: 3, 9: 1}


@pytest.mark.parametrize("value", [0.0, -1.0, math.nan, math.inf])
def test_a_senseless_parameter_is_refused(value):
    with pytest.raises(ValueError, match="keyframe_interval must be a positive number"):
        Settings(keyframe_interval=value)


def test_the_parameters_file_and_the_manual_have_the_defaults():
    defaults = dataclasses.asdict(Settings())
    del defaults["config"]
    text = (SOURCE / "ros/ammpgo_ros/config/ammpgo.yaml").read_text()
    assert yaml.safe_load(text)["/**"]["ros__parameters"] == defaults
    manual = (SOURCE / "docs/ros.md").read_text().split("## Parameters")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \| `(.*?)` ", manual, re.M)
    assert {name: yaml.safe_load(value) for name, value in rows} == defaults
