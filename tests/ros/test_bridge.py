"""The node without ROS, against real daemons: absent team-mates, resets and other kinds of team."""

from contextlib import ExitStack, closing

import numpy as np
import pytest

from ammpgo_ros.bridge import Bridge
from ammpgo_ros.geometry import from_numbers, to_numbers
from ammpgo_ros.keyframes import Sample
from ammpgo_ros.measurements import End, Measurement
from ammpgo_ros.settings import Settings
from ammpgo_ros.tracks import SECOND
from harness.team import Team
from harness.tools import until

UNSET = np.zeros((6, 6))


@pytest.fixture
def team(tmp_path, saved):
    """With plain ids, where robot 1's begin at 100000."""
    graph = saved("".join(f"EDGE_SE2 {k} {k + 1} 1 0 0 1 0 0 1 0 1\n" for k in (0, 100000)))
    with Team(tmp_path / "team", graph, "--robots", 2, "--empty", "--cost", "full") as made:
        yield made


@pytest.fixture
def start(team):
    """Makes a robot's bridge, whose log is its `said`."""
    with ExitStack() as stack:

        def make(robot):
            said = []
            bridge = Bridge(Settings(str(team.configs[robot]), map_period=0.05), said.append)
            bridge.said = said
            return stack.enter_context(closing(bridge))

        yield make


def drive(bridge, first_second, xs):
    for second, x in enumerate(xs, first_second):
        bridge.take_odometry(Sample(second * SECOND, from_numbers([x, 0, 0]), UNSET))


def see(bridge, start, end, *pose):
    ends = [End(robot, int(seconds * SECOND)) for robot, seconds in (start, end)]
    bridge.take(Measurement(ends, from_numbers(pose), UNSET))


def await_bridge(bridge, condition):
    def ticked():
        bridge.tick()
        return bridge.keyframer and condition()

    until(ticked)


def correction(bridge):
    return to_numbers(bridge.correction(bridge.keyframer), 2)


def await_correction(bridge, *pose):
    await_bridge(bridge, lambda: correction(bridge) == pytest.approx(pose, abs=1e-4))


def test_a_closure_waits_for_the_copy_of_a_team_mate(team, start):
    a, b = start(0), start(1)
    drive(a, 10, [0, 1, 2, 3])
    drive(b, 500, [0, 1, 2])
    see(a, (0, 11.25), (1, 501.5), 0, 2, 0)
    team.start([0])
    await_bridge(a, lambda: 0 in a.watcher.tracks)
    assert len(a.waiting) == 1

    team.start([1])
    await_bridge(b, lambda: b.counts["keyframes"] == 3)
    await_bridge(a, lambda: not a.waiting)
    await_correction(b, -0.25, 2, 0)
    assert not any("not heard of" in text for text in a.said)


def test_a_closure_with_an_unknown_robot_waits_with_one_warning(team, start):
    team.start([0])
    bridge = start(0)
    drive(bridge, 10, [0, 1, 2])
    for second in 10, 11:
        see(bridge, (0, second), (7, 500), 1, 0, 0)
    await_bridge(bridge, lambda: 0 in bridge.watcher.tracks)
    assert len(bridge.waiting) == 2
    assert sum("robot 7, which the daemon has not heard of" in text for text in bridge.said) == 1


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("second", [130, 20], ids=["reset", "time jumps back"])
def test_a_new_map_is_uncorrected_until_a_closure_ties_it(team, start, restart, second):
    team.start()
    bridge = start(0)
    drive(bridge, 100, range(10))
    bridge.take(Measurement([End(None, 100 * SECOND)], from_numbers([0, 7, 0]), UNSET))
    await_correction(bridge, 0, 7, 0)
    if restart:
        bridge.close()
        bridge = start(0)
    drive(bridge, second, [0, 1])
    await_bridge(bridge, lambda: bridge.watcher.latest.id == 1001)
    assert correction(bridge) == pytest.approx([0, 0, 0])
    assert sum("new map" in text for text in bridge.said) == 1

    if second < 100:
        # The times of the old map now lie ahead, and mean the new one.
        see(bridge, (0, 109), (0, second + 1), 1, 0, 0)
        assert len(bridge.waiting) == 1
        bridge.take(Measurement([End(None, second * SECOND)], from_numbers([9, 7, 0]), UNSET))
    else:
        see(bridge, (0, 109), (0, second + 1), 1, 0, 0)
        see(bridge, (0, 120), (0, second + 1), 1, 0, 0)
        await_bridge(bridge, lambda: bridge.counts["dropped"] == 1)
        assert any("no odometry for the time 120.000" in text for text in bridge.said)
    await_correction(bridge, 9, 7, 0)


def test_without_copies_own_closures_count_and_others_are_explained(team, start):
    team.append(0, "copies: false")
    team.start([0])
    bridge = start(0)
    drive(bridge, 10, range(5))
    see(bridge, (0, 10), (1, 10), 1, 0, 0)
    see(bridge, (0, 10), (0, 14), 3, 0, 0)
    await_bridge(bridge, lambda: correction(bridge)[0] < -0.3)
    assert any("only to a daemon with copies" in text for text in bridge.said)
