"""The full cost on the public data, scored by the tools that come with it."""

import json
import re
import statistics

import pytest
from pytest import approx

from harness import graphs
from harness.needs import SHARED, data, scorer
from harness.tools import ammpgo, read_table, solve

OPTIMA = SHARED / "data/full-optima.tsv"
ROWS = read_table(OPTIMA) if OPTIMA.exists() else [{"graph": "none", "chi2": "0"}]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["graph"])
def test_four_robots_reach_the_least_known_chi_squared(out, row):
    graph = data(row["graph"])
    summary = solve(out, graph, "--cost", "full")
    chi2 = float(re.match(r"chi2 (\S+);", scorer("reference.py", out / "poses.g2o", graph))[1])
    assert summary["status"] == "converged" and summary["cost"] == approx(chi2, 1e-7)
    assert chi2 <= float(row["chi2"]) * (1 + 1e-5)


def test_the_papers_sets_stay_chordal(tmp_path):
    names = {row["graph"] for row in read_table(data("paper.tsv"))}
    assert len(names) == 10
    for name in names:
        ammpgo("split", data(name), "--out", tmp_path)
        assert "cost:" not in (tmp_path / "robot-0/ammpgod.yaml").read_text(), name


def test_missions_with_false_closures_end_near_their_optima(out):
    ratios = []
    for mission in sorted(data("missions").glob("*.jrl")):
        assert solve(out, mission, "--robust")["robots"] == 3
        score = json.loads(scorer("jrl.py", "final", mission, out / "poses.g2o"))
        ratios.append(score["error"] / score["optimum"])
    assert len(ratios) == 6 and statistics.geometric_mean(ratios) <= 1.35, ratios


def near(value, within=1e-6):
    return approx(value, abs=within)


# The options, and what must come out: of the summary, as (pose, axis), or as the rejected edges.
REPORTED = [
    ("position-only", "--cost chordal", {"cost": near(0)}),
    ("position-only", "--cost full", {"cost": near(0)}),
    ("no-angles", "", {"cost": near(0), "status": "converged"}),
    ("planar-zero", "", {"chi2": near(7.548202), (20, 2): near(0)}),
    ("planar-tiny-false-closure", "--robust", {"out": [(5, 25)]}),
    ("corridor", "", {"chi2": near(0.656106), (20, 1): near(0, 0.005)}),
    ("angle-weight", "--cost full", {(2, 1): near(3, 0.005)}),
    ("true-closure-rejected", "--robust", {"out": [], "chi2": near(6.25, 0.005)}),
    ("false-twin", "--robust", {"out": [(7, 8)], "cost": near(2.327, 5e-4)}),
    ("gps", "", {"chi2": near(3.980196), (4, 0): near(500, 0.05), (4, 1): near(240, 0.05)}),
    ("ends-fixed", "", {(k, 0): near(10 * k, 1e-4) for k in range(5)}),
]


@pytest.mark.parametrize(("name", "options", "right"), REPORTED, ids=[row[0] for row in REPORTED])
def test_a_reported_input_gives_its_right_value(out, name, options, right):
    found = solve(out, data(f"reported/{name}.g2o"), *options.split())
    for key, pose in graphs.vertices((out / "poses.g2o").read_text()).items():
        found |= {(key, axis): value for axis, value in enumerate(pose)}
    if "out" in right:
        found["out"] = [edge[:2] for edge in graphs.edges((out / "rejected.g2o").read_text())]
    assert {what: found[what] for what in right} == right


def test_the_reported_keys_and_times(out):
    times = data("reported/labelled-keys.times.csv")
    assert solve(out, data("reported/labelled-keys.g2o"), "--timestamps", times)["robots"] == 2
    found = [(out / f"robot-{k}.tum").read_text().split()[::8] for k in (0, 1)]
    assert list(map(len, found)) == [10, 14] and found[1][-1] == "1700000023.250000000"


def test_the_reported_six_digits_are_certified(out):
    graph = data("reported/six-digits.g2o")
    solve(out, graph)
    assert json.loads(ammpgo("verify", out / "poses.g2o", graph, "--json").stdout)["certified"]
