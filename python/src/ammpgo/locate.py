"""Finds a daemon's state folder from its configuration, by the rules of src/host/locate.c."""

import os
from typing import NamedTuple

import yaml

from .errors import BadInput

CONTROL_SOCKET = "control.sock"
SYSTEM_CONFIGURATIONS = "/etc/ammpgo/"
SYSTEM_STATES = "/var/lib/ammpgo"
SIZE_LIMIT = 16 << 20

# Any other key that names a folder with a control socket is taken for a mistyped `state`.
KEYS_OF_TEXT = ("name", "team", "graph", "key", "robot", "dimension")


class Location(NamedTuple):
    state_folder: str
    dimension: int | None


def _scalars(text: bytes) -> dict[str, str]:
    """The top level's plain values. They stay text, as for the daemon: `010` is a folder's name."""
    top = yaml.compose(text, yaml.BaseLoader)
    pairs = top.value if isinstance(top, yaml.MappingNode) else []
    scalars: dict[str, str] = {}
    for name, value in pairs:
        if isinstance(name, yaml.ScalarNode) and isinstance(value, yaml.ScalarNode) and value.value:
            scalars.setdefault(name.value, value.value)
    return scalars


def _scalars_by_line(text: bytes) -> dict[str, str]:
    """One bad line spoils a whole YAML document, but each other line is still a document itself."""
    scalars: dict[str, str] = {}
    for line in text.split(b"\n"):
        try:
            scalars = _scalars(line) | scalars
        except (yaml.YAMLError, RecursionError):
            continue
    return scalars


def _has_socket(folder: str) -> bool:
    return os.path.exists(os.path.join(folder, CONTROL_SOCKET))


def _state_folder(folder: str, scalars: dict[str, str]) -> str:
    if "state" in scalars:
        return os.path.join(folder, scalars["state"])
    for name, value in scalars.items():
        if name not in KEYS_OF_TEXT and _has_socket(os.path.join(folder, value)):
            return os.path.join(folder, value)
    real = os.path.realpath(folder)
    if real.startswith(SYSTEM_CONFIGURATIONS):
        return os.path.join(SYSTEM_STATES, real.removeprefix(SYSTEM_CONFIGURATIONS))
    return os.path.join(folder, "state")


def _read(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            text = file.read(SIZE_LIMIT + 1)
    except IsADirectoryError:
        raise BadInput(f"{path} is a folder; give the path of the daemon's ammpgod.yaml") from None
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    if len(text) > SIZE_LIMIT:
        raise BadInput(f"{path}: too large for a configuration")
    return text


def locate(path: str) -> Location:
    """A file that has been spoilt since its daemon started still leads to that daemon."""
    text = _read(path)
    try:
        scalars = _scalars(text)
        mistake = "" if "robot" in scalars else "it has no key 'robot'"
    except (yaml.YAMLError, RecursionError) as error:
        scalars, mistake = _scalars_by_line(text), " ".join(str(error).split())
    # Absolute, since the program may change its folder; not normalised, since ".." follows links.
    folder = os.path.dirname(path if os.path.isabs(path) else os.path.join(os.getcwd(), path))
    state = _state_folder(folder, scalars)
    if mistake and not _has_socket(state):
        raise BadInput(f"{path} is not a daemon's configuration: {mistake}")
    return Location(state, {"2": 2, "3": 3}.get(scalars.get("dimension", "")))
