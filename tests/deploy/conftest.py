import os
import secrets
import shutil

import pytest

from harness.needs import need
from harness.tools import SOURCE, run


@pytest.fixture(scope="session")
def base():
    """AMMPGO_BASE names a Debian image; without it, one is made."""
    usable = shutil.which("docker") and run("docker", "info", status=None).returncode == 0
    need(usable and os.geteuid() == 0, "root and a Docker engine")
    tag = os.environ.get("AMMPGO_BASE", "ammpgo-base")
    if run("docker", "image", "inspect", tag, status=None).returncode:
        run(SOURCE / "docker/make-base", tag)
    return tag


@pytest.fixture(scope="session")
def image(base):
    """Its last stage installs the Debian package into the clean base."""
    tag = f"ammpgo-test-{secrets.token_hex(4)}"
    options = ["--network", "host", "--build-arg", f"BASE={base}", "-f", "docker/Dockerfile"]
    run("docker", "build", *options, "-t", tag, ".", cwd=SOURCE)
    yield tag
    run("docker", "rmi", "--no-prune", tag)
