"""Which ids belong to which robot."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import numpy.typing as npt
import yaml

import ammpgo


def read_range(text: str) -> range:
    """One entry of `owns`: a key letter, ID, FIRST-LAST or FIRST-."""
    if len(text) == 1 and text.isalpha():
        return range(ammpgo.key(text, 0), ammpgo.key(text, 2**56 - 1) + 1)
    first, dash, last = (part.strip() for part in text.partition("-"))
    if dash and not last:
        return range(ammpgo.parse_key(first), 2**64)
    return range(ammpgo.parse_key(first), ammpgo.parse_key(last or first) + 1)


def own_ranges(config: str) -> list[range]:
    try:
        owns = yaml.load(Path(config).read_bytes(), yaml.BaseLoader)["owns"]
    except (OSError, yaml.YAMLError, KeyError, TypeError) as error:
        raise ValueError(f"{config}: cannot read `owns`: {error}") from None
    if not owns:
        raise ValueError(f"{config}: the daemon owns no poses; give the configuration of a robot")
    return [read_range(str(entry)) for entry in (owns if isinstance(owns, list) else [owns])]


def rows_by_robot(
    ids: npt.NDArray[np.uint64], owner: Callable[[int], int | None]
) -> dict[int, npt.NDArray[np.intp]]:
    """Asks for the owners of few of the sorted ids: only the ends of consecutive stretches."""
    cuts = [0, *(np.flatnonzero(np.diff(ids) != 1) + 1).tolist(), len(ids)]
    stretches = [(cuts[k], cuts[k + 1]) for k in range(len(cuts) - 1) if len(ids)]
    owners = np.full(len(ids), -1)
    while stretches:
        start, end = stretches.pop()
        robot = owner(int(ids[start]))
        if robot != owner(int(ids[end - 1])):
            stretches += [(start, (start + end) // 2), ((start + end) // 2, end)]
        elif robot is not None:
            owners[start:end] = robot
    return {k: np.flatnonzero(owners == k) for k in np.unique(owners).tolist() if k >= 0}
