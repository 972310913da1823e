"""The Python package's client, on real daemons."""

import math
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import msgpack
import numpy as np
import pytest
import zmq
from pytest import approx

import ammpgo
from ammpgo import Client, Graph, connection, key, locate
from harness import graphs
from harness.tools import BUILD, PATIENCE, free_ports, run, until

NOISE = {"sigmas": (0.1, 0.1, 0.01)}
STEP = (1, 0, 0)


class Robot:
    """One daemon, which owns its letter and that letter's capital for landmarks."""

    def __init__(self, folder, number, ports, extra):
        def entry(k):
            return f"robot: {k}", f"owns: [{'ab'[k]}, {'AB'[k]}]", f'"127.0.0.1:{ports[k]}"'

        settings = {"dimension": 2, "solver": "{cost: full}"} | extra
        lines = ["{}\n{}\nlisten: {}".format(*entry(number))]
        lines += [f"{name}: {value}" for name, value in settings.items()]
        if len(ports) == 2:
            lines.append("peers: [{{{}, {}, address: {}}}]".format(*entry(1 - number)))
        folder.mkdir()
        self.config = folder / "ammpgod.yaml"
        self.config.write_text("\n".join(lines) + "\n")
        self.process = None

    def start(self):
        self.process = subprocess.Popen([BUILD / "ammpgod", "-c", self.config])
        until(lambda: self.ask("status", "--json", status=None))
        return self

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE)

    def ask(self, command, *arguments, **options):
        return run(BUILD / "ammpgo", command, "-c", self.config, *arguments, **options).stdout


@pytest.fixture
def make(tmp_path):
    """Configures one robot or two, and starts none."""
    robots = []

    def configure(count=1, **extra):
        first = free_ports(count)
        ports = range(first, first + count)
        robots.extend(Robot(tmp_path / f"robot-{k}", k, ports, extra) for k in range(count))
        return robots[0] if count == 1 else robots

    yield configure
    live = [robot for robot in robots if robot.process and robot.process.poll() is None]
    for robot in live:
        robot.process.send_signal(signal.SIGCONT)
    assert [robot.stop() for robot in live] == [0] * len(live)


def drive(target, first, last, letter="a"):
    for k in range(first, last):
        target.add_edge(key(letter, k), key(letter, k + 1), STEP, **NOISE)


@contextmanager
def scripted_daemon(robot, replies):
    """Gives these replies in turn, for what a real one does only on a full disk or a huge map."""
    requests = []
    folder = robot.config.parent / "state"
    folder.mkdir()
    descriptor = os.open(folder, os.O_PATH)
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        router.setsockopt(zmq.RCVTIMEO, PATIENCE * 1000)
        router.bind(f"ipc:///proc/self/fd/{descriptor}/control.sock")

        def serve():
            for reply in replies:
                *sender, request = router.recv_multipart()
                requests.append(msgpack.unpackb(request))
                router.send_multipart([*sender, msgpack.packb(reply)])

        thread = threading.Thread(target=serve)
        thread.start()
        yield requests
        thread.join()
    os.close(descriptor)


def test_a_team_meets_and_reads_its_map(make):
    robots = [robot.start() for robot in make(2)]
    with Client(robots[0].config) as a, Client(robots[1].config) as b:
        with pytest.raises(ammpgo.NoPose, match="no pose yet"):
            a.latest()
        drive(a, 0, 3)
        b.add_pose("b0", (5, 5, 0), time_ns=1700000000123456789)
        b.add_edge("b0", "b1", STEP, **NOISE, pose=(6, 5, 0), time=1700000001.1)
        a.add_edge("a3", "b0", (0, 2, math.pi / 2), **NOISE)
        b.flush(PATIENCE)
        until(lambda: a.wait(PATIENCE) and b.wait(PATIENCE) and b.latest().tied)

        latest = b.latest()
        assert (latest.id, latest.time_ns) == (key("b", 1), 1700000001100000000)
        assert latest.time == 1700000001.1
        assert latest.pose == approx([3, 3, math.pi / 2])
        assert latest.correction == approx([8, -3, math.pi / 2])

        printed = graphs.vertices(robots[0].ask("poses"))
        assert a.poses().ids.tolist() == sorted(printed) and a.poses().poses.shape == (4, 3)
        until(lambda: a.team_poses()["b1"] == approx([3, 3, math.pi / 2]))
        team = a.team_poses()
        assert [ammpgo.key_text(id) for id in team.ids] == ["a0", "a1", "a2", "a3", "b0", "b1"]
        assert team.of("b").times_ns.tolist() == [1700000000123456789, 1700000001100000000]
        assert np.isnan(team.times[:4]).all() and team.times[5] == 1700000001.1
        assert team["a2"] == approx([2, 0, 0]) and "a4" not in team

        other = a.pose("b0")
        assert (other.robot, other.landmark, other.time_ns) == (1, False, 1700000000123456789)
        assert other.pose == approx([3, 2, math.pi / 2])
        with pytest.raises(ammpgo.NoPose, match="has not been given"):
            a.pose("a99")
        assert a.forget(1) == 2
        until(lambda: len(a.team_poses()) == 4)


def test_each_kind_of_noise_gives_its_covariance(make):
    matrix = np.array([[4, 1, 0.1], [1, 2, -0.2], [0.1, -0.2, 0.5]]) / 100
    with Client(make().start().config) as client:
        for k, (noise, expected) in enumerate(
            [
                ({"sigmas": (0.1, 0.2, 0.3)}, np.diag([0.01, 0.04, 0.09])),
                ({"covariance": matrix}, matrix),
                ({"information": np.linalg.inv(matrix)}, matrix),
            ]
        ):
            client.add_edge("a0", key("a", k + 1), STEP, **noise)
            client.wait(PATIENCE)
            assert client.latest(covariance=True).covariance == approx(expected, abs=1e-9)


@pytest.mark.parametrize("dimension", [2, 3])
def test_priors_and_sightings_and_their_removal(make, dimension, caplog):
    def pose(x):
        return (x, 0, 0) if dimension == 2 else (x, 0, 0, 0, 0, 0, 1)

    ones, along = np.ones(3 * dimension - 3), np.eye(dimension)[0]
    with Client(make(dimension=dimension).start().config) as client:
        client.add_edge("a0", "a1", pose(1), sigmas=ones)
        client.add_prior("a0", pose(10), sigmas=ones)
        gps = client.add_position_prior("a1", 14 * along, sigmas=ones[:dimension])
        client.add_sighting("a1", "A0", 2 * along, sigmas=ones[:dimension])
        client.wait(PATIENCE)
        poses = client.poses()
        assert poses.poses[:, 0] == approx([11, 13]) and poses["A0"] == approx(15 * along, abs=1e-4)
        assert client.pose("A0").landmark
        assert [client.remove(gps), client.remove(gps)] == [1, 0]
        client.wait(PATIENCE)
        assert client.latest().pose == approx(pose(11), abs=1e-4)
        with pytest.raises(ammpgo.BadInput):
            client.remove(Graph().add_edge("a0", "a1", pose(2), sigmas=ones))
        # A removal comes after what is queued.
        assert client.remove(client.add_edge("a0", "a1", pose(1.5), sigmas=ones)) == 1
    assert not caplog.text


def test_a_false_closure_is_listed(make):
    with Client(make(solver="{robust: true}").start().config) as client:
        drive(client, 0, 10)
        client.add_edge("a0", "a9", (-20, 5, 2), **NOISE)
        client.wait(PATIENCE)
        assert client.rejected() == [(key("a", 0), key("a", 9))]


def test_adding_outlives_an_absent_a_stalled_and_a_killed_daemon(make):
    robot = make()
    with Client(robot.config) as client:
        drive(client, 0, 50)
        with pytest.raises(ammpgo.Unreachable, match="ammpgod is not running"):
            client.status()
        with pytest.raises(ammpgo.Timeout, match="50 records are still queued"):
            client.wait(0.1)
        robot.start()
        client.flush(PATIENCE)

        robot.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, robot.process.pid, os.WSTOPPED)
        drive(client, 50, 100)
        with pytest.raises(ammpgo.Timeout, match="did not answer"):
            client.status(0)
        assert client.queued == 50
        robot.stop(signal.SIGKILL)
        drive(client, 100, 150)
        robot.start()
        assert client.wait(PATIENCE)["edges"] == 150 and client.queued == 0
        assert client.latest().pose == approx([150, 0, 0])


def test_a_late_reply_is_not_taken_for_the_next(make):
    robot = make().start()
    with Client(robot.config) as client:
        client.status()
        robot.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, robot.process.pid, os.WSTOPPED)
        with pytest.raises(ammpgo.Timeout):
            client.poses(0)
        robot.process.send_signal(signal.SIGCONT)
        assert client.status()["robot"] == 0


def test_refusals_reach_the_caller_and_spare_the_rest(make, caplog):
    robot = make()
    with Client(robot.config) as client:
        for k in range(3):
            drive(client, 40 * k, 40 * k + 40)
            client.add_edge("a1", key("z", k), STEP, **NOISE)
        whole = Graph()
        drive(whole, 200, 202)
        drive(whole, 0, 1, "z")
        client.add(whole)
        robot.start()
        with pytest.raises(ammpgo.Refused, match=r"edge a1 -> z0: .*owns.*3 more") as caught:
            client.wait(PATIENCE)
        assert caught.value.refusals[3].graph.g2o() == whole.g2o()
        assert "edge a1 -> z2" in caplog.text
        assert client.wait(PATIENCE)["edges"] == 120
        client.add_pose("z0", STEP)
        with pytest.raises(ammpgo.Refused, match="pose z0"):
            client.close(PATIENCE)


def test_callbacks_take_refusals_and_warnings(make):
    refusals, warnings = [], []
    config = make(solver="{cost: chordal}").start().config
    with Client(config, on_refused=refusals.append, on_warning=warnings.append) as client:
        drive(client, 0, 1, "z")
        for k in range(3):
            client.add_prior(key("a", k), STEP, **NOISE)
            client.flush(PATIENCE)
        drive(client, 0, 1)
        client.add_edge("a0", "a1", (9, 0, 0), **NOISE)
    assert [refusal.graph.describe() for refusal in refusals] == ["edge z0 -> z1"]
    assert len(warnings) == 2
    assert "priors are not used" in warnings[0] and "contradicts" in warnings[1]


def test_a_failing_callback_loses_nothing(make, caplog):
    with Client(make().start().config, on_refused=lambda _: client.flush()) as client:
        drive(client, 0, 1, "z")
        drive(client, 0, 1)
        with pytest.raises(ammpgo.Refused):
            client.flush(PATIENCE)
        assert client.status()["edges"] == 1 and "a callback cannot wait" in caplog.text


def test_the_map_does_not_depend_on_how_calls_are_batched(make):
    def session(client, letter, pause):
        first = key(letter, 0)
        for call in [
            lambda: client.add_edge(first, first + 1, STEP, **NOISE),
            lambda: client.add_edge(first, first + 1, STEP, **NOISE),
            lambda: client.add_edge(first + 1, first + 2, STEP, **NOISE),
            lambda: client.add_pose(first + 2, (7, 7, 0)),
            lambda: client.add_pose(first + 5, (0, 0, 0)),
            lambda: client.add_pose(first + 5, (9, 9, 0)),
            lambda: client.add_sighting(first + 5, first + 1, (1, 1), sigmas=(1, 1)),
        ]:
            call()
            pause()

    robots, refusals = make(2), ([], [])
    with (
        Client(robots[0].config, on_refused=refusals[0].append) as slow,
        Client(robots[1].config, on_refused=refusals[1].append) as fast,
    ):
        session(fast, "b", lambda: None)
        for robot in robots:
            robot.start()
        session(slow, "a", lambda: slow.flush(PATIENCE))
        fast.flush(PATIENCE)
        assert slow.wait(PATIENCE)["edges"] == fast.wait(PATIENCE)["edges"] == 2
        assert slow.poses().of("a").poses == approx(fast.poses().of("b").poses)
    assert [len(refused) for refused in refusals] == [2, 2]


def test_a_backlog_goes_in_few_requests_and_a_full_disk_is_waited_out(make):
    robot = make()
    with Client(robot.config) as client:
        drive(client, 0, 500)
        replies = [{"error": "No space left on device", "code": 1}, *2 * [{"warnings": []}]]
        client.add_edge("a499", "a500", STEP, **NOISE)  # a repeat, so a batch of its own
        with pytest.raises(ammpgo.Timeout):
            client.flush(0.2)
        with scripted_daemon(robot, replies) as requests:
            client.flush(PATIENCE)
    assert [request["graph"].count("\n") for request in requests] == [500, 500, 1]


def test_a_daemon_that_stores_nothing_refuses(make):
    with Client(make(store="false").start().config) as client:
        drive(client, 0, 1)
        with pytest.raises(ammpgo.Refused, match="store: false"):
            client.flush(PATIENCE)


def test_a_full_queue_and_an_early_close_hand_everything_back(make):
    robot = make()
    client = Client(robot.config, queue_limit=5)
    drive(client, 0, 5)
    with pytest.raises(ammpgo.QueueFull, match="no room for edge a5 -> a6"):
        drive(client, 5, 6)
    with pytest.raises(ammpgo.Undelivered, match="edge a0 -> a1 and 4 more") as caught:
        client.close(0)
    with pytest.raises(ammpgo.Error, match="closed"):
        drive(client, 5, 6)
    client.close()
    with Client(robot.start().config) as client:
        for graph in caught.value.graphs:
            client.add(graph)
        assert client.wait(PATIENCE)["edges"] == 5


SCRIPT = """
import multiprocessing, os, sys, ammpgo, ammpgo.sender
ammpgo.sender.CLOSE_SECONDS = float(sys.argv[2])
def drive(first):
    client = ammpgo.Client(sys.argv[1])
    for k in range(100):  # repeats, so that each takes a request
        client.add_edge(f"a{first}", f"a{first + 1}", (1, 0, k / 1e4), sigmas=(1, 1, 1))
    return client
kept = drive(0)
drive(1)
def child():
    try:
        kept.status()
    except ammpgo.Error as error:
        print(error)
    drive(2)
process = multiprocessing.get_context("fork").Process(target=child)
process.start()
process.join()
"""


def test_the_queue_is_delivered_at_exit_or_its_loss_is_told(make):
    robot = make()
    lost = run(sys.executable, "-c", SCRIPT, robot.config, 0.1).stderr
    for k in range(3):
        assert f"at exit, not delivered: edge a{k} -> a{k + 1} and 99 more" in lost
    result = run(sys.executable, "-c", SCRIPT, robot.start().config, PATIENCE)
    assert "does not survive a fork" in result.stdout and not result.stderr
    with Client(robot.config) as client:
        assert client.status()["edges"] == 300


def test_many_threads_share_a_client(make):
    def work(first):
        for k in range(first, first + 50, 10):
            drive(client, k, k + 10)
            client.flush(PATIENCE)
            assert client.pose(key("a", k + 10)).id == key("a", k + 10)

    with Client(make().start().config) as client, ThreadPoolExecutor(6) as threads:
        list(threads.map(work, range(0, 300, 50)))
        assert client.wait(PATIENCE)["edges"] == 300
        assert np.diff(client.poses().poses[:, 0]) == approx(np.ones(300))


def test_following_crosses_a_reload_and_a_restart_and_ends_at_close(make):
    robot, seen = make(), []
    with ThreadPoolExecutor(1) as threads, Client(robot.config) as client:
        follower = threads.submit(lambda: [seen.append(latest.id) for latest in client.follow()])
        events = [robot.start, lambda: robot.ask("reload"), lambda: (robot.stop(), robot.start())]
        for k, event in enumerate(events):
            event()
            drive(client, k, k + 1)
            until(lambda k=k: key("a", k + 1) in seen)
        client.close()
        follower.result(PATIENCE)
    assert seen == sorted(seen)


def test_waiting_keeps_its_connection(make, monkeypatch):
    made, connect = [], connection.Connection._connect
    monkeypatch.setattr(connection.Connection, "_connect", lambda *a: made.append(connect(*a)))
    monkeypatch.setattr(ammpgo.client, "HOLD_SECONDS", 0.02)
    with Client(make(2)[0].start().config) as client:
        with pytest.raises(ammpgo.Timeout, match="did not change"):
            client.next(timeout=0.5)
        with pytest.raises(ammpgo.Timeout, match="but"):
            client.wait(0.5)
        drive(client, 0, 1)
        client.flush(PATIENCE)
        assert client.next().id == key("a", 1)
    assert len(made) == 1


def test_the_round_limit_is_not_convergence(make):
    robot = make()
    with Client(robot.config) as client:
        status = {"whole": True, "state": "round-limit", "round": 7, "problems": []}
        with scripted_daemon(robot, [status]), pytest.raises(ammpgo.NotConverged, match="round 7"):
            client.wait(PATIENCE)


def test_pages_of_two_instances_are_fetched_again(make):
    def page(instance, id, **more):
        vectors = {"ids": np.uint64([id]).tobytes(), "poses": np.float64([id, 0, 0]).tobytes()}
        return {"dimension": 2, "revision": 1, "instance": instance, **vectors, **more}

    robot = make()
    pages = [page(1, 9, more=True, next=1), page(2, 8), page(2, 5, more=True, next=1), page(2, 4)]
    with scripted_daemon(robot, pages) as requests, Client(robot.config) as client:
        assert client.team_poses(settle=False).poses[:, 0].tolist() == [4, 5]
    assert [request.get("from") for request in requests] == [None, 1, None, 1]


@pytest.mark.parametrize("state", ["010", "../elsewhere", "'no # comment'", "long/" + "x" * 120])
def test_the_state_folder_is_found_as_the_command_finds_it(make, state, monkeypatch):
    robot = make(state=state)
    (robot.config.parent / state.strip("'")).mkdir(parents=True, mode=0o700)
    good = robot.start().config.read_text()
    for text in good, good + "peers: [oops\n", good.replace("state:", "stat:"):
        robot.config.write_text(text)
        robot.ask("poses")
        monkeypatch.chdir(robot.config.parent)
        with Client("ammpgod.yaml") as client:
            monkeypatch.chdir("/")
            assert client.status()["robot"] == 0


def test_a_units_state_is_under_var_lib():
    assert locate._state_folder("/etc/ammpgo/rover", {}) == "/var/lib/ammpgo/rover"


def test_a_wrong_configuration_is_refused_at_once(tmp_path, saved):
    for path, cause in [
        (tmp_path / "missing.yaml", "No such file"),
        (tmp_path, "is a folder"),
        (saved("robot: 0\npeers: [oops\n", "broken"), "line 2"),
        (saved("VERTEX_SE2 0 0 0 0\n", "graph"), "no key 'robot'"),
    ]:
        with pytest.raises(ammpgo.BadInput, match=cause):
            Client(path)


def test_keys():
    assert key("a", 0) == 97 << 56 and key("Z", np.int64(5)) == (90 << 56) + 5
    for text in "a0", "Z123", "17", f"z{2**56 - 1}", str(2**64 - 1):
        assert ammpgo.key_text(ammpgo.parse_key(text)) == text
    for letter, index in ("ab", 0), ("", 0), ("1", 0), ("a", -1), ("a", 2**56), ("a", 1.0):
        with pytest.raises(ammpgo.BadInput):
            key(letter, index)


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"to_id": "a0"}, "a0 to itself"),
        ({"to_id": 1.0}, "whole number"),
        ({"to_id": -1}, "whole number"),
        ({"to_id": "a1\nFIX 0"}, "not an id"),
        ({"measured": (1, 0)}, "x, y, theta"),
        ({"measured": ("1", "0", "0")}, "must be numbers"),
        ({"measured": (math.nan, 0, 0)}, "finite"),
        ({"measured": (1, 0, 0, 0, 0, 0, 0)}, "zero quaternion"),
        ({"measured": (1, 0, 0, 0, 0, 0, 1)}, "sigmas must be 6 numbers"),
        ({"measured": (1, 0, 0, 0, 0, 0, 1), "sigmas": [1] * 6}, "3D, but the map is 2D"),
        ({"pose": (1, 0, 0, 0, 0, 0, 1)}, "pose is 3D"),
        ({"sigmas": None}, "exactly one"),
        ({"covariance": np.eye(3)}, "exactly one"),
        ({"sigmas": (1, 0, 1)}, "positive"),
        ({"sigmas": (1, math.nan, 1)}, "positive"),
        ({"sigmas": [math.inf] * 3}, "zero on every axis"),
        ({"sigmas": None, "covariance": np.zeros((3, 3))}, "not positive definite"),
        ({"sigmas": None, "covariance": np.ones((3, 3))}, "not positive definite"),
        ({"sigmas": None, "covariance": np.ones(9)}, "3 by 3"),
        ({"sigmas": None, "information": np.triu(np.ones((3, 3)))}, "not symmetric"),
        ({"sigmas": None, "information": [[1, 2, 0], [2, 1, 0], [0, 0, 1e9]]}, "negative"),
        ({"sigmas": None, "information": np.eye(3) * 1e31}, "limit"),
        ({"time": -1}, "seconds"),
        ({"time": 1700000000 * 10**9}, "seconds"),
        ({"time_ns": 1.5}, "whole number"),
        ({"time": 1, "time_ns": 1}, "not both"),
    ],
)
def test_a_bad_argument_is_raised_by_its_call(saved, change, cause):
    with Client(saved("robot: 0\ndimension: 2\n")) as client:
        with pytest.raises(ammpgo.BadInput, match=cause):
            client.add_edge(**{"from_id": "a0", "to_id": "a1", "measured": STEP} | NOISE | change)
        assert client.queued == 0
