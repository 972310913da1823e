"""Front ends that restart or slip, and what they can ask of single poses."""

import csv
import itertools
import signal

import pytest
from pytest import approx

from client import Client
from harness import graphs
from harness.team import Team
from harness.tools import SAMPLES, solve, until


def edge(start, end, x=1, y=0, theta=0):
    return f"EDGE_SE2 {start} {end} {x} {y} {theta} 100 0 0 100 0 400\n"


def vertex(pose, x, y=0, theta=0):
    return f"VERTEX_SE2 {pose} {x} {y} {theta}\n"


def line(first, count):
    poses = "".join(vertex(first + k, k) for k in range(count))
    return poses + "".join(edge(k, k + 1) for k in range(first, first + count - 1))


def pair(folder, *options, extra=""):
    """Two empty 2D robots, which own the ids below and from 100000."""
    team = Team(folder / "team", SAMPLES / "square.g2o", "--robots", 2, "--empty", *options)
    for robot in team.robots:
        team.edit(robot, r"\[0-1\]", "[0-99999]")
        team.edit(robot, r"\[2-\]", "[100000-199999]")
        team.append(robot, extra)
    team.start()
    return team


def clients(team):
    team.wait()
    return [Client(team.state_folder(robot)) for robot in team.robots]


@pytest.fixture
def team(tmp_path):
    with pair(tmp_path) as made:
        yield made


def test_a_restarted_front_end_is_refused_or_warned(team):
    clients(team)[0].add(line(0, 5))
    for _ in range(2):
        restart = vertex(0, 0) + vertex(1, 0, 1) + edge(0, 1, 0, 1) + edge(4, 5)
        refusal = team.ask(0, "add", "-", input=restart, status=2).stderr
        assert "vertex 1 contradicts the stored one by 1.41 m and 0 rad" in refusal
        assert "fresh ids, and the highest so far is 4" in refusal
        assert (
            "by 0 m and 1 rad" in team.ask(0, "add", "-", input=vertex(0, 0, 0, 1), status=2).stderr
        )
        assert team.status(0)["edges"] == 4
        team.stop(0)
        team.start([0])
        client = clients(team)[0]
    for _ in range(2):
        warning = team.ask(0, "add", "-", input=vertex(0, 0) + edge(0, 1, 0, 1)).stderr
        assert warning.count("odometry 0 -> 1 contradicts the stored odometry by 1.41 m") == 1
    assert team.log(0).count("contradicts the stored odometry") == 1
    reply = client.ask("add", graph=edge(2, 1) + edge(2, 3, 1, 0, 2))
    assert reply["contradictions"] == 2 and "and 1 more" in reply["warnings"][0]
    team.stop(0, signal.SIGKILL)
    team.start([0])
    assert team.status(0)["edges"] == 7


def test_what_is_no_contradiction_passes_in_silence(team):
    first, second = clients(team)
    first.add(line(0, 30))
    second.add(line(100000, 5) + edge(2, 100000, 0, 20, 1))
    team.wait()
    stale = team.ask(1, "poses").stdout
    second.add(edge(6, 100004, -2.5, 24.5, 1))
    team.wait()
    fresh = team.ask(1, "poses").stdout
    assert graphs.vertices(fresh)[100004] != approx(graphs.vertices(stale)[100004], abs=0.25)
    for batch in [
        line(100000, 5),
        fresh,
        stale,
        vertex(100001, 1.01, 0.02),
        vertex(100001, 500) + edge(100000, 100001),  # Its edge shows that it is of this run.
        edge(100001, 100002, 1.1, 0.1) + edge(100003, 100002, -1),  # from a second sensor
        edge(100000, 100004, 4) + edge(100000, 100004, 9),  # closures
        vertex(3, 70) + edge(3, 100000, -1, 20, 1),  # a team-mate's pose
        edge(100004, 100005),
        vertex(100005, 80),  # after its edge
        vertex(100000, -300) + "FIX 100000\n",
        line(100000, 1),
    ]:
        assert second.add(batch) == []
    with pytest.raises(RuntimeError, match="vertex 100000 contradicts"):
        second.add(vertex(100000, 300) + "FIX 100000\n")


def test_a_forgotten_robot_may_use_its_ids_again_before_they_are_purged(tmp_path):
    with pair(tmp_path, extra="timeouts: {silent: 60}") as team:
        first, second = clients(team)
        second.add(line(100000, 2))
        first.add(line(0, 2) + edge(1, 2) + edge(0, 100000, 0, 2))
        team.wait()
        team.processes[1].send_signal(signal.SIGSTOP)  # Its offer keeps pose 0 in the ledger.
        team.ask(0, "forget", 0)
        assert first.add(vertex(0, 50) + vertex(2, 52) + edge(0, 2, 2)) == []
        for pose in 0, 2:
            with pytest.raises(RuntimeError, match=f"vertex {pose} contradicts"):
                first.add(vertex(pose, -70))
        team.processes[1].send_signal(signal.SIGCONT)


def test_one_pose_or_edge_is_taken_back_in_the_singular(team):
    first, _ = clients(team)
    first.add(vertex(0, 0) + edge(0, 100000) + edge(0, 100001))
    assert team.ask(0, "remove", "-", input=edge(0, 100001)).stdout == "removed 1 edge\n"
    assert team.ask(0, "forget", 0).stdout == "forgot 1 pose and 1 edge\n"


def test_a_new_run_is_tied_by_its_first_closure(team):
    first, second = clients(team)

    def tied():
        team.wait()
        found = [client.ask("latest")["tied"] for client in (first, second)]
        assert found == [team.status(robot)["tied"] for robot in team.robots]
        return found

    first.add(line(0, 9))
    second.add(line(100000, 3) + edge(50, 100000))
    assert tied() == [False, False]
    until(lambda: "not tied" in team.ask(1, "poses", "--id", 8, status=None).stderr)
    second.add(edge(0, 100000, 0, 2))
    assert tied() == [True, True]
    first.add(line(1000, 3))
    assert tied() == [False, True] and first.pose(8)["tied"]
    assert "1002 is not tied" in team.ask(0, "poses", "--latest").stderr
    assert "1001 is not tied" in team.ask(0, "poses", "--id", 1001).stderr
    assert "latest pose is not tied to 100000" in team.ask(0, "poses", "--id", 100000).stderr
    assert "not tied" in team.ask(0, "status").stdout
    first.add(edge(8, 1000, 0, -3))
    assert tied() == [True, True]
    assert first.ask("latest")["correction"] == approx([8, -3, 0], abs=1e-6)
    assert not team.ask(0, "poses", "--latest").stderr

    until(lambda: not team.status(1)["copying"] and second.pose(1002)["tied"])
    found = second.pose(1002)
    assert found["pose"] == approx([10, -3, 0], abs=1e-6) and found["robot"] == 0
    printed = graphs.vertices(team.ask(1, "poses", "--id", 1002).stdout)
    assert printed == {1002: approx(found["pose"])}
    for pose, cause in [
        (77, "no copy of it"),
        (100077, "not been given"),
        (10**6, "no known robot"),
    ]:
        assert cause in team.ask(1, "poses", "--id", pose, status=1).stderr
    for options in [("--id", "x"), ("--id", 1, "--latest"), ("--covariance",)]:
        assert options[0] in team.ask(1, "poses", *options, status=2).stderr
    for command, fields in [("pose", {}), ("pose", {"id": -1}), ("covariance", {"ticket": "x"})]:
        with pytest.raises(RuntimeError, match="must be"):
            first.ask(command, **fields)


def test_the_status_counts_shared_edges_anew_when_a_peer_is_lost(tmp_path):
    with pair(tmp_path, "--copies", "false") as team:
        first, second = clients(team)

        def counts():
            status = first.ask("status")
            return status["peers"][0]["shared_edges"], status["waiting"]

        second.add(line(100000, 2))
        first.add(line(0, 3) + edge(0, 100000, 0, 2) + edge(2, 100002, 0, 2))
        until(lambda: counts() == (2, 1))
        second.add(edge(100001, 100002) + edge(1, 100001, 0, 2))
        until(lambda: counts() == (3, 0))
        team.stop(1, signal.SIGKILL)
        until(lambda: counts() == (3, 3))
        team.start([1])
        until(lambda: counts() == (3, 0))


def test_the_status_follows_corrections_between_runs(tmp_path):
    with pair(tmp_path, "--robust", extra="budget: {traffic: 10}") as team:
        first, second = clients(team)
        first.add(line(0, 30))
        second.add(line(100000, 30) + "".join(edge(k, 100000 + k, 0, 2) for k in range(10)))
        until(lambda: team.wait() or not any(team.status(k)["copying"] for k in team.robots))
        for count, closure in enumerate([edge(2, 100020, -40, 9), edge(5, 100025, 70, -30)], 1):
            before = first.ask("status")["corrections"]
            first.add(closure)
            until(lambda before=before: first.ask("status")["corrections"] > before)
            status = first.ask("status")
            assert (status["rejected"], status["waiting"]) == (count, 0)


def test_priors_tie_a_pose_and_a_landmark_may_be_guessed_anew(tmp_path):
    with pair(tmp_path, "--cost", "full") as team:
        client = clients(team)[0]
        client.add(line(0, 2) + "EDGE_PRIOR_SE2 0 5 5 0 1 0 0 1 0 1\nEDGE_SE2_XY 1 900 0 2 1 0 1\n")
        assert client.add("VERTEX_XY 900 40 40\n") == []
        team.wait()
        assert client.ask("latest")["tied"] and client.pose(900)["landmark"]
        tag, *numbers = team.ask(0, "poses", "--id", 900).stdout.split()
        assert tag == "VERTEX_XY" and list(map(float, numbers)) == approx([900, 6, 7], abs=1e-6)
        team.stop(0)
        team.start([0])
        assert team.status(0)["landmarks"] == 1
        until(lambda: "robot 0 has 2 poses" in team.log(0))


@pytest.mark.parametrize("options", [("--cost", "full"), ("--copies", "false")])
def test_the_status_names_the_edges_that_do_not_fit(tmp_path, options):
    with pair(tmp_path, *options) as team:
        first, second = clients(team)
        first.add(line(0, 10))
        second.add(line(100000, 10))
        second.add("".join(edge(k, 100000 + k, 0, 2 + k % 2 / 10) for k in range(10)))
        team.wait()
        for status in map(team.status, team.robots):
            assert (status["poor_fit"], status["problems"]) == (False, [])
            assert status["expected_cost"] == 15
        first.add(edge(1, 100008, -9, 9))
        team.wait()
        statuses = [team.status(robot) for robot in team.robots]
        assert sum(status["own_cost"] for status in statuses) == approx(statuses[0]["cost"])
        for status in statuses:
            costs = [worst["cost"] for worst in status["worst_edges"]]
            assert status["poor_fit"] and len(costs) == 5 and costs == sorted(costs, reverse=True)
            assert "the worst are 1 -> 100008 (" in status["problems"][0]


def test_one_false_closure_shows_in_a_map_of_several_slices(team):
    client = clients(team)[0]
    closures = "".join(edge(k, k + 2, 2) for k in range(5998))
    client.add(line(0, 6000) + closures + edge(5980, 5990, 0))
    team.wait()
    status = team.status(0)
    assert status["own_cost"] == approx(status["cost"]) and status["cost"] < status["expected_cost"]
    assert status["poor_fit"] and not status["fit_pending"]
    assert (status["worst_edges"][0]["from"], status["worst_edges"][0]["to"]) == (5980, 5990)


def test_the_fit_is_renewed_while_the_team_does_not_rest(tmp_path):
    with pair(tmp_path, extra="budget: {traffic: 10}") as team:
        first, second = clients(team)
        first.add(line(0, 30))
        second.add(line(100000, 30) + "".join(edge(k, 100000 + k, 0, 2) for k in range(10)))
        until(lambda: team.wait() or not any(team.status(k)["copying"] for k in team.robots))
        assert team.status(0)["own_cost"] == approx(0, abs=1e-6)
        lengths = (6.3 + k / 1e5 for k in itertools.count())

        def feed_until_renewed():
            first.add(edge(2, 8, next(lengths)))
            status = first.ask("status")
            return status["own_cost"] > 1e-3 and status

        status = until(feed_until_renewed)
        assert (status["state"], status["poor_fit"]) == ("optimizing", False)
        assert status["worst_edges"][0]["to"] in range(3, 9)


def test_a_robot_tells_that_it_waits_for_a_team_mates_budget(tmp_path):
    with pair(tmp_path) as team:
        team.wait()
        team.stop(1)
        team.append(1, "budget: {traffic: 10}")
        team.start([1])
        first, second = clients(team)
        first.add(line(0, 30))
        second.add(line(100000, 30) + "".join(edge(k, 100000 + k, 0, 2) for k in range(30)))
        lengths = (6 + k / 1e5 for k in itertools.count())

        def complaint():
            # Each edge adds to the savings, so none comes while the team waits.
            if team.status(0)["state"] == "converged":
                first.add(edge(2, 8, next(lengths)))
            return (
                "budget may be spent" in team.ask(0, "wait", "--timeout", 0.2, status=None).stderr
            )

        until(complaint)
        assert [team.status(robot)["held_by"] for robot in team.robots] == ["none", "traffic"]
        assert not any("may be spent" in problem for problem in team.status(1)["problems"])


def solved_covariances(folder, graph, *options):
    solve(folder, graph, "--covariance", *options)
    with (folder / "covariance.csv").open() as file:
        return {int(row[0]): list(map(float, row[1:])) for row in list(csv.reader(file))[1:]}


def printed_covariance(team, robot):
    text = team.ask(robot, "poses", "--latest", "--covariance").stdout
    (pose,) = graphs.vertices(text)
    return pose, [float(word) for word in text.splitlines()[1].split()[2:]]


@pytest.mark.parametrize("cost", ["chordal", "full"])
def test_the_latest_covariance_is_that_of_the_whole_graph(cube, tmp_path, cost):
    expected = solved_covariances(tmp_path / "solved", cube, "--cost", cost)
    with Team(tmp_path / "team", cube, "--robots", 3, "--cost", cost) as team:
        team.start()
        team.wait()
        for robot in team.robots:
            until(lambda robot=robot: not team.status(robot)["copying"])
            pose, covariance = printed_covariance(team, robot)
            assert covariance == approx(expected[pose], abs=1e-4 * max(expected[pose]))
            assert Client(team.state_folder(robot)).covariance()["covariance"] == covariance


def test_without_copies_the_covariance_is_that_of_the_robots_own_edges(tmp_path):
    own = line(100000, 5) + edge(100000, 100004, 4)
    (tmp_path / "own.g2o").write_text(own)
    expected = solved_covariances(tmp_path / "solved", tmp_path / "own.g2o")[100004]
    with pair(tmp_path, "--copies", "false") as team:
        first, second = clients(team)
        assert "pose" not in second.covariance()
        first.add(line(0, 5))
        second.add(own + edge(0, 100000, 0, 2) + edge(4, 100004, 0, 2))
        team.wait()
        assert printed_covariance(team, 1) == (100004, approx(expected, abs=1e-8))
        second.add(edge(100004, 100005))
        later = second.covariance()
        assert later["id"] == 100005 and later["covariance"][0] == approx(expected[0] + 0.01)
        assert "'copies: false'" in team.ask(1, "poses", "--id", 0, status=1).stderr
