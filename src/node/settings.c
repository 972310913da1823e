#include "node/settings.h"

#include <string.h>

const char *const method_names[] = {"team", "amm", "amm-strict", "mm", NULL};
const char *const start_names[] = {"fast", "plain", NULL};

struct settings settings_defaults(void)
{
    return (struct settings){.team = "ammpgo",
                             .method = METHOD_TEAM,
                             .start = START_DEFAULT,
                             .tolerance = 1e-9,
                             .probability = 0.99,
                             .rounds = 10000,
                             .traffic_budget = 40000,
                             .cpu_budget = 0.25,
                             .burst = 60 * SECOND,
                             .copies_limit = UINT64_C(256) << 20,
                             .silent_after = 2 * SECOND,
                             .lost_after = 5 * SECOND,
                             .start_wait = 2 * SECOND};
}

int name_index(const char *const *names, const char *name)
{
    for (int k = 0; names[k]; k++)
        if (strcmp(names[k], name) == 0)
            return k;
    return -1;
}
