/* The options that describe a simulated network, which 'solve' and 'replay' share. */
#ifndef AMMPGO_CLI_NETWORK_H
#define AMMPGO_CLI_NETWORK_H

#include "cli/options.h"
#include "graph/split.h"
#include "sim/faults.h"

struct network {
    bool simulate;
    bool faulty;          /* an option names a fault, or contacts */
    double delay, jitter; /* milliseconds */
    const char *contacts_file;
    struct faults faults;
};

enum { NETWORK_OPTIONS = 15 };

/* Sets the defaults, and fills in NETWORK_OPTIONS options, of which the first is a heading. */
void network_init(struct network *network, struct option_spec *options);

/* After the command line is parsed: completes `faults` for this team, and links the robots that
 * have contacts. */
bool network_load(struct network *network, struct split *split, struct error *error);

#endif
