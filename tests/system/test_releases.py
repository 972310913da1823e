"""Today's daemons together with those of the first release, in teams that its `split` set up."""

import json
import signal
import struct

import pytest
from pytest import approx

from client import Client
from harness import graphs
from harness.needs import need_release
from harness.team import Team
from harness.tools import PATIENCE, run, until

ROBOTS, EACH = 4, 60
POSES = ROBOTS * EACH
LATER = 5  # poses beyond those, which the last robot gets while it runs

either_root = pytest.mark.parametrize("root", ["old", "new"])


@pytest.fixture(scope="session")
def old():
    return need_release()


@pytest.fixture
def make_graph(old, tmp_path):
    """The old generator makes the graphs, so that they never change."""

    def make(dimension, side=None, poses=POSES):
        path, side = tmp_path / "graph.g2o", side or {2: 12, 3: 6}[dimension]
        options = "--dimension", dimension, "--side", side, "--poses", poses
        run(old / "ammpgo", "generate", "cube", *options, "--out", path)
        return path

    return make


@pytest.fixture
def optimum(old, tmp_path):
    """The certified optimum of some lines of g2o, which owes nothing to today's code."""

    def find(lines):
        graph, out = tmp_path / "reference.g2o", tmp_path / "reference"
        graph.write_text("".join(lines))
        run(old / "ammpgo", "solve", graph, "--simulate", "--robots", 1, "--out", out)
        verdict = run(old / "ammpgo", "verify", out / "poses.g2o", graph, "--json").stdout
        assert json.loads(verdict)["certified"]
        return json.loads(verdict)["cost"]

    return find


@pytest.fixture
def make_team(old, tmp_path):
    """Old and new daemons alternate, beginning with the root's kind. Without one, all are old."""

    def make(lines, root, *options, robots=ROBOTS):
        given = tmp_path / "given.g2o"
        given.write_text("".join(lines))
        options = given, "--robots", robots, *options
        team = Team(tmp_path / "team", *options, ports=robots, splitter=old / "ammpgo")
        olds = {"old": team.robots[::2], "new": team.robots[1::2], None: team.robots}[root]
        team.programs = dict.fromkeys(olds, old / "ammpgod")
        # However slow the machine, no part of the team may begin or go on without the rest.
        for robot in team.robots:
            team.append(robot, f"timeouts: {{start: {PATIENCE}, silent: {PATIENCE}}}")
        return team

    return make


def edge_lines(graph):
    return [line for line in graph.read_text().splitlines(True) if line.startswith("EDGE")]


def ends(line):
    return tuple(map(int, line.split()[1:3]))


def owners(line):
    return [min(pose // EACH, ROBOTS - 1) for pose in ends(line)]


def ask(team, robot, command, **fields):
    client = Client(team.state_folder(robot), PATIENCE)
    with client.socket:
        return client.ask(command, **fields)


def check_solved(team, lines, best):
    """Waits for the team, requires it to be at the optimum of these edges, and gives its status."""

    def settled():
        statuses = [ask(team, robot, "wait") for robot in team.robots]
        goal = "converged", True, len(team.robots), statuses[0]["cost"]
        found = {(s["state"], s["whole"], s["team_size"], s["cost"]) for s in statuses}
        return statuses if found == {goal} else None

    statuses = until(settled)
    poses = graphs.vertices(team.poses_text())
    assert graphs.cost(graphs.edges("".join(lines)), poses) == approx(best, 1e-6)
    for robot, status in enumerate(statuses):
        assert status["cost"] == approx(best, 1e-6)
        assert (status["root"], status["waiting"], status["problems"]) == (0, 0, [])
        assert (status["refused_messages"], status["refused_keys"]) == (0, 0)
        assert "refused" not in team.log(robot) and "damaged" not in team.log(robot)
    return statuses


def hold_back(lines):
    """Splits off some closures within and between robots, and the edges of the later poses."""
    tail = [line for line in lines if max(ends(line)) >= POSES]
    closures = [
        line for line in lines if line not in tail and graphs.is_closure(*graphs.edges(line))
    ]
    return [line for line in lines if line not in tail + closures[::4]], closures[::4], tail


def add_closures(team, closures):
    """In turn, an edge is given to the robot at its start, to the one at its end, and to both."""
    batches, ways = {}, set()
    for k, line in enumerate(closures):
        first, second = owners(line)
        told = [{first}, {second}, {first, second}][k % 3]
        for robot in told:
            batches[robot] = batches.get(robot, "") + line
        if first % 2 != second % 2:
            ways.add(frozenset(robot % 2 for robot in told))
    assert len(ways) == 3, "between even and odd robots, each alone and both must be told of one"
    for robot, batch in batches.items():
        ask(team, robot, "add", graph=batch)


@either_root
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("method", ["team", "amm"])
def test_the_start_and_the_rounds(make_graph, make_team, optimum, root, dimension, method):
    """The robots are linked only to their neighbours, so the tree may be deeper than one."""
    lines = edge_lines(make_graph(dimension))
    with make_team(lines, root, "--method", method, "--links", "neighbours") as team:
        team.start()
        statuses = check_solved(team, lines, optimum(lines))
    rounds = {(status["init_rounds"], status["round"]) for status in statuses}
    assert len(rounds) == 1 and min(*rounds) > 0


@either_root
def test_shares_go_by_way_of_the_root(make_graph, make_team, optimum, root):
    lines = edge_lines(make_graph(3, side=4, poses=600))
    with make_team(lines, root, "--links", "hub", robots=20) as team:
        # Copies would add to the bytes that are compared below.
        for robot in set(team.robots) - set(team.programs):
            team.append(robot, "copies: false")
        team.start()
        statuses = check_solved(team, lines, optimum(lines))
    assert sum(peer["shared_edges"] > 0 for s in statuses for peer in s["peers"]) > 16 * 20
    # Without relaying, a robot gets about as much from its other neighbours as from the root.
    for status in statuses[1:]:
        from_root, *from_others = (peer["bytes_received"] for peer in status["peers"])
        assert sum(from_others) < from_root / 5


@either_root
def test_false_closures_are_rejected(make_graph, make_team, optimum, root):
    text, false = graphs.falsify("".join(edge_lines(make_graph(2))), 0.2, 1)
    lines, false = text.splitlines(True), {(edge.start, edge.end) for edge in false}
    true = [line for line in lines if ends(line) not in false]
    assert len(false) > 10
    with make_team(lines, root, "--robust", "--probability", 0.999999) as team:
        team.start()
        check_solved(team, true, optimum(true))
        for robot in team.robots:
            reply = ask(team, robot, "rejected")
            ids = ([k for (k,) in struct.iter_unpack("<Q", reply[end])] for end in ("from", "to"))
            own = {pair for pair in false if robot in (pose // EACH for pose in pair)}
            assert set(zip(*ids, strict=True)) == own


@either_root
@pytest.mark.parametrize("dimension", [2, 3])
def test_live_edges(make_graph, make_team, optimum, root, dimension):
    lines = edge_lines(make_graph(dimension, poses=POSES + LATER))
    first, closures, tail = hold_back(lines)
    with make_team(first, root) as team:
        team.start()
        check_solved(team, first, optimum(first))
        add_closures(team, closures)
        check_solved(team, first + closures, optimum(first + closures))
        ask(team, ROBOTS - 1, "add", graph="".join(tail))
        check_solved(team, lines, optimum(lines))


@pytest.mark.parametrize(
    ("dimension", "order", "ending"),
    [(2, [0, 1, 2, 3], signal.SIGTERM), (3, [3, 2, 1, 0], signal.SIGKILL)],
    ids=["the root first, after clean stops", "the root last, after kills"],
)
def test_a_rolling_upgrade(make_graph, make_team, optimum, dimension, order, ending):
    """Each old daemon is given an edge just before it ends, which only its stored state holds."""
    lines = edge_lines(make_graph(dimension, poses=POSES + LATER))
    first, closures, tail = hold_back(lines)
    last = {}
    for robot in order:
        last[robot] = next(line for line in closures if robot in owners(line))
        closures.remove(last[robot])
    known = first + closures + tail
    with make_team(first, None) as team:
        team.start()
        add_closures(team, closures)
        ask(team, ROBOTS - 1, "add", graph="".join(tail))
        statuses = check_solved(team, known, optimum(known))
        for robot in order:
            until((team.state_folder(robot) / "snapshot").exists)
            ask(team, robot, "add", graph=last[robot])
            known.append(last[robot])
            assert team.stop(robot, ending) == (0 if ending == signal.SIGTERM else -ending)
            del team.programs[robot]
            team.start([robot])
            assert ask(team, robot, "status")["poses"] == statuses[robot]["poses"]
            assert "resumed from" in team.log(robot)
            before, statuses = statuses, check_solved(team, known, optimum(known))
            assert statuses[robot]["edges"] == sum(robot in owners(line) for line in known)
            assert statuses[robot]["round"] > before[robot]["round"]
    assert sorted(known) == sorted(lines) and not team.programs


@pytest.mark.parametrize("oldest", [0, 2], ids=["the root is old", "another robot is old"])
def test_one_old_robot_keeps_a_team_to_the_chordal_cost(make_graph, make_team, optimum, oldest):
    """The prior is left out until that robot is upgraded, and then places the map."""
    lines = edge_lines(make_graph(2))
    with make_team(lines, None) as team:
        team.programs = {oldest: team.programs[oldest]}
        others = [robot for robot in team.robots if robot != oldest]
        for robot in others:
            team.edit(robot, "^solver:\n", "solver:\n  cost: full\n")
        team.start(others)
        until(lambda: team.status(1))
        ask(team, 1, "add", graph=f"EDGE_PRIOR_SE2 {EACH} 448000 5411000 1 1 0 0 1 0 1\n")
        team.start([oldest])
        team.wait()
        for robot in others:
            status = team.status(robot)
            assert (status["cost_function"], status["team_size"]) == ("chordal", ROBOTS)
            assert status["cost"] == approx(optimum(lines), 1e-6)
            (problem,) = status["problems"]
            assert "uses the chordal cost" in problem and "release 1.0.0" in problem
            assert problem in team.ask(robot, "status").stdout

        assert team.stop(oldest) == 0
        team.programs.clear()
        team.edit(oldest, "^solver:\n", "solver:\n  cost: full\n")
        team.start([oldest])
        until(lambda: all(team.status(k)["cost_function"] == "full" for k in team.robots))
        team.wait()
        assert [team.status(robot)["problems"] for robot in team.robots] == [[]] * ROBOTS
        placed = graphs.vertices(team.poses_text())[EACH]
        assert placed == approx([448000, 5411000, 1], abs=1e-4)


def test_the_old_client_works_with_new_daemons(old, make_graph, make_team, optimum):
    graph = make_graph(3)
    lines = edge_lines(graph)
    best = optimum(lines)
    with make_team(lines, None, "--empty") as team:

        def client(robot, command, *arguments, **options):
            return run(old / "ammpgo", command, "-c", team.configs[robot], *arguments, **options)

        team.programs.clear()
        team.start()
        run(old / "ammpgo", "replay", graph, "--team", team.folder, "--rate", 1000)
        for robot in team.robots:
            client(robot, "wait", "--timeout", PATIENCE)
        check_solved(team, lines, best)
        poses = graphs.vertices("".join(client(robot, "poses").stdout for robot in team.robots))
        assert graphs.cost(graphs.edges("".join(lines)), poses) == approx(best, 1e-6)
        assert json.loads(client(1, "status", "--json").stdout)["cost"] == approx(best, 1e-6)
        table = client(1, "status").stdout
        assert table.startswith("Robot 1: converged") and table.count(" live ") == ROBOTS - 1

        step = " ".join([lines[0].split()[0], str(POSES - 1), str(POSES), *lines[0].split()[3:]])
        client(ROBOTS - 1, "add", "-", input=step + "\n")
        assert list(graphs.vertices(client(ROBOTS - 1, "poses", "--latest").stdout)) == [POSES]
        assert "touches no pose of robot 0" in client(0, "add", "-", input=step, status=2).stderr
