#include "cli/network.h"

static bool take_fault(const struct option_spec *spec, const char *text, struct error *error)
{
    static const char *const names[] = {"cut", "crash", "wipe", "slow", "clock", NULL};
    return faults_parse(spec->target, name_index(names, spec->name), text, error);
}

void network_init(struct network *network, struct option_spec *options)
{
    *network = (struct network){.faults.seed = 1};
    struct faults *faults = &network->faults;
    bool *faulty = &network->faulty;
    const struct option_spec shared[NETWORK_OPTIONS] = {
        {OPTION_HEADING,
         .help = "Simulation (ROBOTS is K, FIRST-LAST or *; FROM-TO is in seconds)"},
        {OPTION_FLAG, "simulate", NULL,
         "run the same nodes in one process, on a virtual\nnetwork and clock", &network->simulate},
        {OPTION_COUNT, "seed", "S", "the same seed repeats a run exactly (default 1)",
         &faults->seed, 0, 2e19},
        {OPTION_TEXT, "contacts", "FILE",
         "robots talk only at the times in this CSV file,\nwhose header is from,to,a,b",
         &network->contacts_file, .given = faulty},
        {OPTION_REAL, "delay", "MS", "the one-way delay", &network->delay, 0, 1e5, .given = faulty},
        {OPTION_REAL, "jitter", "MS", "the delay varies by up to this much either way",
         &network->jitter, 0, 1e5, .given = faulty},
        {OPTION_REAL, "loss", "P", "the fraction of messages lost", &faults->loss, 0, 0.99,
         .given = faulty},
        {OPTION_REAL, "duplicate", "P", "the fraction that arrive twice", &faults->duplication, 0,
         1, .given = faulty},
        {OPTION_REAL, "reorder", "P", "the fraction held back, so that others overtake",
         &faults->reordering, 0, 1, .given = faulty},
        {OPTION_REAL, "bandwidth", "BYTES", "what each robot can send in a second",
         &faults->bandwidth, 100, 1e12, .given = faulty},
        {OPTION_CUSTOM, "cut", "ROBOTS[:OTHERS]@FROM-TO",
         "cut them off; ROBOTS/OTHERS cuts one way only", faults, .take = take_fault,
         .given = faulty},
        {OPTION_CUSTOM, "crash", "ROBOTS@FROM-TO",
         "switch them off, then restart from their snapshots", faults, .take = take_fault,
         .given = faulty},
        {OPTION_CUSTOM, "wipe", "ROBOTS@FROM-TO", "the same, but their stored state is lost",
         faults, .take = take_fault, .given = faulty},
        {OPTION_CUSTOM, "slow", "ROBOTS:MS[@FROM-TO]", "they take MS over each message", faults,
         .take = take_fault, .given = faulty},
        {OPTION_CUSTOM, "clock", "ROBOTS:OFFSET[:DRIFT]",
         "their clocks are OFFSET seconds off, and run fast\nby the fraction DRIFT", faults,
         .take = take_fault, .given = faulty},
    };
    memcpy(options, shared, sizeof shared);
}

bool network_load(struct network *network, struct split *split, struct error *error)
{
    struct faults *faults = &network->faults;
    faults->delay = moment_of(network->delay / 1000);
    faults->jitter = moment_of(network->jitter / 1000);
    faults->by_contacts = network->contacts_file != NULL;
    bool ok = faults_check(faults, split->robots, error) &&
              (!faults->by_contacts ||
               contacts_load(&faults->contacts, network->contacts_file, split->robots, error));
    for (size_t k = 0; ok && k < faults->contacts.count; k++)
        split_link(split, faults->contacts.list[k].a, faults->contacts.list[k].b);
    return ok;
}
