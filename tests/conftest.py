import pytest

from harness.tools import make_cube, solve


@pytest.fixture(scope="session")
def cube(tmp_path_factory):
    """A small 3D graph."""
    return make_cube(tmp_path_factory.mktemp("cube") / "cube.g2o")


@pytest.fixture(scope="session")
def best(cube):
    """Its optimal cost."""
    return solve(cube.parent / "best", cube, "--simulate", "--robots", 1)["cost"]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def saved(tmp_path):
    """Writes a text to a file of the test's own."""

    def save(text, name="input"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save
