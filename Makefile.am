ACLOCAL_AMFLAGS = -I m4

WARNINGS = -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion -Wformat=2 \
	-Wstrict-prototypes -Wmissing-prototypes -Wundef -Wvla -Wdouble-promotion \
	-Wno-missing-field-initializers
LIBRARY_CFLAGS = $(ZMQ_CFLAGS) $(CZMQ_CFLAGS) $(YAML_CFLAGS) $(ZLIB_CFLAGS) $(SYSTEMD_CFLAGS) \
	$(MSGPACK_CFLAGS) $(CHOLMOD_CFLAGS) $(CMOCKA_CFLAGS)
AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/src -I$(srcdir)/include $(LIBRARY_CFLAGS)
# Two robots recognise a shared edge by its exact weights, so no compiler may fuse operations
# on its own.
AM_CFLAGS = -std=c11 -ffp-contract=off -fno-math-errno $(WARNINGS) $(EXTRA_CFLAGS)
AM_LDFLAGS = -Wl,--as-needed

bin_PROGRAMS = ammpgo ammpgod
noinst_LTLIBRARIES = libcore.la libdaemon.la

include src/sources.am

libcore_la_LIBADD = $(CHOLMOD_LIBS) $(MSGPACK_LIBS) $(ZLIB_LIBS)
libdaemon_la_LIBADD = $(CZMQ_LIBS) $(ZMQ_LIBS) $(YAML_LIBS) $(SYSTEMD_LIBS)
ammpgo_LDADD = libdaemon.la libcore.la
ammpgod_LDADD = libdaemon.la libcore.la

include tests/tests.am
