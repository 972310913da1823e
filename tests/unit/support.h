/* What the C tests share. */
#ifndef AMMPGO_TESTS_SUPPORT_H
#define AMMPGO_TESTS_SUPPORT_H

#include "base/random.h"
#include "graph/cube.h"
#include "sim/sim.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

_Noreturn void fail_at(const char *file, int line, const char *format, ...) PRINTF_LIKE(3, 4);

#define FAIL_TEST(...) fail_at(__FILE__, __LINE__, __VA_ARGS__)
#define CHECK(condition) ((condition) ? (void)0 : FAIL_TEST("%s", #condition))

/* Unlike cmocka's own, these work on doubles and fail on NaN. */
void check_near(const char *file, int line, const char *what, double value, double expected,
                double slack);
void check_contains(const char *file, int line, const char *text, const char *part);

#define CHECK_NEAR(value, expected, slack)                                                         \
    check_near(__FILE__, __LINE__, #value, value, expected, slack)
#define CHECK_RELATIVE(value, expected, slack) CHECK_NEAR(value, expected, (slack)*fabs(expected))
#define CHECK_CONTAINS(text, part) check_contains(__FILE__, __LINE__, text, part)

#define TEST(name) static void name(void **state __attribute__((unused)))
#define RUN_TESTS(...)                                                                             \
    int main(void)                                                                                 \
    {                                                                                              \
        const struct CMUnitTest tests[] = {__VA_ARGS__};                                           \
        return cmocka_run_group_tests(tests, NULL, NULL);                                          \
    }
#define CASE(name)                                                                                 \
    cmocka_unit_test_prestate_setup_teardown(name, begin_case, end_case, (void *)#name)

/* Each case has a time limit. One that overruns it is named, and ends the program with a failure.
 */
int begin_case(void **name);
int end_case(void **name);

/* For a case with any number of parts: gives the part with this seed the whole limit. */
void renew_time_limit(uint64_t seed);

/* A number from the environment. */
uint64_t test_setting(const char *name, uint64_t otherwise);

/* A Cube whose grid is sized to give a good number of loop closures. */
struct graph small_cube(size_t dim, size_t poses, uint64_t seed);
void random_pose(struct random *random, size_t dim, double reach, double *pose);

/* An edge that `from` and `to` fit exactly when they are at these poses. */
void add_exact_edge(struct graph *graph, uint64_t from, uint64_t to, const double *from_pose,
                    const double *to_pose, double kappa, double tau);

/* A simulated team. Set `settings` and `faults` between trial_init and trial_start. */
struct trial {
    const struct graph *graph;
    struct split split;
    struct settings settings;
    struct faults faults;
    struct sim *sim;
};

void trial_init(struct trial *trial, const struct graph *graph, size_t robots,
                enum split_links links);
void trial_fault(struct trial *trial, enum fault_kind kind, const char *text);
void trial_start(struct trial *trial);

/* Only robots with consecutive numbers hear each other. Unless `listed`, they list no others. */
void trial_init_chain(struct trial *trial, const struct graph *graph, size_t robots, bool listed);

/* Starts the trial if need be, runs it to its end, and returns trial_cost. */
double trial_run(struct trial *trial);
void trial_run_until(struct trial *trial, moment time);

/* The poses that the running robots publish, in the order of the graph's vertices. Caller frees. */
double *trial_poses(const struct trial *trial);
double trial_cost(const struct trial *trial);
struct node_status trial_status(const struct trial *trial, uint32_t robot);
void trial_free(struct trial *trial);

/* Requires at most a quarter more rounds, with the start, than the first release's `pinned`. */
void check_rounds(const struct trial *trial, uint64_t pinned);

/* Requires the trial's result to pass the certificate. */
void check_certified(const struct trial *trial);

/* The cost that one robot reaches with the whole graph, which must pass the certificate. */
double certified_optimum(const struct graph *graph);

/* Gives the vertices these poses. */
void set_poses(struct graph *graph, const double *poses);

#endif
