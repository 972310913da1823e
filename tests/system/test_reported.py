"""Small graphs of the kinds that users of other solvers have reported wrong maps for."""

import json
import math

import pytest
from pytest import approx

from harness import graphs, worlds
from harness.tools import ammpgo, solve
from harness.worlds import World, diagonal, from_twist, line, ring

COSTS = ["chordal", "full"]
LOOP = ring(18, 6)
STEPS = [(k, k + 1) for k in range(17)]


def edge(a, b, pose, *information):
    """2D for three entries of the diagonal, and 3D for six."""
    if len(information) == 3:
        return line("EDGE_SE2", a, b, pose.numbers(2), diagonal(*information))
    return line("EDGE_SE3:QUAT", a, b, pose.numbers(3), diagonal(*information))


def loop(pairs, *information):
    """Edges around LOOP, with small errors in the plane."""
    text = ""
    for a, b in pairs:
        error = from_twist(
            [0.02 * math.sin(7 * a + b), 0.02 * math.cos(3 * a), 0.004 * math.sin(5 * b)]
        )
        text += edge(a, b, LOOP[a].to(LOOP[b]).then(error), *information)
    return text


def result(out):
    return worlds.places((out / "poses.g2o").read_text())


def rejected(out):
    return [(e.start, e.end) for e in graphs.edges((out / "rejected.g2o").read_text())]


@pytest.mark.parametrize("cost", COSTS)
def test_robots_that_see_only_each_others_position(saved, out, cost):
    keys = [ord(letter) << 56 | k for letter in "ab" for k in range(18)]
    truth = LOOP + [from_twist([4, -9, 2.4]).then(pose) for pose in LOOP]
    text = ""
    for a, b in [*STEPS, *((a + 18, b + 18) for a, b in STEPS)]:
        text += edge(keys[a], keys[b], truth[a].to(truth[b]), 500, 500, 5000)
    for a, b in (1, 21), (7, 27), (13, 33):
        text += edge(keys[a], keys[b], worlds.point(truth[a].to(truth[b]).position), 50, 50, 0)
    assert solve(out, saved(text), "--cost", cost)["cost"] < 1e-6
    assert result(out)[keys[-1]].position == approx(truth[-1].position, abs=1e-3)


@pytest.mark.parametrize("cost", COSTS)
def test_edges_with_no_information_on_their_angles(saved, out, cost):
    summary = solve(out, saved(loop([*STEPS, (17, 0), (3, 11)], 8, 8, 0)), "--cost", cost)
    assert summary["status"] == "converged" and summary["cost"] < 1e-6


def test_a_planar_robot_in_a_3d_file(saved, out):
    pairs = [*STEPS, (17, 0), (3, 11)]
    flat = solve(out, saved(loop(pairs, 300, 300, 900)), "--cost", "full")["chi2"]
    summary = solve(out, saved(loop(pairs, 300, 300, 0, 0, 0, 900)))
    assert flat > 0.01 and summary["cost"] == approx(flat, 1e-6)
    assert max(abs(pose.position[2]) for pose in result(out).values()) < 1e-6


def test_a_planar_robot_with_the_usual_covariance_of_ros_and_a_false_closure(saved, out):
    weak = 1e-6, 1e-6, 1e-6
    text = loop(STEPS, 2000, 2000, *weak, 30000) + loop([(17, 0), (16, 1)], 20, 20, *weak, 200)
    solve(out, saved(text + edge(4, 12, from_twist([1, 0, 0.3]), 20, 20, *weak, 200)), "--robust")
    assert rejected(out) == [(4, 12)]
    assert math.dist(result(out)[12].position, LOOP[12].position) < 0.3


@pytest.mark.parametrize("level, warned", [(1e-6, True), (400, False)])
def test_heights_beside_unmeasured_tilts_get_a_warning(saved, out, level, warned):
    text = loop(STEPS, 2000, 2000, level, level, level, 30000)
    for k in 0, 6, 12:
        x, y, _ = LOOP[k].position
        text += f"EDGE_SE3_PRIORXYZ {k} {x} {y} {k / 20} 4 0 0 4 0 4\n"
    said = ammpgo("solve", saved(text), "--simulate", "--max-rounds", 5, "--out", out).stderr
    assert ("may tilt" in said) == warned


def test_a_closure_that_is_sure_only_across_a_corridor(saved, out):
    text = "".join(edge(k, k + 1, from_twist([4, 0, 0.005]), 80, 80, 2000) for k in range(16))
    text += edge(0, 16, from_twist([64, 0, 0]), 1e-4, 200, 0.01)
    summary = solve(out, saved(text))
    assert summary["cost_function"] == "full" and abs(result(out)[16].position[1]) < 0.005


def test_the_full_cost_counts_a_2d_angle_once(saved, out):
    """The angle and the closure are equally stiff at pose 2, so it ends halfway."""
    text = edge(0, 1, from_twist([0, 0, 0]), 1e8, 1e8, 4e4)
    text += edge(1, 2, from_twist([200, 0, 0]), 1e8, 1e8, 1e9)
    text += edge(0, 2, from_twist([200, 4, 0]), 1, 1, 1e-6)
    solve(out, saved(text), "--cost", "full")
    assert result(out)[2].position[1] == approx(2, abs=0.002)


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize(("chi2", "count"), [(9, 0), (14, 1)])
def test_a_closure_is_judged_by_its_true_chi_squared(saved, out, cost, chi2, count):
    text = "".join(edge(k, k + 1, from_twist([2, 0, 0]), 1e8, 1e8, 1e8) for k in range(3))
    text += edge(0, 3, from_twist([6, 0, math.sqrt(chi2 / 1600)]), 50, 50, 1600)
    summary = solve(out, saved(text), "--robust", "--cost", cost)
    assert summary["rejected"] == count
    assert summary["chi2"] == approx(0 if count else chi2, abs=0.01)


@pytest.mark.parametrize("cost", COSTS)
def test_a_false_twin_of_odometry_is_not_trusted(saved, out, cost):
    clean = loop([*STEPS, (17, 0), (3, 11)], 800, 800, 9000)
    best = solve(out, saved(clean), "--cost", cost)["cost"]
    twin = edge(6, 7, from_twist([-5, 3, 1.8]), 800, 800, 9000)
    for text in clean + twin, twin + clean:
        assert solve(out, saved(text), "--robust", "--cost", cost)["cost"] == approx(best, 1e-6)
        assert rejected(out) == [(6, 7)]


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("robots", [1, 3])
@pytest.mark.parametrize("sureness", [0.01, 1, 100])
def test_one_loop_tells_rivals_apart_however_sure_the_false_one_is(
    saved, out, cost, robots, sureness
):
    clean = loop([*STEPS, (17, 0)], 800, 800, 9000)
    twin = edge(5, 6, from_twist([-5, 3, 1.8]), *(sureness * k for k in (800, 800, 9000)))
    solve(out, saved(twin + clean), "--robust", "--cost", cost, "--robots", robots)
    assert graphs.edges((out / "rejected.g2o").read_text()) == graphs.edges(twin)


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("robots", [1, 3])
@pytest.mark.parametrize("error", [[0.3, 0, 0], [-5, 3, 1.8]])
def test_one_rival_holds_the_chain_where_no_loop_decides(saved, out, cost, robots, error):
    clean = loop(STEPS, 800, 800, 9000)
    twin = edge(5, 6, LOOP[5].to(LOOP[6]).then(from_twist(error)), 800, 800, 9000)
    verdicts = set()
    for text in clean + twin, twin + clean:
        summary = solve(out, saved(text), "--robust", "--cost", cost, "--robots", robots)
        assert rejected(out) == [(5, 6)] and summary["cost"] < 1e-6
        verdicts.add((out / "rejected.g2o").read_text())
    assert len(verdicts) == 1


def test_gps_places_and_turns_the_map(saved, out):
    steps = (edge(k, k + 1, from_twist([6, 0, 0]), 1, 1, 1, 90, 90, 90) for k in range(5))
    fixes = (
        line("EDGE_SE3_PRIORXYZ", k, -300, 80 - 5 * k, 7, diagonal(*[1e4] * 3)) for k in range(6)
    )
    assert solve(out, saved("".join([*steps, *fixes])))["cost"] == approx(5, 1e-3)
    assert result(out)[5].position == approx([-300, 55, 7], abs=1e-3)
    assert (out / "poses.g2o").read_text().count("PRIOR") == 6


def test_both_fixed_ends_stay(saved, out):
    text = "VERTEX_SE2 0 0 0 0\nVERTEX_SE2 6 30 0 0\nFIX 0\nFIX 6\n"
    solve(
        out,
        saved(text + "".join(edge(k, k + 1, from_twist([4, 0, 0]), 2, 2, 90) for k in range(6))),
    )
    assert [pose.position[0] for pose in result(out).values()] == approx(range(0, 35, 5), abs=1e-4)
    assert (out / "poses.g2o").read_text().endswith("FIX 0\nFIX 6\n")


def test_swarm_slams_keys_and_times(saved, out):
    keys = [ord("g") << 56 | (ord("A") + (k >= 7)) << 48 | k - 7 * (k >= 7) for k in range(18)]
    text = "".join(edge(keys[a], keys[b], LOOP[a].to(LOOP[b]), *[9] * 6) for a, b in STEPS)
    rows = [f"{key},{1600000000 + k},{k}\n" for k, key in enumerate(keys)]
    times = saved("vertice_id,sec,nanosec\n" + "".join(reversed(rows)), "times.csv")
    assert solve(out, saved(text), "--timestamps", times)["robots"] == 2
    found = [(out / f"robot-{k}.tum").read_text().split()[::8] for k in (0, 1)]
    expected = [f"{1600000000 + k}.{k:09}" for k in range(18)]
    assert found == [expected[:7], expected[7:]]
    solve(out, saved(text), "--format", "tum")
    assert (out / "robot-1.tum").read_text().split()[::8] == [str(k) for k in range(11)]


@pytest.mark.parametrize("digits", [5, 6, 8])
def test_nearly_exact_data_is_certified(saved, out, digits):
    truth, text = World(3, 30).truth, ""
    for a, b in [(k, k + step) for step in (1, 4) for k in range(30 - step)]:
        numbers = [f"{number:.{digits}g}" for number in truth[a].to(truth[b]).numbers(3)]
        text += line("EDGE_SE3:QUAT", a, b, numbers, diagonal(*[1] * 6))
    solve(out, saved(text))
    poses = (out / "poses.g2o").read_text()
    moved = line("VERTEX_SE3:QUAT", 9, result(out)[9].then(worlds.point([1e-3, 0])).numbers(3))
    for values, certified in (poses, True), (moved + poses, False):
        verdict = ammpgo("verify", saved(values, "poses"), saved(text), "--json").stdout
        assert json.loads(verdict)["certified"] == certified
