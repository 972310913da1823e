"""ammpgo solve, verify and generate, with real daemons unless a test says otherwise."""

import itertools
import json
import os
import pty
import re
import signal
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pytest import approx

from harness import graphs
from harness.tools import (
    BUILD,
    SAMPLES,
    SOURCE,
    all_rounds,
    ammpgo,
    check_rounds,
    make_cube,
    read_trace,
    run,
    solve,
    until,
)
from harness.worlds import World, diagonal, from_twist, line, point, ring

COMMANDS = [
    "solve",
    "verify",
    "generate",
    "split",
    "init",
    "add-robot",
    "rekey",
    "keygen",
    "status",
    "wait",
    "poses",
    "add",
    "replay",
]


def verify(*arguments):
    return json.loads(ammpgo("verify", *arguments, "--json").stdout)


def test_a_solve_writes_the_certified_optimum_and_all_its_files(cube, out):
    summary = solve(out, cube, "--robots", 5)
    given, result = cube.read_text(), (out / "poses.g2o").read_text()
    assert summary["status"] == "converged" and summary["stderr"] == ""
    check_rounds(all_rounds(summary), 20)
    counts = [summary[key] for key in ("poses", "edges", "robots", "components", "rejected")]
    assert counts == [300, len(graphs.edges(given)), 5, 1, 0] and summary["skipped"] == {}
    assert graphs.edges(result) == graphs.edges(given)
    assert graphs.vertices(result)[0] == graphs.vertices(given)[0]
    assert graphs.cost(graphs.edges(given), graphs.vertices(result)) == approx(
        summary["cost"], 1e-11
    )
    assert (out / "trace.csv").read_text().startswith("round,cost,seconds,bytes\n")
    trace = read_trace(out)
    assert [row[0] for row in trace] == list(range(summary["rounds"] + 1))
    assert (
        trace[-1][1] == approx(summary["cost"], 1e-11) and 0 < trace[-1][3] <= summary["bytes_sent"]
    )
    verdict = verify(out / "poses.g2o", cube)
    assert verdict["certified"] and verdict["cost"] == approx(summary["cost"], 1e-11)
    assert not verify(cube, cube)["certified"]


def test_the_picture_keeps_a_file_name_as_text(tmp_path, out):
    name = "<script>&\"'.g2o"
    (tmp_path / name).write_text((SAMPLES / "square.g2o").read_text())
    solve(out, tmp_path / name)
    texts = [element.text for element in ElementTree.parse(out / "map.svg").iter()]
    assert {name, "Before", "After", "robot 1"} <= set(texts)


def test_the_picture_shows_tilted_floors_apart(saved, out):
    """Each robot drives round one floor. The tilt makes them overlap from most sides."""
    tilt, lap = from_twist([0, 0, 0, 0.04, 0.03, 0]), ring(60, 50)
    world = World(3, 180)
    world.truth = [tilt.then(point([0, 0, 3 * k])).then(pose) for k in range(3) for pose in lap]
    steps = [(k, world.truth[k - 1].to(world.truth[k]).numbers(3)) for k in range(1, 180)]
    edges = "".join(line("EDGE_SE3:QUAT", k - 1, k, step, diagonal(*[1] * 6)) for k, step in steps)
    solve(out, saved(world.vertices() + "FIX 0\n" + edges), "--robots", 3, "--simulate")
    shapes = list(ElementTree.parse(out / "map.svg").iter())
    side = shapes[[shape.text for shape in shapes].index("After, from the side") :]
    tracks = [shape.get("d") for shape in side if shape.get("stroke-opacity") == "0.9"]
    floors = [[(int(x), int(y)) for x, y in re.findall(r"L(\d+) (\d+)", d)] for d in tracks]
    assert len(floors) == 3
    # In quarters of a pixel, with y downwards.
    for lower, upper in itertools.pairwise(floors):
        for x, y in lower:
            assert y - max(b for a, b in upper if abs(a - x) < 100) > 100
    solve(out, SAMPLES / "square.g2o", "--simulate")
    assert "from the side" not in (out / "map.svg").read_text()


@pytest.mark.parametrize("method", ["team", "amm", "amm-strict", "mm"])
def test_daemons_and_simulator_give_the_same_trace(cube, tmp_path, method):
    costs = []
    for options in [], ["--simulate"], ["--simulate", "--delay", 20, "--jitter", 15]:
        summary = solve(tmp_path, cube, "--method", method, "--rounds", 35, *options)
        costs.append((summary["init_rounds"], [row[1] for row in read_trace(tmp_path)]))
    assert costs[0] == costs[1] == costs[2] and len(costs[0][1]) == 36


def test_a_seed_repeats_a_faulty_run_exactly(cube, best, tmp_path):
    faults = "--simulate --delay 20 --jitter 10 --loss 0.2 --duplicate 0.1 --reorder 0.1 "
    faults += "--bandwidth 1e6 --cut 0-1@1-12 --cut 2/3@14-15 --crash 1@16-17 --wipe 0@20-21 "
    faults += "--slow 3:5 --clock 2:-3600:0.05"
    traces = []
    for seed in 1, 1, 2:
        summary = solve(tmp_path, cube, *faults.split(), "--seed", seed)
        assert summary["cost"] == approx(best, 1e-7) and summary["seconds"] > 21
        traces.append(read_trace(tmp_path))
    assert traces[0] == traces[1] != traces[2]


@pytest.mark.parametrize("method", ["team", "amm"])
@pytest.mark.parametrize("robots", [1, 9])
def test_one_robot_and_more_robots_than_poses(out, robots, method):
    summary = solve(out, SAMPLES / "square.g2o", "--robots", robots, "--method", method)
    assert (summary["status"], summary["robots"]) == ("converged", robots)
    assert verify(out / "poses.g2o", SAMPLES / "square.g2o")["certified"]


@pytest.mark.parametrize(("method", "pinned"), [("team", 30), ("amm", 10851)])
def test_a_graph_with_no_loop_fits_exactly(tmp_path, out, method, pinned):
    ammpgo("generate", "cube", "--poses", 60, "--closures", 0, "--out", tmp_path / "chain.g2o")
    summary = solve(out, tmp_path / "chain.g2o", "--method", method, "--max-rounds", 20000)
    assert summary["status"] == "converged" and summary["cost"] < 1e-15
    check_rounds(all_rounds(summary), pinned)


def test_robots_whose_own_graphs_are_in_pieces(cube, best, tmp_path, out):
    def scatter(match):
        return " ".join([match[1], *(str(int(word) * 37 % 300) for word in match[2].split())])

    text = re.sub(r"^(EDGE\S+) (\d+ \d+)", scatter, cube.read_text(), flags=re.M)
    (tmp_path / "pieces.g2o").write_text(text)
    assert solve(out, tmp_path / "pieces.g2o")["cost"] == approx(best, 1e-7)


def test_the_starts(cube, best, out):
    text = cube.read_text()
    at_vertices = graphs.cost(graphs.edges(text), graphs.vertices(text))
    assert solve(out, cube, "--init", "file", "--rounds", 0)["cost"] == approx(at_vertices, 1e-11)
    central = solve(out, cube, "--init", "central", "--rounds", 0)
    plain = solve(out, cube, "--start", "plain", "--rounds", 0)
    assert (central["status"], central["init_rounds"], central["rounds"]) == ("round-limit", 0, 0)
    assert best < central["cost"] == approx(plain["cost"], 0.02)


def test_the_tolerance_and_the_round_limit(cube, best, out):
    tight, loose = solve(out, cube), solve(out, cube, "--tolerance", 1e-3)
    assert loose["rounds"] < tight["rounds"] and best < loose["cost"] < best * 1.001
    limited = solve(out, cube, "--max-rounds", 2)
    assert limited["status"] == "round-limit" and "round limit" in limited["stderr"]


def test_false_closures_are_listed_and_drawn(tmp_path, out):
    text, false = graphs.falsify(make_cube(tmp_path / "g.g2o", 400, 2).read_text(), 0.25, 1)
    (tmp_path / "g.g2o").write_text(text)
    summary = solve(out, tmp_path / "g.g2o", "--robust")
    rejected, kept = (out / "rejected.g2o").read_text(), (out / "poses.g2o").read_text()
    caught, spared = graphs.rejection_rates(text, false, rejected)
    assert caught == 1 and spared > 0.97 and summary["rejected"] == len(graphs.edges(rejected))
    assert sorted(graphs.edges(kept + rejected)) == sorted(graphs.edges(text))
    assert graphs.cost(graphs.edges(kept), graphs.vertices(kept)) == approx(summary["cost"], 1e-10)
    assert verify(out / "poses.g2o", out / "poses.g2o")["certified"]
    assert "rejected closure" in (out / "map.svg").read_text()
    stricter = solve(out, tmp_path / "g.g2o", "--probability", 0.5)
    assert stricter["rejected"] > summary["rejected"]


def test_the_cube_is_the_papers_and_follows_its_seed():
    texts = [ammpgo("generate", "cube", "--seed", seed, "--out", "-").stdout for seed in (1, 1, 2)]
    assert texts[0] == texts[1] != texts[2] and len(graphs.vertices(texts[0])) == 3600
    steps = [edge.measured[:3] for edge in graphs.edges(texts[0]) if not graphs.is_closure(edge)]
    errors = [sum((part - round(part)) ** 2 for part in step) for step in steps]
    assert len(steps) == 3599 and (sum(errors) / len(errors)) ** 0.5 == approx(0.02, 0.05)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.fixture
def endless(cube, tmp_path, out):
    """A solve that would run for hours, and its daemons' process ids by robot."""
    (tmp_path / "tmp").mkdir()
    command = [BUILD / "ammpgo", "solve", cube, "--rounds", "1000000000", "--out", out]
    environment = os.environ | {"TMPDIR": str(tmp_path / "tmp")}
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment)
    until(lambda: len(list(tmp_path.glob("tmp/*/robot-*/control.sock"))) == 4)
    listing = run("ps", "--ppid", process.pid, "-o", "pid=,args=", "-ww").stdout
    yield process, {int(k): int(pid) for pid, k in re.findall(r"(\d+) .*robot-(\d)", listing)}
    process.kill()
    process.communicate()


def test_a_daemon_that_dies_fails_the_solve_and_is_named(endless, out):
    process, daemons = endless
    os.kill(daemons[2], signal.SIGKILL)
    assert process.wait(60) == 1 and "robot 2 died" in process.stderr.read()
    assert json.loads((out / "summary.json").read_text())["status"] == "failed"
    assert not any(map(is_running, daemons.values()))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_daemon_outlives_a_solve(endless, tmp_path, number):
    process, daemons = endless
    process.send_signal(number)
    assert process.wait(60) == -number and len(daemons) == 4
    until(lambda: not any(map(is_running, daemons.values())))
    assert number == signal.SIGKILL or not list((tmp_path / "tmp").iterdir())


def test_progress_shows_on_a_terminal(cube, out):
    ours, theirs = pty.openpty()
    command = [BUILD / "ammpgo", "solve", cube, "--rounds", "1000000000", "--out", out]
    process, seen = subprocess.Popen(command, stderr=theirs), b""
    os.close(theirs)
    while not re.search(rb"\r.*optimizing, round \d+, cost \d", seen):
        seen += os.read(ours, 1000)
    process.terminate()
    assert process.wait(60) == -signal.SIGTERM
    os.close(ours)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve missing.g2o --out o", "missing.g2o: cannot open: No such file"),
        ("solve square.g2o --out square.g2o/o", "cannot make the folder"),
        ("solve square.g2o --out /proc/o", "cannot make the folder"),
        ("solve square.g2o", "--out DIR is needed"),
        ("solve --out o", "usage: ammpgo solve"),
        ("solve square.g2o --out o --robots 0", "--robots"),
        ("solve square.g2o --out o --method newton", "team, amm, amm-strict, mm"),
        ("solve square.g2o --out o --loss 0.1", "--loss needs --simulate"),
        ("solve square.g2o --out o --simulate --cut 9@1-2", "names robot 9"),
        ("solve square.g2o --out o --simulate --crash 1@5-2", "ROBOTS[@FROM-TO]"),
        ("solve square.g2o --out o --frobnicate", "unknown option --frobnicate"),
        ("split square.g2o --out o --hosts a,b,c", "3 hosts for 2 robots"),
        ("verify square.g2o triangle.g2o", "mixed 2D and 3D"),
        ("verify triangle.g2o triangle.g2o", "no vertex for pose 1"),
        ("generate sphere --out o", "unknown data set"),
        ("status", "-c FILE"),
        ("frobnicate", "unknown command"),
    ],
)
def test_a_mistake_gets_one_clear_message(tmp_path, arguments, cause):
    for sample in SAMPLES.iterdir():
        (tmp_path / sample.name).symlink_to(sample)
    result = ammpgo(*arguments.split(), status=2, cwd=tmp_path)
    assert cause in result.stderr and result.stderr.count("\n") == 1 and not result.stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_and_completion_and_a_manual(command):
    text = ammpgo(command, "--help").stdout
    assert f"ammpgo {command}" in text.split("Examples:")[1] and command in ammpgo("--help").stdout
    assert command.replace("-", "\\-") in (SOURCE / "man/ammpgo.1").read_text()
    script = (
        'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($#-1)); _ammpgo "$1"; echo ${COMPREPLY[*]}'
    )
    complete = ["bash", "-c", script, SOURCE / "completions/ammpgo", BUILD / "ammpgo"]
    assert command in run(*complete, command[:2]).stdout.split()
    options = run(*complete, command, "--").stdout.split()
    assert options == re.findall(r"^  (?:-., )?(--[a-z-]+)", text, flags=re.M)
