"""The full cost with real daemons: against g2o, with false measurements, and while running."""

import signal

import pytest
from pytest import approx

from harness import graphs, worlds
from harness.needs import need_module
from harness.team import Team
from harness.tools import ammpgo, solve
from harness.worlds import World, diagonal, from_twist, line

SENSOR = from_twist([0.4, -0.2, 1.1, 0.3, -1.2, 0.7])
UTM = from_twist([448251.25, 5411932.5, 2.2])


def survey(world):
    """Every kind of measurement that g2o itself has."""
    sensor = SENSOR if world.dimension == 3 else None
    text = world.odometry() + world.closures() + world.gps()
    return text + world.pose_priors([5, 50], sensor) + world.sightings(offset=sensor)


def g2o_chi2(path):
    """At the file's vertices, and after g2o has done its best from there."""
    g2o = need_module("g2opy")
    optimizer = g2o.SparseOptimizer()
    optimizer.set_algorithm(
        g2o.OptimizationAlgorithmLevenberg(g2o.BlockSolverX(g2o.LinearSolverEigenX()))
    )
    optimizer.load(str(path))
    assert len(optimizer.edges()) == path.read_text().count("EDGE")
    optimizer.initialize_optimization()
    optimizer.compute_active_errors()
    before = optimizer.active_chi2()
    optimizer.optimize(100)
    optimizer.compute_active_errors()
    return before, optimizer.active_chi2()


@pytest.mark.parametrize("robots", [1, 4])
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("dimension", "gap"), [(2, 1e-5), (3, 0.01)])
def test_g2o_finds_no_lower_chi_squared(saved, out, dimension, gap, seed, robots):
    world = World(dimension, 150, seed, on_quaternion=dimension == 3)
    world.move(from_twist([70, -30, 2.5]))
    tag = "EDGE_PRIOR_XY" if dimension == 2 else "EDGE_POINTXYZ_PRIOR"
    text = survey(world) + line(tag, 10000, [70, -25, 1][:dimension], diagonal(*[0.1] * dimension))
    if seed == 2:
        text += world.vertices([20, 100]) + "FIX 20 100\n"
    summary = solve(out, saved(text), "--robots", robots, "--rotation-information", "quaternion")
    ours, theirs = g2o_chi2(out / "poses.g2o")
    assert summary["chi2"] == approx(ours, gap) and theirs >= ours * (1 - gap)
    truth = world.vertices() + "".join(
        row + "\n" for row in (out / "poses.g2o").read_text().splitlines() if "VERTEX_SE" not in row
    )
    assert g2o_chi2(saved(truth))[1] >= ours * (1 - gap)


def test_gravity_and_attitude_priors_level_the_map(saved, out):
    world = World(3, 90)
    world.move(from_twist([5, 6, 0, 0.5, -0.4, 2]))
    text = world.odometry() + world.closures() + world.attitudes()
    summary = solve(out, saved(text))
    poses = (out / "poses.g2o").read_text()
    assert summary["status"] == "converged" and summary["cost"] == approx(worlds.chi2(text, poses))
    assert summary["cost"] < worlds.chi2(text, world.vertices())


@pytest.mark.parametrize("cost", ["chordal", "full"])
@pytest.mark.parametrize(("dimension", "on"), [(2, "angle"), (3, "angle"), (3, "quaternion")])
def test_few_true_closures_are_rejected(saved, out, dimension, on, cost):
    rejected = closures = 0
    for seed in 1, 2:
        text, count = worlds.honest_closures(dimension, on == "quaternion", seed)
        summary = solve(out, saved(text), "--robust", "--cost", cost, "--rotation-information", on)
        rejected, closures = rejected + summary["rejected"], closures + count
        assert "--rotation-information" not in summary["stderr"]
    assert rejected <= 0.015 * closures


def test_many_closures_that_nearly_fit_point_to_the_other_convention(saved, out):
    summary = solve(out, saved(worlds.honest_closures(3, True, 1)[0]), "--robust")
    assert "use --rotation-information quaternion" in summary["stderr"]


def test_a_false_fix_and_a_false_sighting_are_rejected_at_their_own_threshold(saved, out):
    false = "EDGE_PRIOR_SE2_XY 33 90 90 4 0 4\nEDGE_SE2_XY 20 10000 1 1 100 0 100\n"
    summary = solve(out, saved(survey(World(2, 90)) + false), "--probability", 0.9999)
    assert (out / "rejected.g2o").read_text() == false
    assert summary["truncated_cost"] - summary["cost"] == approx(2 * 18.4207, 1e-5)
    assert ">prior<" in (out / "map.svg").read_text()


@pytest.fixture(params=[2, 3])
def in_utm(request, saved, out):
    """A graph with priors, landmarks and two fixed poses, and its least chi-squared."""
    world = World(request.param, 90)
    world.move(UTM)
    graph = saved(world.vertices([10, 70]) + "FIX 10 70\n" + survey(world), "utm.g2o")
    return graph, solve(out, graph, "--robots", 3)["chi2"]


def check_team(team, graph, best):
    team.wait()
    poses, text = team.poses_text(), graph.read_text()
    assert worlds.chi2(text, poses) == approx(best, 1e-5)
    found = worlds.places(poses)
    assert sum(key >= 10000 for key in found) == 6
    for key, pose in worlds.places(text).items():
        assert found[key].position == approx(pose.position, abs=1e-6)
    return found


def test_added_measurements_outlast_crashes_and_a_lost_snapshot(in_utm, tmp_path):
    graph, best = in_utm
    ammpgo("split", graph, "--robots", 3, "--out", tmp_path / "parts")
    with Team(tmp_path / "team", graph, "--robots", 3, "--empty") as team:
        team.start()
        for robot in team.robots:
            part = tmp_path / f"parts/robot-{robot}/graph.g2o"
            assert team.ask(robot, "add", part, "--timeout", 60).stderr == ""
        check_team(team, graph, best)
        assert team.ask(2, "poses", "--format", "tum").stdout.count("\n") == 30
        for robot in team.robots:
            team.stop(robot, signal.SIGKILL)
        (team.state_folder(2) / "snapshot").unlink(missing_ok=True)
        team.start()
        check_team(team, graph, best)
        team.ask(2, "add", tmp_path / "parts/robot-2/graph.g2o")
        check_team(team, graph, best)


def test_a_robot_comes_back_with_its_stored_poses_and_landmarks(in_utm, tmp_path):
    graph, best = in_utm
    with Team(tmp_path / "team", graph, "--robots", 3) as team:
        team.start()
        before = check_team(team, graph, best)
        for robot in team.robots:
            assert team.stop(robot) == 0
        team.append(2, "timeouts:\n  start: 1000")
        team.start([2])
        assert (team.status(2)["poses"], team.status(2)["landmarks"]) == (30, 6)
        alone = worlds.places(team.poses_text())
        assert len(alone) == 36
        for key, pose in alone.items():
            assert pose.position == approx(before[key].position, abs=1e-4)
        team.start([0, 1])
        check_team(team, graph, best)


def test_a_replay_ends_at_the_optimum(in_utm, tmp_path):
    graph, best = in_utm
    with Team(tmp_path / "team", graph, "--robots", 3, "--empty") as team:
        team.start()
        ammpgo("replay", graph, "--team", team.folder, "--rate", 0)
        check_team(team, graph, best)


def test_a_later_prior_may_name_a_landmark(saved, tmp_path):
    world = World(3, 30)
    text = world.odometry() + world.sightings(3) + world.pose_priors([0])
    with Team(tmp_path / "team", saved(text), "--robots", 1) as team:
        team.start()
        team.ask(
            0,
            "add",
            "-",
            "--timeout",
            60,
            input=line("EDGE_POINTXYZ_PRIOR 10001 1 2 3", diagonal(*[1e9] * 3)),
        )
        team.wait()
        assert worlds.places(team.poses_text())[10001].position == approx([1, 2, 3], abs=1e-3)
        assert "VERTEX_TRACKXYZ 10001 " in team.poses_text()
        clash = team.ask(0, "add", "-", input="VERTEX_TRACKXYZ 3 0 0 0\n", status=2)
        assert "landmark" in clash.stderr


def test_a_chordal_daemon_warns_of_priors_and_keeps_them_for_the_full_cost(saved, tmp_path):
    world = World(2, 30)
    world.move(UTM)
    with Team(tmp_path / "team", saved(world.odometry()), "--robots", 1) as team:
        team.start()
        said = team.ask(0, "add", saved(world.gps(), "gps"), "--timeout", 60).stderr
        assert "priors are not used" in said and "cost: full" in said
        team.wait()
        assert graphs.vertices(team.poses_text())[0] == approx([0, 0, 0], abs=1e-9)
        team.edit(0, "^solver:", "solver:\n  cost: full")
        team.ask(0, "reload")
        team.wait()
        assert graphs.vertices(team.poses_text())[0][:2] == approx(UTM.position[:2], abs=2)


@pytest.mark.parametrize("cost", ["chordal", "full"])
def test_a_daemon_warns_only_of_what_its_cost_leaves_out(saved, tmp_path, cost):
    world = World(2, 30)
    with Team(tmp_path / "team", saved(world.odometry()), "--robots", 1, "--cost", cost) as team:
        (team.configs[0].parent / "graph.g2o").write_text(world.odometry() + world.gps())
        team.start()
        team.wait()
        assert ("priors are not used" in team.log(0)) == (cost == "chordal")


def test_exact_fixes_on_a_straight_road_do_not_take_all_rounds(tmp_path):
    """The roll about the road changes the last fix only to second order."""
    weights = "100 0 0 0 0 0 100 0 0 0 0 100 0 0 0 1e4 0 0 1e4 0 1e4"
    steps = [f"{robot}{k} {robot}{k + 1} 1 0" for robot in "ab" for k in range(4)]
    lines = [f"EDGE_SE3:QUAT {edge} 0 0 0 0 1 {weights}" for edge in [*steps, "b0 a0 0 2"]]
    lines += [f"EDGE_SE3_PRIORXYZ a{k} 0 {k} 30 1 0 0 1 0 0.25" for k in (0, 2, 4)]
    (tmp_path / "road.g2o").write_text("\n".join([*lines, "EDGE_SE3_PRIORXY b4 2 4 1 0 1"]))
    summary = solve(tmp_path / "out", tmp_path / "road.g2o", "--simulate")
    assert summary["status"] == "converged" and summary["rounds"] <= 200 and summary["cost"] < 1e-6


def test_a_fix_that_does_not_fit_is_named_as_a_prior(saved, tmp_path):
    world = World(2, 30)
    with Team(tmp_path / "team", saved(world.odometry()), "--robots", 1, "--cost", "full") as team:
        team.start()
        team.wait()
        team.ask(0, "add", "-", input=world.gps() + "EDGE_PRIOR_SE2_XY 15 4000 0 1 0 1\n")
        team.wait()
        (problem,) = team.status(0)["problems"]
        assert "the worst are the prior on 15 (" in problem and "another frame or unit" in problem
