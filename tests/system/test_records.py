"""Priors, landmarks and sensor offsets in g2o files, and the choice of a cost function."""

import json
import random
import re

import pytest
from pytest import approx

from harness import graphs, worlds
from harness.tools import SAMPLES, ammpgo, solve
from harness.worlds import World, diagonal, from_twist, line

SQUARE = (SAMPLES / "square.g2o").read_text()
TRIANGLE = (SAMPLES / "triangle.g2o").read_text()
GPS = "EDGE_PRIOR_SE2_XY 1 5 5 1 0 1\n"
SENSOR = from_twist([0.4, -0.2, 1.1, 0.3, -1.2, 0.7])


def key(letter, index):
    return ord(letter) << 56 | index


def every_record(dimension):
    """A graph, and values for its vertices that are some way from the optimum."""
    world, sensor = World(dimension, 24), SENSOR if dimension == 3 else None
    text = world.odometry() + world.closures() + world.gps() + world.pose_priors([3, 9], sensor)
    text += world.sightings(2, sensor)
    if dimension == 3:
        text += world.attitudes() + line("EDGE_POINTXYZ_PRIOR 10000 1 2 3", diagonal(1, 2, 3))
        text += line("EDGE_SE3_PRIORXYZ 4 1 2 3", diagonal(1, 2, 3))
    else:
        text += "EDGE_PRIOR_XY 10000 1 2 3 1 2\n"
    tag = "VERTEX_XY" if dimension == 2 else "VERTEX_TRACKXYZ"
    return text, world.vertices() + "".join(line(tag, 10000 + k, [k] * dimension) for k in (0, 1))


def verify(*arguments):
    return json.loads(ammpgo("verify", *arguments, "--json").stdout)


@pytest.mark.parametrize("dimension", [2, 3])
def test_every_record_has_the_cost_that_its_format_defines(saved, dimension):
    graph, poses = every_record(dimension)
    rows = graph.splitlines(keepends=True)
    offsets_last = "".join(sorted(rows, key=lambda row: row.startswith("PARAMS")))
    shuffled = "".join(random.Random(1).sample(rows, len(rows)))
    for text in graph, offsets_last, shuffled.lower(), graph.replace(".", ","):
        verdict = verify(saved(poses, "poses"), saved(text))
        assert verdict["cost"] == verdict["chi2"] == approx(worlds.chi2(graph, poses), 1e-10)
        assert verdict["cost_function"] == "full" and not verdict["certified"]


@pytest.mark.parametrize("dimension", [2, 3])
def test_what_is_written_costs_the_same_and_reads_back_to_the_bit(saved, tmp_path, dimension):
    graph, poses = every_record(dimension)
    written = [poses + "FIX 2 10001\n" + graph]
    for _ in range(2):
        ammpgo("split", saved(written[-1]), "--robots", 1, "--out", tmp_path / "team")
        written.append((tmp_path / "team/robot-0/graph.g2o").read_text())
    assert written[1] == written[2] and "FIX 10001\n" in written[1]
    assert worlds.chi2(written[1], poses) == approx(worlds.chi2(graph, poses), 1e-10)


def test_the_gradient_is_that_of_chi_squared(saved):
    graph, poses = every_record(2)
    squares = 0
    for row in poses.splitlines():
        words = row.split()
        for k in range(2, len(words)):
            moved = (line(words[:k], float(words[k]) + h, words[k + 1 :]) for h in (1e-5, -1e-5))
            ahead, behind = (worlds.chi2(graph, poses + vertex) for vertex in moved)
            squares += ((ahead - behind) / 2e-5) ** 2
    result = ammpgo("verify", saved(poses, "poses"), saved(graph), "--json")
    assert json.loads(result.stdout)["gradient_norm"] == approx(squares**0.5, 1e-6)
    assert "no certificate" in result.stderr


@pytest.mark.parametrize("cost", ["chordal", "full"])
def test_information_on_the_quaternion_counts_a_quarter(saved, out, cost):
    def graph(weight):
        pattern = r"^(EDGE(?: \S+|\S+){10}).*"
        return re.sub(pattern, line(r"\1", diagonal(9, 9, 9, *[weight] * 3)), TRIANGLE, flags=re.M)

    plain = solve(out, saved(graph(25)), "--cost", cost)
    options = "--cost", cost, "--rotation-information", "quaternion"
    other = solve(out, saved(graph(100)), *options)
    assert (other["cost"], other["chi2"]) == approx((plain["cost"], plain["chi2"]), 1e-6)
    assert verify(out / "poses.g2o", out / "poses.g2o", *options)["cost"] == approx(other["cost"])


def test_a_switchable_edge_is_an_ordinary_closure(saved, out):
    numbers = "1 1 3.1 9 0 0 9 0 9\n"
    switch = "VERTEX_SWITCH 4 1\nEDGE_SWITCH_PRIOR 4 1 1.0\nEDGE_SE2_SWITCHABLE 1 3 4 "
    summary = solve(out, saved(SQUARE + switch + numbers), "--simulate")
    assert "--robust" in summary["stderr"] and summary["poses"] == 4 and not summary["skipped"]
    assert (
        summary["cost"]
        == solve(out, saved(f"{SQUARE}EDGE_SE2 1 3 {numbers}"), "--simulate")["cost"]
    )


@pytest.mark.parametrize(
    ("extra", "reason", "warning"),
    [
        (GPS, "priors", "priors are not used"),
        ("EDGE_SE2_XY 1 9 1 1 1 0 1\n", "landmarks", "landmarks are not used"),
        ("FIX 2\n", "several FIX poses", "a further FIX"),
        ("EDGE_SE2 1 3 1 1 3.1 9 0 0 9 0 0\n", "singular", "singular information block"),
        ("EDGE_SE2 1 3 1 1 3.1 1e-6 0 0 9 0 9\n", "nearly singular", "far from isotropic"),
        ("EDGE_SE2 1 3 1 1 3.1 1e6 0 0 9 0 9\n", None, "far from isotropic"),
    ],
)
def test_auto_says_why_and_chordal_says_what_it_loses(saved, out, tmp_path, extra, reason, warning):
    graph, config = saved(SQUARE + extra), tmp_path / "team/robot-0/ammpgod.yaml"
    said = ammpgo("split", graph, "--out", tmp_path / "team").stderr
    assert ("cost: full" in config.read_text()) == ("using --cost full" in said) == bool(reason)
    assert (reason or warning) in said and said.count("\n") == 1
    for options in ["--cost", "chordal"], ["--method", "amm"], ["--init", "central"]:
        summary = solve(out, graph, "--simulate", *options)
        (only,) = summary["warnings"]
        assert warning in only and "--cost full" in only and "input:10:" in only
        assert (summary["cost_function"], summary["poses"]) == ("chordal", 4)
        assert re.findall(r"FIX.*|\S*XY", (out / "poses.g2o").read_text()) == ["FIX 0"]


def test_the_full_cost_is_refused_with_the_papers_methods(saved, tmp_path):
    graph, team = saved(SQUARE), tmp_path / "team"
    for options in ["--method", "mm"], ["--init", "central"]:
        result = ammpgo("split", graph, "--cost", "full", *options, "--out", team, status=2)
        assert "cannot be combined" in result.stderr
    ammpgo("split", graph, "--cost", "full", "--out", team)
    config = team / "robot-0/ammpgod.yaml"
    config.write_text(config.read_text().replace("method: team", "method: amm"))
    assert re.search(r"yaml:\d+: .*method: team", ammpgo("status", "-c", config, status=2).stderr)


def test_only_the_full_cost_warns_of_negative_eigenvalues(saved, tmp_path):
    graph = saved(SQUARE + "EDGE_SE2 1 3 1 1 3.1 9 0 20 9 0 9\n")
    said = [
        ammpgo("split", graph, "--cost", c, "--out", tmp_path).stderr for c in ("chordal", "full")
    ]
    assert said[0] == "" and "input:10: information matrix with negative eigenvalues" in said[1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("VERTEX_XY 2 0 0\n" + SQUARE, ":4: 2 is the id of both a pose and a landmark"),
        ("EDGE_SE2_XY 1 1 0 0 1 0 1\n", ":1: 1 is the id of both"),
        ("VERTEX_XY 7 0 0\nEDGE_PRIOR_SE2 7 0 0 0 1 0 0 1 0 1\n", ":2: 7 is the id of both"),
        (SQUARE + "EDGE_SE2_XY 1 9 0 0\n", ":10: truncated record: EDGE_SE2_XY needs 7"),
        (SQUARE + "EDGE_PRIOR_SE2_XY 1 0 0 1 0 1 1\n", ":10: too many values"),
        (SQUARE + "EDGE_PRIOR_SE2_XY 1 0 0 -1 0 1\n", ":10: negative information"),
        (SQUARE + "EDGE_PRIOR_SE2_XY 1 1e13 0 1 0 1\n", ":10: the coordinate 1e+13 is past"),
        (SQUARE + "VERTEX_TRACKXYZ 9 0 0 0\n", ":10: mixed 2D and 3D"),
        ("EDGE_SE3_PRIORVEC 1 0 0 0 0 0 1 1 0 0 1 0 1\n", ":1: a direction's length"),
        ("EDGE_SE3_PRIORQUAT 1 0 0 0 0 1 0 0 1 0 1\n", ":1: the quaternion is zero"),
        ("PARAMS_SE3OFFSET 0 0 0 0 0 0 0 1\nPARAMS_SE3OFFSET 0 1 0 0 0 0 0 1\n", ":2: this PARAMS"),
        ("EDGE_SE3_TRACKXYZ 1 2 0 0 0 0 -1 0 0 1 0 1\n" + TRIANGLE, ":1: negative information"),
        ("EDGE_SE2 0 1 1 0 0 0 0 0 0 0 0\n", ": no measurement could be used"),
        ("VERTEX_SE2 0.0 A0 0 0 0\n", ':1: "A0" is not a pose id, but a name as in PyFG'),
        ("VERTEX_XY L0 1 1\n", ':1: "L0" is not a pose id, but a name as in PyFG'),
        ("#ROSBAG V2.0\n\0\0", ":1: this is a ROS bag"),
        ("SQLite format 3\0", ":1: this is an SQLite database"),
    ],
    ids=lambda value: value if value.startswith(":") else "",
)
def test_a_bad_record_is_refused_with_its_line_and_cause(saved, out, content, cause):
    assert f"input{cause}" in ammpgo("solve", saved(content), "--out", out, status=2).stderr
    assert not out.exists()


def test_a_graph_that_chordal_leaves_out_whole_is_an_error(saved, out):
    result = ammpgo("solve", saved(GPS), "--cost", "chordal", "--out", out, status=2)
    assert "--cost full" in result.stderr and "no measurement could be used" in result.stderr


def robot_file(letter, sees):
    first = key(letter, 0)
    text = "".join(
        line("EDGE_SE2", first + k, first + k + 1, "1 0 0 9 0 0 9 0 9") for k in range(3)
    )
    for k in range(sees):
        text += line("VERTEX_XY", key("l", k), k, 2)
        text += line("EDGE_SE2_XY", first + k, key("l", k), "0 2 9 0 9")
    return text


@pytest.mark.parametrize("together", [True, False])
def test_landmarks_make_no_robot_and_stay_out_of_trajectories(saved, out, tmp_path, together):
    texts = [robot_file("a", 0), robot_file("b", 2), robot_file("c", 3)]
    files = [saved(text, str(k)) for k, text in enumerate(["".join(texts)] if together else texts)]
    configs = ammpgo("split", *files, "--out", tmp_path / "team").stdout.split()
    parts = [(tmp_path / f"team/robot-{k}/graph.g2o").read_text() for k in range(len(configs))]
    assert [part.count("EDGE_SE2_XY") for part in parts] == [0, 5, 3]
    assert '\nowns: ["b", "l"]' in (tmp_path / "team/robot-1/ammpgod.yaml").read_text()
    times = saved("".join(f"{k}\n" for k in range(12)), "times")
    summary = solve(out, *files, "--format", "g2o,kitti", "--timestamps", times)
    assert (summary["poses"], summary["landmarks"], summary["robots"]) == (12, 3, 3)
    assert summary["cost"] < 1e-12 and (out / "poses.g2o").read_text().count("VERTEX_XY") == 3
    assert (out / "robot-1.tum").read_text().split()[::8] == ["4", "5", "6", "7"]
    assert (out / "robot-1.g2o").read_text().count("\n") == 4
    assert ">landmark<" in (out / "map.svg").read_text()


def test_landmarks_that_are_numbered_apart_get_gtsams_keys(saved, out):
    summary = solve(out, saved(SQUARE + "VERTEX_XY 1 0 0\nEDGE_SE2_XY 0 1 3 4 9 0 9\n"))
    assert "input:10: a landmark has a pose's id" in summary["stderr"] and summary["poses"] == 4
    assert worlds.places((out / "poses.g2o").read_text())[key("l", 1)].position == approx(
        [3, 4, 0], abs=1e-5
    )


def test_a_landmark_in_one_file_cannot_be_a_pose_in_another(saved, out):
    files = saved(SQUARE, "a"), saved("EDGE_SE2_XY 10 2 0 0 1 0 1\n", "b")
    assert "a:3: 2 is the id of both" in ammpgo("solve", *files, "--out", out, status=2).stderr


def test_landmarks_do_not_count_when_poses_are_shared_out(saved, out):
    text = SQUARE + "".join(line("EDGE_SE2_XY", 0, 10 + k, k, "1 9 0 9") for k in range(9))
    solve(out, saved(text), "--simulate", "--robots", 2, "--format", "g2o")
    assert list(graphs.vertices((out / "robot-0.g2o").read_text())) == [0, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("key,sec,nanosec\n1,5\n", "times:2: truncated record"),
        ("key,sec,nanosec\n1,5,1000000000\n", "times:2: seconds and nanoseconds"),
        ("key,time\n1.5e18,5\n", 'times:2: "1.5e18" is not a pose id'),
        ("key,time\n1,noon\n", 'times:2: "noon" is not a timestamp'),
        ("key,time\n1,1,700\n", "times:2: the row has 3 fields"),
        ("key;time\n1;1 700\n", 'times:2: "1 700" is not a timestamp'),
        ("key,time\n77,5\n", "none of the keys"),
    ],
)
def test_a_bad_file_of_times_is_refused(saved, out, text, cause):
    arguments = SAMPLES / "square.g2o", "--timestamps", saved(text, "times"), "--out", out
    assert cause in ammpgo("solve", *arguments, status=2).stderr


def test_poses_without_a_time_are_left_out_with_a_warning(saved, out):
    times = saved('"Time";"Key"\n7,25;1\n', "times")
    summary = solve(out, SAMPLES / "square.g2o", "--simulate", "--timestamps", times)
    assert "3 poses have no timestamp" in summary["stderr"]
    assert (out / "poses.tum").read_text().split()[::8] == ["7.25", "2", "3"]
