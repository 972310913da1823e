"""Real daemons that share edges without a link between them."""

from pytest import approx

from harness import graphs
from harness.team import Team


def test_a_chain_whose_ends_do_not_list_each_other(cube, best, tmp_path):
    assert any(e.start < 100 and e.end >= 200 for e in graphs.edges(cube.read_text()))
    with Team(tmp_path, cube, "--robots", 3) as team:
        team.unlist(0, 2)
        team.unlist(2, 0)
        team.start()
        team.wait()
        assert [link["robot"] for link in team.status(0)["peers"]] == [1]
        assert team.cost(cube) == approx(best, 1e-7)
        assert all(team.status(robot)["cost"] == approx(best, 1e-7) for robot in team.robots)


def test_sparse_links(cube, best, tmp_path):
    with Team(tmp_path, cube, "--robots", 10, "--links", "sparse") as team:
        team.start()
        team.wait()
        assert len(team.status(9)["peers"]) < 9 and team.cost(cube) == approx(best, 1e-7)
