"""Feeds a mission or a graph to GTSAM's iSAM2 on one thread, as a front end would.

usage: python -m bench.isam FILE

FILE is a 3D JRL mission, whose false closures are left out, or a g2o graph. Each new pose is one
update with the default parameters, after which that pose is read back. Any other measurement joins
the update of the newest pose, once both its ends exist. It prints JSON: the CPU `seconds`
inside those two calls, the number of `updates`, and the `chi2` of the last estimate.
"""

import importlib
import json
import os
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from harness.tools import SOURCE, run

Factor = Any


def mission_factors(gtsam: Any, path: Path) -> Iterator[Factor]:
    """The true ones, in order of their stamps."""
    numpy, file, rows = importlib.import_module("numpy"), json.loads(path.read_text()), []
    for robot, entries in file["measurements"].items():
        false = {tuple(pair) for pair in file.get("outlier_factors", {}).get(robot) or []}
        for e, entry in enumerate(entries):
            true = (m for k, m in enumerate(entry["measurements"]) if (e, k) not in false)
            rows += [(entry["stamp"], measurement) for measurement in true]
    for _, row in sorted(rows, key=lambda row: row[0]):
        noise = gtsam.noiseModel.Gaussian.Covariance(numpy.reshape(row["covariance"], (6, 6)))
        value = row.get("prior") or row["measurement"]
        pose = gtsam.Pose3(gtsam.Rot3.Quaternion(*value["rotation"]), value["translation"])
        if "prior" in row:
            yield gtsam.PriorFactorPose3(row["key"], pose, noise)
        else:
            yield gtsam.BetweenFactorPose3(row["key1"], row["key2"], pose, noise)


def graph_factors(gtsam: Any, path: Path) -> Iterator[Factor]:
    """A prior that fixes the frame, and then each edge with its later pose, odometry first."""
    spatial = b"EDGE_SE3" in path.read_bytes()
    graph = gtsam.readG2o(str(path), spatial)[0]
    first, noise = (
        min(graph.keyVector()),
        gtsam.noiseModel.Isotropic.Sigma(6 if spatial else 3, 1e-3),
    )
    if spatial:
        yield gtsam.PriorFactorPose3(first, gtsam.Pose3(), noise)
    else:
        yield gtsam.PriorFactorPose2(first, gtsam.Pose2(), noise)
    edges = (graph.at(k) for k in range(graph.size()))
    yield from sorted(edges, key=lambda edge: (max(edge.keys()), -min(edge.keys())))


def steps(factors: Iterable[Factor]) -> list[tuple[int, list[Factor]]]:
    """Each new pose with its factors. The first is its prior, or its edge from the pose before."""
    found: list[tuple[int, list[Factor]]] = []
    known: set[int] = set()
    waiting: list[Factor] = []
    for factor in factors:
        keys = sorted(factor.keys())
        if keys[-1] not in known and (len(keys) == 1 or (keys[0] in known and is_step(keys))):
            known.add(keys[-1])
            found.append((keys[-1], [factor]))
        else:
            waiting.append(factor)
        if found:
            found[-1][1].extend(f for f in waiting if known.issuperset(f.keys()))
            waiting = [f for f in waiting if not known.issuperset(f.keys())]
    if waiting:
        raise ValueError(f"no odometry leads to the poses of {len(waiting)} measurements")
    return found


def is_step(keys: list[int]) -> bool:
    return keys[1] == keys[0] + 1


def first_guess(key: int, factor: Factor, latest: dict[int, Any]) -> Any:
    """The odometry, from where its robot's last pose was read back."""
    if len(factor.keys()) == 1:
        return factor.prior()
    forward = factor.keys()[1] == key
    return latest[key - 1].compose(factor.measured() if forward else factor.measured().inverse())


def feed(gtsam: Any, factors: Iterable[Factor]) -> dict[str, float]:
    isam, seconds = gtsam.ISAM2(), 0.0
    latest: dict[int, Any] = {}
    for key, batch in steps(factors):
        graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        for factor in batch:
            graph.add(factor)
        guess = first_guess(key, batch[0], latest)
        values.insert(key, guess)
        read = getattr(isam, f"calculateEstimate{type(guess).__name__}")
        before = time.process_time()
        isam.update(graph, values)
        latest[key] = read(key)
        seconds += time.process_time() - before
    chi2 = 2 * isam.getFactorsUnsafe().error(isam.calculateEstimate())
    return {"seconds": seconds, "updates": len(latest), "chi2": chi2}


def run_isam(path: Path) -> dict[str, float]:
    """In a process of its own, so that the caller keeps all its cores."""
    result = run(sys.executable, "-m", "bench.isam", path.resolve(), cwd=SOURCE, timeout=7200)
    return dict(json.loads(result.stdout))


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    path = Path(sys.argv[1])
    # GTSAM's thread pool takes its size from the cores that the process may use when it loads.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    gtsam = importlib.import_module("gtsam")
    factors = (mission_factors if path.suffix == ".jrl" else graph_factors)(gtsam, path)
    print(json.dumps(feed(gtsam, factors)))


if __name__ == "__main__":
    main()
