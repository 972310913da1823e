"""Recorded missions in the JRL format."""

import gzip
import json
import math

import pytest
from pytest import approx

from harness import worlds
from harness.needs import need_module
from harness.tools import SAMPLES, ammpgo, solve
from harness.worlds import diagonal, line

MISSION = (SAMPLES / "mission.jrl").read_text()
A, B, L = (ord(letter) << 56 for letter in "abl")


def parts(tmp_path, path, *options):
    """Each robot's graph."""
    count = len(ammpgo("split", path, *options, "--out", tmp_path / "team").stdout.split())
    return [(tmp_path / f"team/robot-{k}/graph.g2o").read_text() for k in range(count)]


def one_entry(*measurements):
    return json.dumps({"measurements": {"a": [{"stamp": 1, "measurements": measurements}]}})


def test_each_letter_is_a_robot_with_the_edges_that_it_was_given(tmp_path, out):
    first, second = parts(tmp_path, SAMPLES / "mission.jrl")
    closure, shared = f"EDGE_SE2 {B + 1} {A + 1} ", f"EDGE_SE2 {A} {B} "
    assert closure in second and closure not in first
    assert first.count(shared) == second.count(shared) == 1
    assert line("EDGE_PRIOR_SE2", A, "5 6 0", diagonal(4, 4, 16)) in first
    assert line("VERTEX_SE2", A + 1, "6.5 6 0") in first
    summary = solve(out, SAMPLES / "mission.jrl")
    assert (summary["poses"], summary["landmarks"], summary["edges"]) == (4, 1, 7)
    assert summary["cost_function"] == "full" and summary["skipped"] == {"RangeFactorPose2": 1}
    found = worlds.places((out / "poses.g2o").read_text())
    assert found[B + 1].position == approx([6, 8, 0], abs=1e-6)
    assert found[L].position == approx([8, 6, 0], abs=1e-6)


def test_the_truth_and_the_labels_change_nothing(saved, tmp_path):
    mission = json.loads(MISSION)
    bare = {name: mission[name] for name in ("measurements", "initialization")}
    assert len(bare) < len(mission)
    assert parts(tmp_path, saved(json.dumps(bare))) == parts(tmp_path, SAMPLES / "mission.jrl")


@pytest.mark.parametrize(
    "form",
    [
        lambda t: t.encode("utf-8-sig"),
        lambda t: t.replace("\n", "\r\n").encode("utf-16"),
        lambda t: gzip.compress(t.encode()),
        lambda t: json.dumps(json.loads(t), indent=4, sort_keys=True).encode(),
        lambda t: json.dumps({"notes": [{"a": [1.5, None]}] * 9000} | json.loads(t)).encode(),
    ],
)
def test_forms_of_a_file_give_the_same_graphs(tmp_path, form):
    (tmp_path / "input").write_bytes(form(MISSION))
    assert parts(tmp_path, tmp_path / "input") == parts(tmp_path, SAMPLES / "mission.jrl")


def test_measurements_in_3d_cost_what_they_do_in_gtsam(saved):
    gtsam, np = need_module("gtsam"), need_module("numpy")
    chance = np.random.default_rng(1)
    root = np.diag([1, 1, 1, 9, 9, 9]) @ (np.eye(6) + 0.3 * chance.normal(size=(6, 6))) / 100
    covariance, poses = root @ root.T, [gtsam.Pose3.Expmap(chance.normal(size=6)) for _ in "ab"]
    step, place = (
        poses[0].between(poses[1]).retract(chance.normal(size=6) / 1e4),
        np.array([4, 5, 1.0]),
    )
    seen = gtsam.BearingRange3D.Measure(poses[0], place + chance.normal(size=3) / 1e3)
    values, noise = gtsam.Values(), gtsam.noiseModel.Gaussian.Covariance
    text = line("VERTEX_TRACKXYZ", L, list(place))
    values.insert(L, place)
    for k, pose in enumerate(poses):
        values.insert(A + k, pose)
        turn = list(pose.rotation().toQuaternion().coeffs())
        text += line("VERTEX_SE3:QUAT", A + k, list(pose.translation()), turn)
    turn = list(np.roll(step.rotation().toQuaternion().coeffs(), 1))
    bearing = dict(zip("ijk", seen.bearing().point3(), strict=True))
    cases = [
        (
            {"type": "BetweenFactorPose3", "key1": A, "key2": A + 1}
            | {"measurement": {"translation": list(step.translation()), "rotation": turn}},
            gtsam.BetweenFactorPose3(A, A + 1, step, noise(covariance)),
        ),
        (
            {"type": "BearingRangeFactor3D", "key1": A, "key2": L}
            | {"measurement": {"bearing": bearing, "range": {"value": seen.range()}}},
            gtsam.BearingRangeFactor3D(
                A, L, seen.bearing(), seen.range(), noise(covariance[:3, :3])
            ),
        ),
        (
            {"type": "PriorFactorPoint3", "key": L, "prior": {"x": 4.1, "y": 5, "z": 0.8}},
            gtsam.PriorFactorPoint3(L, np.array([4.1, 5, 0.8]), noise(covariance[:3, :3])),
        ),
    ]
    for measurement, factor in cases:
        measurement["covariance"] = list(covariance[: factor.dim(), : factor.dim()].ravel())
        result = ammpgo("verify", saved(text, "poses"), saved(one_entry(measurement)), "--json")
        assert json.loads(result.stdout)["chi2"] == approx(2 * factor.error(values), 2e-3)


def prior(**changes):
    usual = {"type": "PriorFactorPoint2", "key": L, "prior": {"x": 1, "y": 2}}
    return one_entry(usual | {"covariance": [1, 0, 0, 1]} | changes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (prior(key=float(L)), '"key" must be a whole number'),
        (prior(key=2**64), '"key" must be a whole number'),
        (prior(key=-1), '"key" must be a whole number'),
        (prior(covariance=[1, 0, 0]), '"covariance" must be a list of 4 numbers'),
        (prior(covariance=[1, 2, 2, 1]), "the covariance is not positive definite"),
        (prior(covariance=[1e-40, 0, 0, 1]), "past the limit"),
        (prior(prior={"x": math.nan, "y": 0}), '"x" is not a finite number'),
        (prior(prior={"x": "1", "y": 0}), 'a number is missing in "x"'),
        (prior(prior=7), 'a number is missing in "x"'),
        (prior(type=None), 'has no "type"'),
        (prior(note="x" * 70000), "longer than the limit"),
        (prior().replace('"stamp"', '"time"'), 'entry 0: it has no "stamp"'),
        (prior().replace('"a"', '"ab"'), "one letter"),
        (prior()[:-20], "truncated record"),
        (prior()[:-2], "truncated record"),
        (prior() + "}", "expected the end of the file"),
        ('{"a":' * 99, "nested deeper than the limit"),
        ('{"name": "settings"}', "not a JRL data set"),
    ],
    ids=lambda value: value if not value.startswith("{") else "",
)
def test_a_bad_file_is_refused_with_its_cause(saved, out, content, cause):
    message = ammpgo("solve", saved(content), "--out", out, status=2).stderr
    assert "input:1: " in message and cause in message and message.count("\n") == 1


def test_an_error_names_the_line_the_robot_and_the_entry(saved, out):
    text = MISSION.replace('"y": -2', '"y": null')
    number = text[: text.index("null")].count("\n") + 1
    message = ammpgo("solve", saved(text), "--out", out, status=2).stderr
    assert f"input:{number}: measurements: robot b: entry 1: measurement 1: " in message


def test_a_mission_must_be_the_only_graph(out):
    files = SAMPLES / "square.g2o", SAMPLES / "mission.jrl"
    assert "must be the only graph" in ammpgo("solve", *files, "--out", out, status=2).stderr
