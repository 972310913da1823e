"""The tutorial, on a machine that has only the packages. tests/ros runs its part on ROS."""

import pytest

from harness import tutorial
from harness.tools import SOURCE, run

WORKSTATION = """
FROM {image}-build AS build
FROM {image}
USER root
COPY --from=build /build/libammpgo*.deb /tmp/
COPY --from=build /build/ammpgo/python /tmp/python
RUN apt-get update && apt-get install -y --no-install-recommends /tmp/*.deb gcc libc6-dev pkgconf \
    python3-pip python3-msgpack python3-numpy python3-yaml python3-zmq \
 && pip install --no-index --no-build-isolation --break-system-packages /tmp/python \
 && rm -rf /tmp/*
USER 10001
ENV AMMPGO_CONFIG=
WORKDIR /tmp
"""


@pytest.fixture
def workstation(base, image):
    options = ["--network", "host", "--build-arg", f"BASE={base}", "-f", "docker/Dockerfile"]
    run("docker", "build", *options, "--target", "build", "-t", f"{image}-build", ".", cwd=SOURCE)
    tag, recipe = f"{image}-workstation", WORKSTATION.format(image=image)
    run("docker", "build", "--network", "host", "-t", tag, "-", input=recipe)
    yield tag
    run("docker", "rmi", "--no-prune", tag, f"{image}-build")


def test_the_tutorial_prints_what_it_says(workstation):
    text = "".join(text for title, text in tutorial.sections().items() if "ROS" not in title)
    script = tutorial.script(text)
    assert script.count("| diff") == 3
    run("docker", "run", "--rm", "--network", "none", workstation, "bash", "-c", script)
