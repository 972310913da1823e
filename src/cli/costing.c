#include "cli/costing.h"

#include "graph/costs.h"

#include <stdio.h>
#include <stdlib.h>

static const char *const choice_names[] = {"auto", "chordal", "full", NULL};

struct option_spec cost_option(struct costing *costing)
{
    return (struct option_spec){OPTION_CHOICE,
                                "cost",
                                "NAME",
                                "chordal, the paper's two weights for each edge; full,\nwith whole "
                                "information matrices, priors and "
                                "landmarks;\nor auto (default), full where chordal would lose some",
                                &costing->choice,
                                .choices = choice_names};
}

struct option_spec rotation_information_option(struct costing *costing)
{
    return (struct option_spec){
        OPTION_CHOICE,
        "rotation-information",
        "NAME",
        "what a 3D file's information is on: angle (default;\nGTSAM, Ceres) or quaternion (g2o)",
        &costing->rotation_information,
        .choices = rotation_information_names};
}

void print_remarks(const struct remarks *remarks)
{
    for (size_t k = 0; k < remarks->count; k++) {
        char *text = remark_describe(&remarks->items[k]);
        fprintf(stderr, "ammpgo: warning: %s\n", text);
        free(text);
    }
}

void print_daemon_remarks(struct remarks *remarks, enum cost_function cost)
{
    bool special = remarks_settle(remarks, cost);
    print_remarks(remarks);
    if (special && cost == COST_CHORDAL)
        fputs("ammpgo: warning: " REMARK_FOR_DAEMONS "\n", stderr);
}

/* Input that the chordal cost suits needs no word. */
static enum cost_function choose(const struct costing *costing, const struct input *input)
{
    if (costing->choice != CHOOSE_AUTO)
        return costing->choice == CHOOSE_FULL ? COST_FULL : COST_CHORDAL;
    const char *reason = input_needs_full_cost(input);
    if (reason && costing->only_chordal)
        fprintf(stderr, "ammpgo: using --cost chordal because of %s, although the input has %s\n",
                costing->only_chordal, reason);
    else if (reason)
        fprintf(stderr, "ammpgo: using --cost full, since the input has %s\n", reason);
    return reason && !costing->only_chordal ? COST_FULL : COST_CHORDAL;
}

bool costing_load(const struct costing *costing, char *const *paths, size_t count,
                  struct input *input, struct settings *settings, struct error *error)
{
    if (!input_load(input, paths, count, error))
        return false;
    settings->cost = choose(costing, input);
    settings->rotation_information = costing->rotation_information;
    input_settle(input, settings->cost);
    print_remarks(&input->remarks);
    if (settings->cost == COST_FULL && graph_is_free_to_tilt(&input->graph))
        fputs(
            "ammpgo: warning: most edges hardly measure some axes, while priors or landmarks give "
            "heights, so the map may tilt wildly to fit their noise; for a planar robot, give z, "
            "roll and pitch a small variance instead of a huge one\n",
            stderr);
    return !input_is_unusable(input) ||
           REFUSE(error, "%s: no measurement could be used, so there is nothing to solve",
                  paths[0]);
}
