AC_PREREQ([2.69])
AC_INIT([ammpgo], [1.0.0])
AC_CONFIG_SRCDIR([src/node/node.c])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_PROG_AWK
AM_PROG_AR
LT_INIT([disable-static])
PKG_PROG_PKG_CONFIG
PKG_INSTALLDIR
AC_REQUIRE_AUX_FILE([tap-driver.sh])

AC_SEARCH_LIBS([sqrt], [m])
AC_SEARCH_LIBS([dlopen], [dl])
AC_SEARCH_LIBS([pthread_create], [pthread])
PKG_CHECK_MODULES([ZMQ], [libzmq >= 4.2])
PKG_CHECK_MODULES([CZMQ], [libczmq >= 4.0])
PKG_CHECK_MODULES([YAML], [yaml-0.1])
dnl 0.14 is the first json-c that keeps unsigned 64-bit integers.
PKG_CHECK_MODULES([JSON], [json-c >= 0.14])
PKG_CHECK_MODULES([ZLIB], [zlib >= 1.2.9])
PKG_CHECK_MODULES([SYSTEMD], [libsystemd])
dnl msgpack-c was renamed in 6.0, and CHOLMOD has a pkg-config file only from SuiteSparse 7.2.
PKG_CHECK_MODULES([MSGPACK], [msgpack-c], [], [PKG_CHECK_MODULES([MSGPACK], [msgpack])])
PKG_CHECK_MODULES([CHOLMOD], [CHOLMOD], [], [
  CHOLMOD_CFLAGS="-I/usr/include/suitesparse"
  CHOLMOD_LIBS="-lcholmod"
  AC_CHECK_LIB([cholmod], [cholmod_start], [:],
    [AC_MSG_ERROR([CHOLMOD is missing; on Debian, install libsuitesparse-dev])])])

dnl 0.9.53 is the first libmicrohttpd that hands out its epoll descriptor under that name.
AC_ARG_WITH([http],
  [AS_HELP_STRING([--without-http], [leave out the live page and metrics @<:@built if libmicrohttpd is found@:>@])])
HTTP=no
AS_IF([test "$with_http" != no],
  [PKG_CHECK_MODULES([MICROHTTPD], [libmicrohttpd >= 0.9.53], [HTTP=yes],
    [AS_IF([test "$with_http" = yes],
      [AC_MSG_ERROR([--with-http needs libmicrohttpd 0.9.53 or later])],
      [AC_MSG_WARN([libmicrohttpd 0.9.53 or later is missing, so there is no live page and no metrics])])])])
AC_SUBST([HTTP])
AS_IF([test "$HTTP" = yes], [AC_DEFINE([AMMPGO_HTTP], [1], [The HTTP server is built in.])])
AM_CONDITIONAL([WITH_HTTP], [test "$HTTP" = yes])

PKG_CHECK_MODULES([CMOCKA], [cmocka], [have_cmocka=yes], [have_cmocka=no])
AM_CONDITIONAL([HAVE_CMOCKA], [test "$have_cmocka" = yes])
AS_IF([test "$have_cmocka" = no], [AC_MSG_WARN([cmocka is missing, so 'make check' skips the C tests])])

dnl The system's Python comes first, since that is where Debian puts pytest.
AC_ARG_VAR([PYTHON], [the Python for the tests and benchmarks])
AC_PATH_PROG([PYTHON], [python3], [false], [/usr/bin$PATH_SEPARATOR$PATH])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat compiler warnings as errors])])
AS_IF([test "$enable_werror" = yes], [EXTRA_CFLAGS="-Werror"])
AC_ARG_ENABLE([sanitizers], [AS_HELP_STRING([--enable-sanitizers], [build with ASan and UBSan])])
AS_IF([test "$enable_sanitizers" = yes],
  [EXTRA_CFLAGS="$EXTRA_CFLAGS -DAMMPGO_SANITIZED -fsanitize=address,undefined,float-cast-overflow"
   EXTRA_CFLAGS="$EXTRA_CFLAGS -fno-sanitize-recover=all -fno-omit-frame-pointer"])
AC_SUBST([EXTRA_CFLAGS])

AC_ARG_WITH([systemdunitdir],
  [AS_HELP_STRING([--with-systemdunitdir=DIR], [for the unit @<:@PREFIX/lib/systemd/system@:>@])],
  [systemdunitdir=$withval], [systemdunitdir='${prefix}/lib/systemd/system'])
AC_SUBST([systemdunitdir])

AC_CONFIG_FILES([Makefile ammpgo.pc:src/library/ammpgo.pc.in])
AC_OUTPUT
