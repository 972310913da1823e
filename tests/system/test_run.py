"""The run script, on a stand-in for the project that builds in no time."""

import os
import shutil

from harness.needs import need_tools
from harness.tools import SOURCE, run

CONFIGURE_AC = """
AC_INIT([stand-in], [1])
AC_ARG_ENABLE([werror])
AC_SUBST([enable_werror])
AC_CONFIG_FILES([Makefile])
AC_OUTPUT
"""
MAKEFILE_IN = (
    "object:\n\techo werror=@enable_werror@ | tee object >>../builds\nclean:\n\trm object\n"
)


def test_new_configure_flags_build_afresh_and_the_same_ones_do_not(tmp_path):
    need_tools("autoreconf", "make")
    shutil.copy(SOURCE / "run", tmp_path)
    (tmp_path / "configure.ac").write_text(CONFIGURE_AC)
    (tmp_path / "Makefile.in").write_text(MAKEFILE_IN)
    # The script must not try to install anything.
    (tmp_path / "dpkg-query").write_text("#!/bin/sh\necho installed\n")
    (tmp_path / "dpkg-query").chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "MAKEFLAGS": ""}
    for flags in "", "--enable-werror", "--enable-werror", "":
        run("bash", tmp_path / "run", "build", env=environment | {"CONFIGURE_FLAGS": flags})
    assert (tmp_path / "builds").read_text() == "werror=\nwerror=yes\n"
