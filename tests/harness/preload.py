"""Small libraries that are loaded into a program under test."""

from pathlib import Path

from harness.needs import need_tools
from harness.tools import run


def preloading(source: Path, folder: Path) -> dict[str, str]:
    """Compiles the source, and returns the environment that loads it."""
    need_tools("cc")
    library = folder / f"{source.stem}.so"
    run("cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-pthread", source, "-o", library, "-ldl")
    # A sanitized program otherwise insists that the sanitizer's library is loaded first.
    return {"LD_PRELOAD": str(library), "ASAN_OPTIONS": "verify_asan_link_order=0"}
