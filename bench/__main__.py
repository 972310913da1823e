"""Runs the benchmarks, and writes each part's tables and plots."""

import argparse
import sys
import tempfile
from pathlib import Path

from bench import allday, faults, full, large, live, missions, paper, scale, speed, storage
from bench.common import Bench, MissingError
from harness.tools import SOURCE

PARTS = {
    "rounds": speed.rounds,
    "cpu": speed.cpu,
    "full": full.figures,
    "network": speed.network,
    "tables": paper.tables,
    "cubes": paper.cubes,
    "scale": scale.teams,
    "blocks": scale.blocks,
    "large": large.four_daemons,
    "reading": scale.reading,
    "live": live.latency,
    "outliers": live.outliers,
    "closures": allday.closures,
    "tunnels": allday.tunnels,
    "isam": allday.isam,
    "day": storage.day,
    "restart": storage.restart,
    "kills": storage.kills,
    "meetings": missions.meetings,
    "missions": missions.clean,
    "robust-missions": missions.robust,
    "routes": missions.routes,
    "copies": missions.copies,
    "crowd": missions.crowd,
    "healing": faults.healing,
    "loss": faults.loss,
    "soak": faults.soak,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default all")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--data", type=Path, default=SOURCE.parent / "shared/data")
    parser.add_argument("--dist-pgo", type=Path)
    parser.add_argument("--se-sync", type=Path)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            bench = Bench(
                options.data, options.out, Path(scratch), options.dist_pgo, options.se_sync
            )
            try:
                text = PARTS[name](bench)
            except MissingError as missing:
                print(f"{name}: skipped, since it needs {missing}", file=sys.stderr)
                continue
        (options.out / f"{name}.md").write_text(text)
        print(f"## {name}\n\n{text}", flush=True)
    print(f"Tables and plots are in {options.out.resolve()}", file=sys.stderr)


main()
