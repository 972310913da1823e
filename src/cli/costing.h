/* The options that choose a cost function, and reading graphs under the one that is chosen. */
#ifndef AMMPGO_CLI_COSTING_H
#define AMMPGO_CLI_COSTING_H

#include "cli/options.h"
#include "formats/input.h"
#include "node/settings.h"

enum cost_choice {
    CHOOSE_AUTO,
    CHOOSE_CHORDAL,
    CHOOSE_FULL,
};

/* Starts zeroed. */
struct costing {
    int choice, rotation_information;
    const char *only_chordal; /* an option that rules the full cost out, or NULL */
};

struct option_spec cost_option(struct costing *costing);
struct option_spec rotation_information_option(struct costing *costing);

/*
 * Reads the graphs, sets the two settings, leaves in `input` what that cost uses, and prints the
 * warnings. Refuses input of which nothing can be used.
 */
bool costing_load(const struct costing *costing, char *const *paths, size_t count,
                  struct input *input, struct settings *settings, struct error *error);

void print_remarks(const struct remarks *remarks);

/* For input that a daemon is given whole: prints those that hold under this cost. */
void print_daemon_remarks(struct remarks *remarks, enum cost_function cost);

#endif
