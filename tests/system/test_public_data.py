"""The public data sets against their reference results, with real daemons."""

import json
from itertools import pairwise

import pytest
from pytest import approx

from harness import graphs
from harness.needs import data, optimum, score
from harness.team import Team
from harness.tools import ammpgo, read_table, read_trace, solve

PLANAR = ["CSAIL", "MIT", "intel", "M3500", "city10000", "ais2klinik"]
PAPER = [*PLANAR, "sphere2500", "torus3D", "parking-garage", "cubicle"]
TEAMS = ["teams/argos-10", "teams/kitti00-3", "teams/mapper-36", "teams/mapper-4"]
FORMATS = [
    "Klaus3.g2o",
    "pose2example.txt",
    "pose3example-grid.txt",
    "ordered.g2o",
    "unordered.g2o",
]
SIZES = [
    (name, robots)
    for name in ("intel", "M3500", "sphere2500", "city10000")
    for robots in (2, 5, 50)
]


@pytest.mark.parametrize("name", [*PAPER, "kitti_00"])
def test_ten_robots_reach_the_certified_optimum_in_few_rounds(out, name):
    name = f"benchmark/{name}.g2o"
    summary = solve(out, data(name), "--robots", 10)
    assert summary["status"] == "converged" and score(out / "poses.g2o", name) == approx(
        optimum(name), 1e-7
    )
    near = next(row[0] for row in read_trace(out) if row[1] <= optimum(name) * 1.0001)
    assert summary["init_rounds"] + near <= 120
    assert json.loads(ammpgo("verify", out / "poses.g2o", data(name), "--json").stdout)["certified"]


@pytest.mark.parametrize(("name", "robots"), SIZES)
def test_other_team_sizes(out, name, robots):
    name = f"benchmark/{name}.g2o"
    assert solve(out, data(name), "--robots", robots)["cost"] == approx(optimum(name), 1e-7)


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


@pytest.mark.parametrize("name", TEAMS + [f"formats/{name}" for name in FORMATS])
def test_teams_and_formats(out, name):
    assert solve(out, data(name))["status"] == "converged"
    assert score(out / "poses.g2o", name) == approx(optimum(name), 1e-6)


def test_robots_that_never_meet_and_the_other_formats(out):
    summary = solve(out, data("teams/apart-2"))
    assert (summary["status"], summary["components"]) == ("converged", 2)
    for path in data("formats").iterdir():
        assert solve(out, path)["status"] == "converged"


@pytest.mark.parametrize("name", ["grid1000-10", "grid1000-30"])
def test_labelled_false_closures(out, name):
    graph = data(f"outliers/{name}.g2o")
    lines = graph.read_text().splitlines()
    labels = graph.with_suffix(".false-lines").read_text().split()
    false = {graphs.frozen(*graphs.edges(lines[int(number) - 1])) for number in labels}
    solve(out, graph, "--robots", 5, "--robust")
    caught, kept = graphs.rejection_rates(
        graph.read_text(), false, (out / "rejected.g2o").read_text()
    )
    assert caught >= 0.99 and kept >= 0.98


@pytest.mark.parametrize("fraction", [0.2, 0.5])
@pytest.mark.parametrize("name", ["intel", "CSAIL"])
def test_random_false_closures(tmp_path, out, name, fraction):
    text, false = graphs.falsify(data(f"benchmark/{name}.g2o").read_text(), fraction, 1)
    solve(out, "-", "--robots", 5, "--robust", input=text)
    caught, kept = graphs.rejection_rates(text, false, (out / "rejected.g2o").read_text())
    assert caught >= 0.99 and kept >= 0.98


@pytest.mark.parametrize(("name", "closures"), [("intel", 785), ("sphere2500", 2450)])
def test_a_clean_graph_keeps_its_closures(out, name, closures):
    assert (
        solve(out, data(f"benchmark/{name}.g2o"), "--robots", 10, "--robust")["rejected"]
        < closures / 100
    )


def test_the_tunnels(out):
    """Rejecting everything would be within 5% of the reference too, so enough must be kept."""
    summary = solve(out, data("outliers/tunnels"), "--robust")
    kept = (out / "poses.g2o").read_text()
    truncated = graphs.cost(graphs.edges(kept), graphs.vertices(kept)) + 16.81 * summary["rejected"]
    assert truncated <= 1.005 * 58597 and 3644 - summary["rejected"] > 550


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
