/*
 * Linked into a second ammpgo, which then runs the plain version of every kernel. GCC's resolvers
 * ask this function to fill in the processor's features, and it leaves them all unset.
 */
#include <stdio.h>

static int choices;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's name
int __wrap___cpu_indicator_init(void);

/* This runs while the program is being loaded, before a sanitizer is ready. */
__attribute__((no_sanitize("address", "undefined"))) int __wrap___cpu_indicator_init(void)
{
    choices++;
    return 0;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

__attribute__((constructor)) static void report(void)
{
    fprintf(stderr, "%d kernels are plain\n", choices);
}
