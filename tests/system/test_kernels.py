"""The kernels for AVX2 against the plain ones."""

from pathlib import Path

import pytest

from harness.needs import need
from harness.tools import BUILD, ammpgo, make_cube, read_trace, run

PLAIN = BUILD / "tests/system/ammpgo-plain"


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    ("poses", "options"),
    [
        (8000, ["--robots", 3]),  # with blocks, and in 3D with several levels
        (300, ["--robots", 4, "--robust"]),
        (300, ["--robots", 4, "--method", "amm", "--rounds", 50]),
    ],
)
def test_both_give_the_same_bits(tmp_path, dimension, poses, options):
    need(PLAIN.exists(), "the programs that 'make check' builds")
    need("avx2" in Path("/proc/cpuinfo").read_text(), "a processor with AVX2")
    graph = make_cube(tmp_path / "cube.g2o", poses, dimension)
    command = ["solve", graph, "--simulate", *options, "--out"]
    said = run(PLAIN, *command, tmp_path / "plain").stderr
    need(not said.startswith("0 kernels"), "a build with GCC")
    ammpgo(*command, tmp_path / "avx2")
    assert read_trace(tmp_path / "plain") == read_trace(tmp_path / "avx2")
    assert (tmp_path / "plain/poses.g2o").read_text() == (tmp_path / "avx2/poses.g2o").read_text()
