"""The tarball and a clone each install outside the checkout and solve a graph."""

import os
import shutil

from pytest import approx

from harness.needs import need
from harness.tools import BUILD, SOURCE, run

# A quick build will do, and it must not join the make that runs the tests.
ENVIRONMENT = os.environ | {"CFLAGS": "-O0", "MAKEFLAGS": f"-j{os.cpu_count()}"}


def install_and_solve(source, tmp_path, cube):
    prefix, build = tmp_path / "prefix", tmp_path / "objects"
    build.mkdir()
    run(
        source / "configure",
        f"--prefix={prefix}",
        "--disable-dependency-tracking",
        cwd=build,
        env=ENVIRONMENT,
    )
    run("make", "install", cwd=build, env=ENVIRONMENT)
    shutil.rmtree(build)
    shutil.rmtree(source)
    return float(
        run(prefix / "bin/ammpgo", "solve", cube, "--out", tmp_path / "out").stdout.split()[2]
    )


def test_the_tarball(tmp_path, cube, best):
    run("make", "dist", "distdir=tarball", cwd=BUILD, env=ENVIRONMENT)
    run("tar", "-xf", shutil.move(BUILD / "tarball.tar.gz", tmp_path), cwd=tmp_path)
    assert install_and_solve(tmp_path / "tarball", tmp_path, cube) == approx(best, 1e-7)


def test_a_clone(tmp_path, cube, best):
    need((SOURCE / ".git").exists() and shutil.which("git"), "a git checkout")
    run("git", "clone", SOURCE, tmp_path / "clone")
    run("autoreconf", "--install", cwd=tmp_path / "clone")
    assert install_and_solve(tmp_path / "clone", tmp_path, cube) == approx(best, 1e-7)
