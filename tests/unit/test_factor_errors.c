/* What a user is told when CHOLMOD fails. The linker sends its factoring through the stub below. */
#include "solver/factor.h"
#include "support.h"

#include <cholmod.h>
#include <sys/wait.h>
#include <unistd.h>

static int forced_status;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
int __real_cholmod_factorize(cholmod_sparse *matrix, cholmod_factor *lower, cholmod_common *common);
int __wrap_cholmod_factorize(cholmod_sparse *matrix, cholmod_factor *lower, cholmod_common *common);

int __wrap_cholmod_factorize(cholmod_sparse *matrix, cholmod_factor *lower, cholmod_common *common)
{
    if (forced_status == CHOLMOD_OK)
        return __real_cholmod_factorize(matrix, lower, common);
    common->status = forced_status;
    return false;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

/* A random graph has no good order, so its factor is nearly full. */
static void factor_random_graph(size_t count)
{
    struct random random = {1};
    struct index_pair *pairs = NEW(struct index_pair, 8 * count);
    for (size_t k = 0; k < 8 * count; k++)
        pairs[k] = (struct index_pair){(uint32_t)(k / 8), (uint32_t)random_below(&random, count)};
    factor_exactly(factor_new(pattern_new(count, pairs, 8 * count), 6));
}

static void check_ending(int status, size_t count, const char *message)
{
    int ends[2], ending = 0;
    char said[256] = "";
    CHECK(pipe(ends) == 0);
    pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDERR_FILENO);
        forced_status = status;
        factor_random_graph(count);
        _exit(0);
    }
    close(ends[1]);
    CHECK(waitpid(child, &ending, 0) == child && read(ends[0], said, sizeof said - 1) > 0);
    close(ends[0]);
    CHECK(WIFEXITED(ending) && WEXITSTATUS(ending) == ERROR_FAILED);
    CHECK_CONTAINS(said, message);
}

TEST(a_factor_with_more_entries_than_can_be_numbered_is_called_too_large)
{
    check_ending(CHOLMOD_OK, 24000, "too large to factor");
}

TEST(only_a_lack_of_memory_is_called_that)
{
    check_ending(CHOLMOD_OUT_OF_MEMORY, 10, "out of memory");
    check_ending(CHOLMOD_INVALID, 10, "CHOLMOD refused a matrix");
    check_ending(CHOLMOD_NOT_INSTALLED, 10, "CHOLMOD lacks");
}

RUN_TESTS(CASE(a_factor_with_more_entries_than_can_be_numbered_is_called_too_large),
          CASE(only_a_lack_of_memory_is_called_that))
