ACLOCAL_AMFLAGS = -I m4

WARNINGS = -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion -Wformat=2 \
	-Wstrict-prototypes -Wmissing-prototypes -Wundef -Wvla \
	-Wno-missing-field-initializers
LIBRARY_CFLAGS = $(ZMQ_CFLAGS) $(CZMQ_CFLAGS) $(YAML_CFLAGS) $(ZLIB_CFLAGS) $(SYSTEMD_CFLAGS) \
	$(JSON_CFLAGS) $(MSGPACK_CFLAGS) $(CHOLMOD_CFLAGS) $(MICROHTTPD_CFLAGS) $(CMOCKA_CFLAGS)
AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/src -I$(srcdir)/include $(LIBRARY_CFLAGS)
# Two robots recognise a shared edge by its exact weights, so no compiler may fuse operations
# on its own.
AM_CFLAGS = -std=c11 -ffp-contract=off -fno-math-errno -fno-semantic-interposition $(WARNINGS) $(EXTRA_CFLAGS)
AM_LDFLAGS = -Wl,--as-needed

bin_PROGRAMS = ammpgo ammpgod
lib_LTLIBRARIES = libammpgo.la
noinst_LTLIBRARIES = libcore.la libhost.la libdaemon.la
pkginclude_HEADERS = include/ammpgo/ammpgo.h
pkgconfig_DATA = ammpgo.pc

include src/sources.am

libcore_la_LIBADD = $(CHOLMOD_LIBS) $(MSGPACK_LIBS) $(ZLIB_LIBS) $(JSON_LIBS)
libhost_la_LIBADD = $(ZMQ_LIBS) $(YAML_LIBS)
libdaemon_la_LIBADD = $(CZMQ_LIBS) $(SYSTEMD_LIBS)
PROGRAM_LIBS = libdaemon.la libhost.la libcore.la
ammpgo_LDADD = $(PROGRAM_LIBS)
ammpgod_LDADD = $(PROGRAM_LIBS)
libammpgo_la_LIBADD = libhost.la libcore.la
# current:revision:age. A release that adds functions raises current and age together.
libammpgo_la_LDFLAGS = $(AM_LDFLAGS) -version-info 4:0:3 -no-undefined -export-symbols-regex '^ammpgo_'

BUILT_SOURCES = page.inc
# The live page is served as one file. A line "@include NAME" in page.html stands for that file.
PAGE_FILES = src/daemon/page/page.html src/daemon/page/page.css src/daemon/page/common.js \
	src/daemon/page/team.js src/daemon/page/panels.js src/daemon/page/curve.js \
	src/daemon/page/camera.js src/daemon/page/grid.js src/daemon/page/map.js \
	src/daemon/page/gestures.js src/daemon/page/main.js
page.inc: $(PAGE_FILES)
	$(AM_V_GEN)(cd $(srcdir)/src/daemon/page && \
		awk '$$1 == "@include" { while ((getline line < $$2) > 0) print line; next } 1' page.html) | \
		od -An -v -tu1 | sed 's/[0-9][0-9]*/&,/g' > $@

systemdunit_DATA = systemd/ammpgod@.service
systemd/ammpgod@.service: systemd/ammpgod@.service.in Makefile
	$(AM_V_GEN)$(MKDIR_P) systemd && \
		sed 's|[@]bindir@|$(bindir)|' $(srcdir)/systemd/ammpgod@.service.in > $@

dist_man_MANS = man/ammpgo.1 man/ammpgod.8
nodist_man_MANS = man/ammpgod.yaml.5
man/ammpgod.yaml.5: docs/configuration.md man/configuration.awk Makefile
	$(AM_V_GEN)$(MKDIR_P) man && $(AWK) -v docs='$(manualdir)' \
		-f $(srcdir)/man/configuration.awk $(srcdir)/docs/configuration.md > $@
dist_doc_DATA = README.md CONTRIBUTING.md conf/ammpgod.yaml
manualdir = $(docdir)/docs
manual_DATA = $(wildcard $(srcdir)/docs/*.md)
figuresdir = $(manualdir)/figures
figures_DATA = $(wildcard $(srcdir)/docs/figures/*)

completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = completions/ammpgo
install-data-hook:
	ln -sf ammpgo $(DESTDIR)$(completiondir)/ammpgod
uninstall-hook:
	rm -f $(DESTDIR)$(completiondir)/ammpgod

# The variables are described in docs/benchmarks.md. Automake has a DATA of its own, so only one
# from the command line counts.
BENCH_FOLDER = $(if $(filter command,$(origin DATA)),$(DATA))
.PHONY: bench
bench: all
	$(PYTHON_ENVIRONMENT) $(PYTHON) -m bench --out bench-results $(if $(BENCH_FOLDER),--data '$(BENCH_FOLDER)') \
		$(if $(DIST_PGO),--dist-pgo '$(DIST_PGO)') $(if $(SE_SYNC),--se-sync '$(SE_SYNC)') $(PARTS)

CLEANFILES = page.inc $(systemdunit_DATA) $(nodist_man_MANS)
EXTRA_DIST = man/configuration.awk LICENSE run pyproject.toml .dockerignore debian/changelog debian/control \
	debian/copyright debian/rules debian/source debian/ammpgo.dirs debian/ammpgo.install \
	debian/libammpgo1.install debian/libammpgo-dev.install debian/libammpgo-dev.examples docker \
	docs examples $(PAGE_FILES) systemd/ammpgod@.service.in \
	python/LICENSE python/pyproject.toml python/setup.cfg python/src/ammpgo

# The folder bench cannot be in EXTRA_DIST, where make would take it for the target above.
dist-hook:
	$(MKDIR_P) $(distdir)/bench && cp $(srcdir)/bench/*.py $(distdir)/bench
	find $(distdir) -name __pycache__ -prune -exec rm -rf {} +

include tests/tests.am
