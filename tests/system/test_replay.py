"""Whole missions: generated, and replayed on the simulator and to real daemons."""

import json
import math
import re
from xml.etree import ElementTree

import pytest
from pytest import approx

from harness import worlds
from harness.needs import need_module
from harness.team import Team
from harness.tools import SAMPLES, ammpgo, solve

A, B = (ord(letter) << 56 for letter in "ab")
HEADER = "from,to,a,b\n"


def generate(path, *options):
    ammpgo("generate", "mission", *options, "--out", path)
    return json.loads(path.read_text())


def replay(out, *arguments):
    ammpgo("replay", *arguments, "--simulate", "--out", out)
    return json.loads((out / "summary.json").read_text())


def positions(*paths):
    found = worlds.places("".join(path.read_text() for path in paths))
    return {key: list(place.position) for key, place in found.items()}


def map_at(out, time):
    return positions(*out.glob(f"at-{time}/robot-*.g2o"))


def largest_move(first, second):
    assert first.keys() == second.keys()
    return max(math.dist(first[key], second[key]) for key in first)


def truth_of(path):
    lists = json.loads(path.read_text())["groundtruth"].values()
    return {value["key"]: value["translation"] for values in lists for value in values}


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    """Three robots, whose last measurements come at 39 s."""
    path = tmp_path_factory.mktemp("mission") / "mission.jrl"
    generate(path, "--robots", 3, "--poses", 120, "--closures", 0.4)
    return path


@pytest.fixture(scope="module")
def optimum(mission):
    solve(mission.parent / "best", mission, "--simulate")
    return positions(mission.parent / "best/poses.g2o")


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_generated_mission_is_seeded_and_has_the_noise_that_it_states(dimension, tmp_path, out):
    path, options = tmp_path / "mission.jrl", ("--poses", 601, "--closures", 0.5)
    other = generate(path, *options, "--dimension", dimension, "--seed", 2)
    made = generate(path, *options, "--dimension", dimension)
    assert made == generate(path, *options, "--dimension", dimension) != other
    assert [len(made["groundtruth"][letter]) for letter in "abcd"] == [151, 150, 150, 150]
    summary = solve(out, path, "--simulate")
    freedoms = (summary["edges"] - summary["poses"]) * (3 if dimension == 2 else 6)
    assert freedoms > 300 and summary["chi2"] == approx(freedoms, abs=4 * math.sqrt(2 * freedoms))


def test_just_the_closures_that_are_labelled_false_are_false(tmp_path):
    path = tmp_path / "mission.jrl"
    made = generate(path, "--robots", 30, "--poses", 6000, "--false-closures", 0.25)
    truth = truth_of(path)
    assert len(made["robots"]) == 30
    apart = {
        (robot, entry, place): math.dist(truth[edge["key1"]], truth[edge["key2"]])
        for robot, labels in made["potential_outlier_factors"].items()
        for entry, place in labels
        for edge in [made["measurements"][robot][entry]["measurements"][place]]
    }
    false = {(robot, *at) for robot, labels in made["outlier_factors"].items() for at in labels}
    assert false == {label for label, metres in apart.items() if metres > 0}
    assert len(false) / len(apart) == approx(0.25, abs=0.08)


def test_poses_come_at_their_stamps_and_end_at_the_optimum(mission, optimum, out):
    summary = replay(out, mission, "--every", 13)
    assert {path.name for path in out.glob("at-*")} == {"at-13", "at-26", "at-39", "at-52"}
    assert list(positions(out / "at-13/robot-1.g2o")) == list(range(B, B + 14))
    assert largest_move(map_at(out, 52), optimum) < 1e-3
    assert summary["bytes_sent"] == sum(summary["bytes_sent_by_robot"]) > 0


def test_the_errors_are_those_of_the_written_maps(mission, out):
    numpy = need_module("numpy")
    errors = replay(out, mission, "--every", 20, "--range", 8)["errors"]
    truth, expected = truth_of(mission), {}
    for time in "20", "40":
        found = map_at(out, time)
        a, b = (numpy.array([poses[key] for key in found]) for poses in (found, truth))
        a, b = a - a.mean(0), b - b.mean(0)
        u, _, v = numpy.linalg.svd(a.T @ b)
        u[:, -1] *= numpy.linalg.det(u @ v)
        expected[time] = math.sqrt(((a @ u @ v - b) ** 2).sum(1).mean())
    assert errors["reference"] == "ground truth" and errors["at"] == approx(expected)
    assert errors["last"] == approx(expected["40"])
    assert errors["mean"] == approx((expected["20"] + 2 * expected["40"]) / 3)


def test_robots_learn_nothing_until_they_meet(mission, optimum, saved, tmp_path, out):
    never, late = saved(HEADER, "never"), saved(HEADER + "41,inf,0,1\n41,inf,2,1\n", "late")
    replay(tmp_path / "apart", mission, "--contacts", never, "--every", 35)
    replay(out, mission, "--contacts", late, "--every", 35)
    assert largest_move(map_at(out, 35), map_at(tmp_path / "apart", 35)) < 1e-6
    assert largest_move(map_at(tmp_path / "apart", 70), optimum) > 0.05
    assert largest_move(map_at(out, 70), optimum) < 1e-3


def test_a_range_gives_the_contacts_of_the_true_routes(mission, tmp_path, out):
    summary = replay(out, mission, "--range", 12, "--every", 40)
    truth, lines = truth_of(mission), (out / "contacts.csv").read_text().splitlines()
    rows = [[int(field) for field in line.split(",")] for line in lines[1:]]
    listed = {(now, a, b) for first, end, a, b in rows for now in range(first, min(end, 40))}
    near = {
        (now, a, b)
        for now in range(40)
        for a, b in [(0, 1), (0, 2), (1, 2)]
        if math.dist(truth[A + (a << 56) + now], truth[A + (b << 56) + now]) < 12
    }
    assert listed == near and 0 < len(near) < 120
    again = replay(tmp_path / "again", mission, "--contacts", out / "contacts.csv", "--every", 40)
    assert again | {"range": 12} == summary


def test_only_the_contacts_that_a_range_wrote_are_removed(mission, out):
    contacts = out / "contacts.csv"
    replay(out, mission, "--range", 1)
    replay(out, mission, "--cut", "*@0")
    assert not contacts.exists()
    replay(out, mission, "--range", 1)
    replay(out, mission, "--contacts", out / "../" / out.name / "contacts.csv")
    replay(out, mission, "--cut", "*@0")
    assert contacts.exists()


def test_faults_show_in_the_picture_and_a_lone_robot_is_named(mission, out):
    summary = replay(out, mission, "--cut", "2@0", "--crash", "1@10-30", "--every", 10)
    assert (summary["warnings"], summary["thin_links"]) == (["robot 2 never met another robot"], [])
    shapes = list(ElementTree.parse(out / "mission.svg").iter())
    whole, *_ = (float(s.attrib["width"]) for s in shapes if s.get("class") == "apart")
    bars = [float(s.attrib["width"]) for s in shapes if s.get("class") == "pair"]
    assert bars == approx([whole / 4] * 2, abs=0.1)


def test_thin_links_are_listed(mission, out):
    summary = replay(out, mission, "--loss", 0.6, "--delay", 50, "--every", 120)
    assert {(link["a"], link["b"]) for link in summary["thin_links"]} == {(0, 1), (0, 2), (1, 2)}
    assert "3 links became thin" in summary["warnings"][0]


def test_a_graph_without_times_comes_at_the_rate_and_is_held_to_its_optimum(cube, out):
    summary = replay(out, cube, "--robots", 3, "--rate", 50, "--every", 1, "--delay", 1)
    assert list(positions(out / "at-1/robot-2.g2o")) == list(range(200, 251))
    assert summary["errors"]["reference"] == "optimum" and summary["errors"]["at"]["1"] > 0.01
    assert replay(out, cube, "--rate", 0, "--every", 30)["errors"]["last"] < 1e-3
    assert [path.name for path in out.glob("at-*")] == ["at-30"]


def test_the_picture_shows_each_meeting_and_keeps_a_name_as_text(mission, saved, out):
    name = '<script>&".jrl'
    contacts = saved(HEADER + "0,5,0,1\n5,10,1,0\n20,30,1,2\n500,600,0,2\n")
    replay(out, saved(mission.read_text(), name), "--contacts", contacts, "--every", 10)
    shapes = list(ElementTree.parse(out / "mission.svg").iter())
    assert name in [shape.text for shape in shapes]
    whole, *_ = (float(s.attrib["width"]) for s in shapes if s.get("class") == "apart")
    bars = [float(s.attrib["width"]) for s in shapes if s.get("class") == "pair"]
    assert bars == approx([whole / 4] * 2, abs=0.1)
    assert sum(shape.tag.endswith("circle") for shape in shapes) == 4


def test_solve_takes_contacts(cube, best, saved, out):
    options = cube, "--simulate", "--robots", 3, "--contacts"
    chain = solve(out, *options, saved(HEADER + "20,inf,0,1\n20,inf,1,2\n"))
    assert chain["cost"] == approx(best, 1e-6) and chain["seconds"] > 20
    assert solve(out, *options, saved(HEADER))["cost"] > 2 * best


def test_solve_links_all_that_have_contacts_and_warns_only_of_a_part(saved, out):
    """Robots 1 and 3 share no edge, and neither is the hub."""
    pairs = [(k, k + 1) for k in range(15)] + [(0, 15)]
    graph = saved("".join(f"EDGE_SE2 {i} {j} 1 0 0.4 9 0 0 9 0 40\n" for i, j in pairs), "ring.g2o")
    best = solve(out, graph, "--simulate")["cost"]
    options = graph, "--simulate", "--contacts"
    for end in "inf", 30:
        good = solve(out, *options, saved(HEADER + f"0,{end},0,1\n0,{end},1,3\n0,{end},2,3\n"))
        assert (good["cost"], good["warnings"]) == (approx(best, 1e-6), [])
    (warning,) = solve(out, *options, saved(HEADER + "0,inf,0,1\n"))["warnings"]
    assert "robots 0, 1, 2 and 3 solved only a part" in warning
    said = ammpgo("solve", graph, "--simulate", "--crash", "2@30", "--out", out).stderr
    assert "robot 2 never came back on" in said and "only a part" not in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", ":1: the file is empty"),
        ("0,5,0,1\n", ":1: a contacts file must begin with the header from,to,a,b"),
        (HEADER + "0,5,0\n", ":2: expected the 4 fields from,to,a,b, but found 3"),
        (HEADER + "\n0,5,0,1\nnan,5,0,1\n", ":4: 'from' is \"nan\", which is not a number"),
        (HEADER + "0,-5,0,1\n", ":2: 'to' is \"-5\", which is not a number of seconds"),
        (HEADER + "9,5,0,1\n", ":2: the contact ends at 5 s, before it begins at 9 s"),
        (HEADER + "0,5,0,3\n", ":2: 'b' is \"3\", but the robots are 0 to 2"),
        (HEADER + "0,5,1,1\n", ":2: robot 1 cannot meet itself"),
    ],
)
def test_a_bad_contacts_file_is_refused_by_line(text, message, mission, saved, out):
    path = saved(text)
    result = ammpgo("replay", mission, "--simulate", "--contacts", path, "--out", out, status=2)
    assert f"{path}{message}" in result.stderr and not out.exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--range 30", "--out needs --simulate"),
        ("--cut 1@2-3", "--cut needs --simulate"),
        ("--simulate --range 30 --contacts file", "cannot be combined"),
        ("--simulate --every 1.5", "whole number of seconds"),
        ("--simulate --links hub", "linked to all"),
        ("--simulate --init central", "begin empty"),
        ("--simulate --rate 0.001 --every 1", "raise --every"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message, cube, out):
    assert message in ammpgo("replay", cube, *options.split(), "--out", out, status=2).stderr


def test_stamps_that_are_years_apart_are_refused(saved, out):
    path = saved((SAMPLES / "mission.jrl").read_text().replace("1700000000000000000", "0", 1))
    result = ammpgo("replay", path, "--simulate", "--out", out, status=2)
    assert "check the file's stamps" in result.stderr


def test_daemons_get_a_recorded_mission_at_its_stamps(tmp_path):
    path = SAMPLES / "mission.jrl"
    with Team(tmp_path / "team", path, "--empty") as team:
        team.start()
        said = ammpgo("replay", path, "--team", team.folder).stdout
        (seconds,) = re.findall(r"added 4 batches to 2 robots in ([\d.]+) s", said)
        assert float(seconds) >= 2
        team.wait()
        assert worlds.places(team.poses_text())[B + 1].position == approx([6, 8, 0], abs=1e-6)
