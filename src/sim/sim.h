/* A whole team in one process, on a seeded virtual network and clock. */
#ifndef AMMPGO_SIM_SIM_H
#define AMMPGO_SIM_SIM_H

#include "graph/split.h"
#include "node/result.h"
#include "sim/faults.h"
#include "sim/script.h"

struct sim;

/* The split and the faults must outlive the simulation. */
struct sim *sim_new(const struct split *split, const struct settings *settings,
                    const struct faults *faults);

/*
 * The robots begin empty, and get the script's batches as a daemon gets them from 'add'. So each
 * must be linked to all whose poses its edges name. A robot that restarts gets again those that it
 * had taken since it last lost its disk, and then those that fell due while it was off. The script
 * must outlive the simulation too.
 */
struct sim *sim_new_mission(const struct split *split, const struct settings *settings,
                            const struct faults *faults, const struct script *script);
void sim_free(struct sim *sim);

/* Handles the next event. False if there is none. */
bool sim_step(struct sim *sim);

/* Whether faults and batches are over, and each running robot is done with all it can reach. */
bool sim_done(const struct sim *sim);

/*
 * Steps until that holds, and calls `watch`, unless it is null, after each step. Fails if the team
 * is not done within a virtual day of the last fault, or if a robot refuses a batch.
 */
bool sim_run(struct sim *sim, void (*watch)(void *context, const struct sim *sim), void *context,
             struct error *error);

/* Handles all events up to and including this time. Fails if a robot refuses a batch. */
bool sim_run_until(struct sim *sim, moment time, struct error *error);

/* Across restarts, and whether or not it arrived. */
uint64_t sim_bytes_sent(const struct sim *sim, uint32_t robot);

moment sim_now(const struct sim *sim);

/* The robot's own clock. */
moment sim_clock(const struct sim *sim, uint32_t robot);

/* NULL while the robot is off. After acting on a node directly, call sim_poke. */
struct node *sim_node(const struct sim *sim, uint32_t robot);
void sim_poke(struct sim *sim, uint32_t id);

/* Gathers the results of the running robots. The trace is in virtual time, across restarts. */
void sim_result(const struct sim *sim, struct result *result);

/* Shows each message to `tap` before the network gets it. The tap may change it. */
void sim_set_tap(struct sim *sim,
                 void (*tap)(void *context, uint32_t from, uint32_t to, struct buffer *message),
                 void *context);

#endif
