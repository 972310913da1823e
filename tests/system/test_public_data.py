"""The public data sets against their reference results, with real daemons."""

import json
from itertools import pairwise

import pytest
from pytest import approx

from harness import graphs
from harness.needs import data, optimum, score
from harness.team import Team
from harness.tools import all_rounds, ammpgo, check_rounds, read_table, read_trace, solve

PLANAR = ["CSAIL", "MIT", "intel", "M3500", "city10000", "ais2klinik"]
PAPER = [*PLANAR, "sphere2500", "torus3D", "parking-garage", "cubicle"]

# All counts of rounds in this file are the first release's, and include the start. These pairs are
# the rounds to a gap of 1e-4 and to the stop.
TEN_ROBOTS = {
    "CSAIL": (11, 20),
    "MIT": (13, 19),
    "intel": (17, 32),
    "M3500": (14, 22),
    "city10000": (19, 32),
    "ais2klinik": (41, 65),
    "sphere2500": (14, 21),
    "torus3D": (13, 20),
    "parking-garage": (19, 41),
    "cubicle": (16, 27),
    "kitti_00": (13, 21),
}
OTHER_SIZES = {
    "intel": {2: (15, 24), 5: (17, 31), 50: (8, 12)},
    "M3500": {2: (12, 19), 5: (14, 21), 50: (12, 20)},
    "sphere2500": {2: (11, 16), 5: (12, 19), 50: (12, 19)},
    "city10000": {2: (17, 28), 5: (18, 30), 50: (17, 29)},
}
TEAMS_AND_FORMATS = {
    "teams/argos-10": 36,
    "teams/kitti00-3": 26,
    "teams/mapper-36": 32,
    "teams/mapper-4": 20,
    "formats/Klaus3.g2o": 14,
    "formats/pose2example.txt": 11,
    "formats/pose3example-grid.txt": 19,
    "formats/ordered.g2o": 10,
    "formats/unordered.g2o": 10,
}


def check_pace(out, summary, name, to_near, to_stop):
    near = next(row[0] for row in read_trace(out) if row[1] <= optimum(name) * 1.0001)
    check_rounds(summary["init_rounds"] + near, to_near)
    check_rounds(all_rounds(summary), to_stop)


@pytest.mark.parametrize("name", TEN_ROBOTS)
def test_ten_robots_reach_the_certified_optimum_in_few_rounds(out, name):
    name, rounds = f"benchmark/{name}.g2o", TEN_ROBOTS[name]
    summary = solve(out, data(name), "--robots", 10)
    assert summary["status"] == "converged" and score(out / "poses.g2o", name) == approx(
        optimum(name), 1e-7
    )
    check_pace(out, summary, name, *rounds)
    assert json.loads(ammpgo("verify", out / "poses.g2o", data(name), "--json").stdout)["certified"]


@pytest.mark.parametrize("robots", [2, 5, 50])
@pytest.mark.parametrize("name", OTHER_SIZES)
def test_other_team_sizes(out, name, robots):
    name, rounds = f"benchmark/{name}.g2o", OTHER_SIZES[name][robots]
    summary = solve(out, data(name), "--robots", robots)
    assert summary["cost"] == approx(optimum(name), 1e-7)
    check_pace(out, summary, name, *rounds)


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize("method", ["mm", "amm"])
def test_the_papers_tables(out, name, method):
    """The simulator gives the daemons' trace. The benchmark runs all 1000 rounds on daemons."""
    name, rounds = f"benchmark/{name}.g2o", 1000 if name in PLANAR[:3] else 100
    options = "--robots", 10, "--init", "central", "--method", method, "--rounds", rounds
    solve(out, data(name), *options, "--simulate")
    costs = [row[1] for row in read_trace(out)]
    table = [
        r for r in read_table(data("paper.tsv")) if r["graph"] == name and int(r["round"]) <= rounds
    ]
    assert table and max(costs) == costs[0]
    for row in table:
        if method == "mm":
            assert costs[int(row["round"])] == approx(float(row["mm"]), 5e-4)
            assert all(later <= earlier * (1 + 1e-12) for earlier, later in pairwise(costs))
        else:
            assert costs[int(row["round"])] <= float(row["authors_code"]) * 1.0005


@pytest.mark.parametrize("name", TEAMS_AND_FORMATS)
def test_teams_and_formats(out, name):
    summary = solve(out, data(name))
    assert summary["status"] == "converged"
    check_rounds(all_rounds(summary), TEAMS_AND_FORMATS[name])
    assert score(out / "poses.g2o", name) == approx(optimum(name), 1e-6)


def test_robots_that_never_meet_and_the_other_formats(out):
    summary = solve(out, data("teams/apart-2"))
    assert (summary["status"], summary["components"]) == ("converged", 2)
    check_rounds(all_rounds(summary), 135)
    for path in data("formats").iterdir():
        assert solve(out, path)["status"] == "converged"


@pytest.mark.parametrize(("name", "rounds"), [("grid1000-10", 119), ("grid1000-30", 122)])
def test_labelled_false_closures(out, name, rounds):
    graph = data(f"outliers/{name}.g2o")
    lines = graph.read_text().splitlines()
    labels = graph.with_suffix(".false-lines").read_text().split()
    false = {graphs.frozen(*graphs.edges(lines[int(number) - 1])) for number in labels}
    check_rounds(all_rounds(solve(out, graph, "--robots", 5, "--robust")), rounds)
    caught, kept = graphs.rejection_rates(
        graph.read_text(), false, (out / "rejected.g2o").read_text()
    )
    assert caught >= 0.99 and kept >= 0.98


@pytest.mark.parametrize(
    ("name", "fraction", "rounds"),
    [("intel", 0.2, 120), ("intel", 0.5, 133), ("CSAIL", 0.2, 119), ("CSAIL", 0.5, 119)],
)
def test_random_false_closures(out, name, fraction, rounds):
    text, false = graphs.falsify(data(f"benchmark/{name}.g2o").read_text(), fraction, 1)
    check_rounds(all_rounds(solve(out, "-", "--robots", 5, "--robust", input=text)), rounds)
    caught, kept = graphs.rejection_rates(text, false, (out / "rejected.g2o").read_text())
    assert caught >= 0.99 and kept >= 0.98


@pytest.mark.parametrize(
    ("name", "closures", "rounds"), [("intel", 785, 41), ("sphere2500", 2450, 86)]
)
def test_a_clean_graph_keeps_its_closures(out, name, closures, rounds):
    summary = solve(out, data(f"benchmark/{name}.g2o"), "--robots", 10, "--robust")
    assert summary["rejected"] < closures / 100
    check_rounds(all_rounds(summary), rounds)


def test_the_tunnels(out):
    """Rejecting everything would be within 5% of the reference too, so enough must be kept."""
    summary = solve(out, data("outliers/tunnels"), "--robust")
    kept = (out / "poses.g2o").read_text()
    truncated = graphs.cost(graphs.edges(kept), graphs.vertices(kept)) + 16.81 * summary["rejected"]
    assert truncated <= 1.005 * 58597 and 3644 - summary["rejected"] > 550
    check_rounds(all_rounds(summary), 210)


@pytest.mark.parametrize(
    "name", ["teams/kitti00-3", "benchmark/intel.g2o", "benchmark/sphere2500.g2o"]
)
def test_a_replay_ends_at_the_batch_optimum(tmp_path, name):
    with Team(tmp_path / "team", data(name), "--empty") as team:
        team.start()
        ammpgo("replay", data(name), "--team", team.folder, "--rate", 200)
        team.wait()
        (tmp_path / "poses.g2o").write_text(team.poses_text())
    assert score(tmp_path / "poses.g2o", name) == approx(optimum(name), 1e-6)
