"""The programs of release 1.0.0, which every later one must work with."""

import fcntl
import os
import shutil
import tempfile
from pathlib import Path

from harness.tools import BUILD, SOURCE, run

COMMIT = "44eab2cd1ebe74f7d68dabacc8b6594e55205392"
NAME = COMMIT[:7]
PROGRAMS = "ammpgo", "ammpgod"
NEEDS = f"the git history with commit {NAME}, or a build of it in $AMMPGO_RELEASE"

# The release gets its default flags, and must not join the make that runs the tests.
NOT_INHERITED = "CFLAGS", "CPPFLAGS", "LDFLAGS", "MAKEFLAGS", "MFLAGS", "MAKELEVEL"


def find() -> Path | None:
    """The folder with its programs, which are built on first use. None if that cannot be done."""
    if ready := os.environ.get("AMMPGO_RELEASE"):
        return Path(ready).resolve()
    if not is_in_history():
        return None
    folder = BUILD.resolve() / f"release-{NAME}"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            build(folder)
    return folder


def is_in_history() -> bool:
    # A tarball that is unpacked inside a checkout must not borrow that checkout's history.
    if not (SOURCE / ".git").exists() or not shutil.which("git"):
        return False
    return run("git", "cat-file", "-e", COMMIT, cwd=SOURCE, status=None).returncode == 0


def build(folder: Path) -> None:
    """The folder appears only once it is whole, so an interrupted build is not taken for done."""
    environment = {name: value for name, value in os.environ.items() if name not in NOT_INHERITED}
    with tempfile.TemporaryDirectory(prefix=f"{folder.name}-", dir=folder.parent) as scratch:
        source = Path(scratch)
        run("git", "archive", "--output", source / "source.tar", COMMIT, cwd=SOURCE)
        for command in (
            ["tar", "-xf", "source.tar"],
            ["mkdir", "-p", "m4", "programs"],
            ["autoreconf", "--install"],
            ["./configure", "--disable-dependency-tracking"],
            ["make", "page.inc"],
            ["make", f"-j{os.cpu_count() or 1}", *PROGRAMS],
            ["mv", *PROGRAMS, "programs"],
        ):
            run(*command, cwd=source, env=environment)
        (source / "programs").rename(folder)
