"""Marginal covariances."""

import pytest
from pytest import approx

from harness import worlds
from harness.needs import need_module
from harness.tools import solve
from harness.worlds import World, diagonal, line

HUGE = 1e12


def covariances(out):
    rows = [row.split(",") for row in (out / "covariance.csv").read_text().splitlines()]
    assert rows[0][:3] == ["id", "x_x", "x_y"] and len(set(map(len, rows))) == 1
    return {int(row[0]): [float(word) for word in row[1:]] for row in rows[1:]}


def chain(count, information=(4, 4, 100)):
    return "".join(
        line("EDGE_SE2", k, k + 1, 1, 0, 0, diagonal(*information)) for k in range(count)
    )


def gtsam_marginals(text, dimension):
    """At the poses of a result, with translation first."""
    gtsam, np = need_module("gtsam"), need_module("numpy")
    factors, values, at = gtsam.NonlinearFactorGraph(), gtsam.Values(), worlds.places(text)
    swap = [3, 4, 5, 0, 1, 2] if dimension == 3 else [0, 1, 2]

    def pose(numbers):
        if dimension == 2:
            return gtsam.Pose2(*numbers)
        return gtsam.Pose3(gtsam.Rot3.Quaternion(numbers[6], *numbers[3:6]), np.array(numbers[:3]))

    def point_error(position):
        """Of a pose's position, or of a landmark's in a pose's frame."""

        def error(factor, values, jacobians):
            first = getattr(values, f"atPose{dimension}")(factor.keys()[0])
            blocks = [np.zeros((dimension, size), order="F") for size in (len(swap), dimension)]
            if len(factor.keys()) == 1:
                blocks[0][:, swap[:dimension]] = first.rotation().matrix()
                found = first.translation()
            else:
                found = first.transformTo(values.atVector(factor.keys()[1]), *blocks)
            for k in range(len(jacobians or [])):
                jacobians[k] = blocks[k]
            return found - position

        return error

    for key, place in at.items():
        values.insert(
            key,
            np.array(place.position[:dimension])
            if key >= 10000
            else pose(place.numbers(dimension)),
        )
    add_prior = getattr(factors, f"addPriorPose{dimension}")
    for row in map(str.split, text.splitlines()):
        if row[0] == "FIX":
            held = gtsam.noiseModel.Isotropic.Sigma(len(swap), 1e-6)
            add_prior(int(row[1]), pose(at[int(row[1])].numbers(dimension)), held)
        if not row[0].startswith("EDGE"):
            continue
        ids, named, size = worlds.RECORDS[row[0]]
        keys, numbers = list(map(int, row[1 : 1 + ids])), list(map(float, row[1 + ids + named :]))
        matrix, (a, b) = np.zeros((size, size)), np.triu_indices(size)
        matrix[a, b] = matrix[b, a] = numbers[-len(a) :]
        value = numbers[: -len(a)]
        noise = gtsam.noiseModel.Gaussian.Information(
            matrix if "XY" in row[0] else matrix[swap][:, swap]
        )
        if "XY" in row[0]:
            factors.add(gtsam.CustomFactor(noise, keys, point_error(np.array(value))))
        elif ids == 1:
            add_prior(keys[0], pose(value), noise)
        else:
            factors.add(getattr(gtsam, f"BetweenFactorPose{dimension}")(*keys, pose(value), noise))
    marginals = gtsam.Marginals(factors, values)
    return {key: marginals.marginalCovariance(key)[swap][:, swap] for key in at if key < 10000}


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("placed_by", ["nothing", "fixes", "priors"])
def test_covariances_are_within_two_percent_of_gtsams(saved, out, dimension, placed_by):
    np, world = need_module("numpy"), World(dimension, 120)
    text = world.odometry() + world.closures()
    if placed_by == "fixes":
        text += world.vertices([7, 90]) + "FIX 7 90\n" + world.sightings()
    if placed_by == "priors":
        text += world.gps() + world.pose_priors([30]) + world.sightings()
    solve(out, saved(text), "--covariance")
    result = (out / "poses.g2o").read_text() + ("FIX 0\n" if placed_by == "nothing" else "")
    ours, theirs = covariances(out), gtsam_marginals(result, dimension)
    assert list(ours) == list(theirs)
    for key, matrix in theirs.items():
        upper, sigmas = np.triu_indices(len(matrix)), np.sqrt(matrix.diagonal())
        if f"FIX {key}\n" in result:
            assert not any(ours[key])
        else:
            assert max(abs(ours[key] - matrix[upper]) / np.outer(sigmas, sigmas)[upper]) < 0.02


def test_a_long_chain_has_the_covariance_of_its_formula(saved, out):
    n = 3000
    solve(out, saved(chain(n)), "--covariance", "--simulate")
    turning = [sum(k**power for k in range(n)) / 100 for power in (2, 1, 0)]
    assert covariances(out)[n] == approx(
        [n / 4, 0, 0, n / 4 + turning[0], *turning[1:]], 1e-3, 1e-6
    )


def test_a_rejected_closure_does_not_count(saved, out):
    false = line("EDGE_SE2 0 9 -20 30 2", diagonal(100, 100, 100))
    solve(out, saved(chain(9, (100, 100, 1e4))), "--covariance", "--simulate")
    alone = covariances(out)
    summary = solve(out, saved(chain(9, (100, 100, 1e4)) + false), "--covariance", "--robust")
    assert summary["rejected"] == 1 and covariances(out)[9] == approx(alone[9], abs=1e-9)


@pytest.mark.parametrize("length", [5, 500])
def test_one_gps_fix_leaves_the_heading_and_all_that_it_moves_unmeasured(saved, out, length):
    solve(out, saved(chain(length) + "EDGE_PRIOR_SE2_XY 2 30 40 25 0 25\n"), "--covariance")
    found = covariances(out)
    assert found[2] == approx([0.04, 0, 0, 0.04, 0, HUGE], 1e-4, 1e-6)
    assert found[4] == approx([0.54, 0, 0, HUGE, 0, HUGE], 1e-4, 1e-6)


def test_a_planar_robot_says_nothing_of_its_height(saved, out):
    information = diagonal(4, 4, 0, 0, 0, 100)
    text = "".join(line("EDGE_SE3:QUAT", k, k + 1, "1 0 0 0 0 0 1", information) for k in range(3))
    solve(out, saved(text), "--covariance")
    assert covariances(out)[1] == approx(diagonal(0.25, 0.25, HUGE, HUGE, HUGE, 0.01))
