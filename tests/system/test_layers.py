"""CI's check of the folder order and of circles, on a made-up tree."""

import sys

import pytest

from harness.needs import need, need_tools
from harness.tools import SOURCE, run

PAGE = """\
| Folder | Job |
| --- | --- |
| `low` | Comes first |
| `high` | Comes second |

| Word | Meaning |
| --- | --- |
| `epoch` | Is no folder |
"""
TREE = {
    "docs/architecture.md": PAGE,
    "src/low/a.h": "int a(void);\n",
    "src/low/a.c": '#include "a.h"\nint a(void) { return 1; }\n',
    "src/high/b.h": "int b(void);\n",
    "src/high/b.c": '#include "low/a.h"\nint b(void) { return a(); }\n',
    "src/high/c.c": '#include "high/b.h"\nint c(void) { return b(); }\n',
    "src/high/d.c": "int c(void);\nint d(void) { return c(); }\n",
}


@pytest.fixture
def problems(tmp_path):
    """Builds the tree with these changes, and gives the lines that the check prints."""
    need((SOURCE / ".ci/layers").exists(), "a checkout")
    need_tools("cc", "nm")

    def check(changes, unbuilt=None):
        for name, text in (TREE | changes).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        for source in tmp_path.glob("src/*/*.c"):
            place = "low/.libs" if source.parent.name == "low" else source.parent.name
            target = tmp_path / "build/src" / place / f"{source.stem}.o"
            target.parent.mkdir(parents=True, exist_ok=True)
            if source.name != unbuilt:
                run("cc", "-c", "-I", tmp_path / "src", source, "-o", target)
        result = run(sys.executable, SOURCE / ".ci/layers", "--root", tmp_path, status=None)
        assert result.returncode == (1 if result.stderr else 0)
        return result.stderr.splitlines()

    return check


def test_a_tree_in_layers_passes(problems):
    assert problems({}) == []


@pytest.mark.parametrize("header", ['"high/b.h"', '"../high/b.h"', "<high/b.h>"])
def test_a_folder_may_not_include_a_later_one(problems, header):
    assert problems({"src/low/a.h": f"int a(void);\n#include {header}\n"}) == [
        "src/low/a.h:2: low includes high, which comes after it in docs/architecture.md"
    ]


def test_the_table_lists_just_the_folders_that_there_are(problems):
    assert problems({"docs/architecture.md": PAGE.replace("high", "top")}) == [
        "src/high is not in the table of folders in docs/architecture.md",
        "docs/architecture.md lists the folder top, which has no sources",
    ]


def test_a_circle_is_named_with_its_symbols(problems):
    assert problems({"src/low/a.c": "int c(void);\nint a(void) { return c(); }\n"}) == [
        "a circle: src/high/b.c -> src/low/a.c (a) -> src/high/c.c (c) -> src/high/b.c (b)"
    ]


def test_a_source_that_is_not_built_cannot_pass(problems):
    (problem,) = problems({}, unbuilt="d.c")
    assert problem.startswith("src/high/d.c has no object file")
