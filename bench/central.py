"""Solves a g2o file with GTSAM on one thread, as a process of its own.

usage: python -m bench.central GRAPH RESULT REFERENCE

It prints JSON: the CPU `seconds` from reading GRAPH to writing RESULT, and GTSAM's own cost at its
`result` and at the `reference` poses.
"""

import importlib
import json
import os
import sys
import time
from pathlib import Path
from typing import Any


def solve(gtsam: Any, path: str, out: str, spatial: bool) -> tuple[Any, Any]:
    graph, given = gtsam.readG2o(path, spatial)
    first, noise = min(given.keys()), gtsam.noiseModel.Isotropic.Sigma(6 if spatial else 3, 1e-3)
    if spatial:
        graph.addPriorPose3(first, gtsam.Pose3(), noise)
        start = gtsam.InitializePose3.initialize(graph)
    else:
        graph.addPriorPose2(first, gtsam.Pose2(), noise)
        start = gtsam.lago.initialize(graph)
    result = gtsam.GaussNewtonOptimizer(graph, start, gtsam.GaussNewtonParams()).optimize()
    graph.resize(graph.size() - 1)  # The prior only fixed the frame.
    gtsam.writeG2o(graph, result, out)
    return graph, result


def main() -> None:
    path, out, reference = sys.argv[1:]
    spatial = b"EDGE_SE3" in Path(path).read_bytes()
    # GTSAM's thread pool takes its size from the cores that the process may use when it loads.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    gtsam = importlib.import_module("gtsam")
    start_up = time.process_time()
    graph, result = solve(gtsam, path, out, spatial)
    seconds = time.process_time() - start_up
    costs = {"result": result, "reference": gtsam.readG2o(reference, spatial)[1]}
    print(json.dumps({"seconds": seconds} | {k: graph.error(v) for k, v in costs.items()}))


if __name__ == "__main__":
    main()
