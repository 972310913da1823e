"""Which queued calls may share a request."""

from collections.abc import Iterable

from .graph import Graph, landmark_ids, pose_ids

RECORDS_MOST = 2000  # unless one call has more; it keeps the daemon's pause short


def next_batch(queue: Iterable[Graph], calls_most: int) -> list[Graph]:
    """The first calls, as far as they mean the same in one request as one after another.

    Otherwise the map would depend on timing. Within a request the daemon counts a repeated
    measurement twice, takes a value for a pose that an earlier record has named, compares no
    odometry, and renames a landmark that has a pose's id.
    """
    batch: list[Graph] = []
    records = 0
    measured: set[frozenset[int]] = set()
    poses: set[int] = set()
    landmarks: set[int] = set()
    for graph in queue:
        ends = {frozenset(r.ids) for r in graph.records if r.kind not in ("pose", "time", "fix")}
        valued = {r.ids[0] for r in graph.records if r.kind in ("pose", "landmark")}
        new_poses, new_landmarks = pose_ids(graph), landmark_ids(graph)
        records += len(graph.records)
        if batch and (
            len(batch) == calls_most
            or records > RECORDS_MOST
            or graph.dimension != batch[0].dimension
            or ends & measured
            or (valued | new_landmarks) & poses
            or (valued | new_poses) & landmarks
            or any(frozenset([id]) in measured for id in valued)
        ):
            break
        batch.append(graph)
        measured |= ends
        poses |= new_poses
        landmarks |= new_landmarks
    return batch
