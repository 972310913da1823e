"""What the node's diagnostics say."""

from typing import NamedTuple

import ammpgo
from ammpgo_ros.bridge import Bridge

OK, WARN, ERROR = range(3)
STATUS_FIELDS = "robot", "state", "whole", "tied", "team_size", "cost", "poses", "rejected"
COUNTS = "keyframes", "closures", "priors", "dropped"


class Health(NamedTuple):
    level: int
    message: str
    values: dict[str, str]


def health(bridge: Bridge, odometry_comes: bool) -> Health:
    watcher = bridge.watcher
    status, latest = watcher.status, watcher.latest
    values = {name: str(status[name]) for name in STATUS_FIELDS if name in status}
    values |= {name: str(bridge.counts[name]) for name in COUNTS}
    values |= {"waiting": str(len(bridge.waiting)), "queued": str(bridge.client.queued)}
    if latest:
        values["latest"] = ammpgo.key_text(latest.id)
    if watcher.trouble or not status:
        return Health(ERROR, watcher.trouble or "the daemon has not answered yet", values)

    problems = [] if odometry_comes else ["no odometry is coming"]
    problems += status["problems"]
    if not status["tied"]:
        problems.append("the pose is not tied to the team's frame yet")
    return Health(WARN if problems else OK, "; ".join(problems) or status["state"], values)
