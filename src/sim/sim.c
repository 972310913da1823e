#include "sim/sim.h"

#include "base/random.h"
#include "sim/events.h"

#define SNAPSHOT_INTERVAL SECOND
#define TIME_LIMIT (86400 * SECOND)

struct robot {
    struct sim *sim;
    uint32_t id;
    struct node *node;
    moment wake;                    /* the earliest wake-up in the queue */
    moment busy_until, radio_until; /* of a slow robot; of a limited radio */
    moment offset;
    double rate;
    bool done;
    moment computed; /* when its deferred task is done; NEVER if it has none */
    uint64_t bytes_sent;
    struct buffer snapshot;
    moment snapshot_time;
    uint64_t snapshot_revision;
    moment last_crash;                /* after this no snapshot is ever read */
    size_t journal_from, journal_end; /* its batches between these cues are on its disk */
};

struct sim {
    const struct split *split;
    struct settings settings;
    const struct faults *faults;
    const struct script *script; /* or NULL */
    size_t due;                  /* the cues before this one have fallen due */
    struct error refusal;        /* of the first batch that a robot did not take */
    struct random random;
    struct events events;
    moment now, settled;
    bool permanent;
    struct robot *robots;
    struct trace *traces;
    size_t done_count;
    void (*tap)(void *context, uint32_t from, uint32_t to, struct buffer *message);
    void *tap_context;
    struct buffer tapped;
};

moment sim_clock(const struct sim *sim, uint32_t robot)
{
    return sim->robots[robot].offset + (moment)((double)sim->now * sim->robots[robot].rate);
}

static bool chance(struct sim *sim, double probability)
{
    return probability > 0 && random_unit(&sim->random) < probability;
}

static moment flight_time(struct sim *sim)
{
    const struct faults *faults = sim->faults;
    double time = (double)faults->delay;
    if (faults->jitter)
        time += (double)faults->jitter * random_between(&sim->random, -1, 1);
    if (chance(sim, faults->reordering))
        time += (double)(4 * faults->delay + 10 * MILLISECOND) * random_unit(&sim->random);
    return GREATER((moment)time, 1);
}

static void send_message(void *context, size_t link, struct bytes message)
{
    struct robot *robot = context;
    struct sim *sim = robot->sim;
    const struct faults *faults = sim->faults;
    uint32_t to = sim->split->parts[robot->id].peers[link];
    moment departure = GREATER(sim->now, robot->busy_until);
    robot->bytes_sent += message.size;
    if (sim->tap) {
        buffer_set(&sim->tapped, message.data, message.size);
        sim->tap(sim->tap_context, robot->id, to, &sim->tapped);
        message = bytes_of(&sim->tapped);
    }
    if (faults_cut(faults, robot->id, to, sim->now))
        return;
    if (faults->bandwidth > 0)
        departure = robot->radio_until = GREATER(departure, robot->radio_until) +
                                         moment_of((double)message.size / faults->bandwidth);
    for (int copies = 1 + chance(sim, faults->duplication); copies; copies--)
        if (!chance(sim, faults->loss))
            events_push(&sim->events,
                        (struct event){.time = departure + flight_time(sim),
                                       .kind = EVENT_MESSAGE,
                                       .robot = to,
                                       .sender = robot->id,
                                       .data = memory_clone(message.data, message.size, 1),
                                       .size = message.size});
}

static void record_round(void *context, const struct trace_row *row)
{
    struct robot *robot = context;
    struct trace_row seen = *row;
    seen.time = robot->sim->now;
    seen.bytes = robot->bytes_sent;
    trace_add(&robot->sim->traces[robot->id], &seen);
}

static bool defer_task(void *context, double flops)
{
    struct robot *robot = context;
    struct sim *sim = robot->sim;
    (void)flops;
    if (!sim->faults->task_time)
        return false;
    robot->computed = sim->now + (moment)random_below(&sim->random, sim->faults->task_time) + 1;
    events_push(
        &sim->events,
        (struct event){.time = robot->computed, .kind = EVENT_COMPUTED, .robot = robot->id});
    return true;
}

static bool is_powered(const struct sim *sim, uint32_t robot, bool *wiped)
{
    bool powered = true;
    for (size_t k = 0; k < sim->faults->count; k++) {
        const struct fault *fault = &sim->faults->list[k];
        bool on = fault_is_on(fault, robot, sim->now);
        powered &= !on || (fault->kind != FAULT_CRASH && fault->kind != FAULT_WIPE);
        *wiped |= on && fault->kind == FAULT_WIPE;
    }
    return powered;
}

/* Under a fault that lasts, a robot is done when exactly the links that can work are live. */
static bool is_done(const struct sim *sim, const struct robot *robot)
{
    if (!robot->node)
        return true;
    struct node_status status = node_status(robot->node);
    if (status.copying)
        return false;
    if (status.state < NODE_CONVERGED || !sim->permanent)
        return status.state >= NODE_CONVERGED && status.whole;
    for (size_t k = 0; k < node_link_count(robot->node); k++) {
        const struct link *link = node_link(robot->node, k);
        bool works = sim->robots[link->robot].node &&
                     !faults_cut(sim->faults, robot->id, link->robot, sim->now) &&
                     !faults_cut(sim->faults, link->robot, robot->id, sim->now);
        if (link->state != (works ? LINK_LIVE : LINK_LOST))
            return false;
    }
    return true;
}

static void store(struct sim *sim, struct robot *robot)
{
    uint64_t revision = node_ledger(robot->node)->changes;
    if (sim->now >= robot->last_crash || revision == robot->snapshot_revision ||
        sim->now < robot->snapshot_time + SNAPSHOT_INTERVAL)
        return;
    node_snapshot(robot->node, &robot->snapshot);
    robot->snapshot_time = sim->now;
    robot->snapshot_revision = revision;
}

void sim_poke(struct sim *sim, uint32_t id)
{
    struct robot *robot = &sim->robots[id];
    bool done = is_done(sim, robot);
    sim->done_count += (size_t)done - (size_t)robot->done;
    robot->done = done;
    if (!robot->node)
        return;
    store(sim, robot);
    moment wait = LESSER(node_deadline(robot->node) - sim_clock(sim, id), TIME_LIMIT);
    moment wake = sim->now + 1 + (moment)((double)GREATER(wait, 0) / robot->rate);
    if (wake < robot->wake) {
        robot->wake = wake;
        events_push(&sim->events, (struct event){.time = wake, .kind = EVENT_WAKE, .robot = id});
    }
}

/* Gives the robot its batches between two cues. A daemon checks less of what its journal holds. */
static void feed(struct sim *sim, struct robot *robot, size_t from, size_t end, bool from_journal)
{
    for (size_t at = from; at < end; at = script_next(sim->script, at)) {
        const struct cue *cue = &sim->script->cues[at];
        if (cue->robot != robot->id)
            continue;
        struct graph batch;
        struct error why;
        script_batch(sim->script, at, &batch);
        if (node_check_graph(robot->node, &batch, !from_journal, &why))
            node_add_graph(robot->node, &batch);
        else if (!sim->refusal.kind)
            error_set(&sim->refusal, why.kind, "robot %u refused its measurements of %g s: %s",
                      robot->id, seconds_of(cue->time), why.text);
        graph_free(&batch);
    }
    robot->journal_end = end;
}

static void await_batch(struct sim *sim)
{
    if (!sim->script || sim->due == sim->script->count)
        return;
    const struct cue *cue = &sim->script->cues[sim->due];
    events_push(&sim->events,
                (struct event){.time = cue->time, .kind = EVENT_BATCH, .robot = cue->robot});
}

static void hand_out_batch(struct sim *sim, struct robot *robot)
{
    size_t at = sim->due;
    sim->due = script_next(sim->script, at);
    if (robot->node)
        feed(sim, robot, at, sim->due, false);
    await_batch(sim);
}

static void switch_power(struct sim *sim, struct robot *robot)
{
    const struct part *part = &sim->split->parts[robot->id];
    struct error unused;
    bool wiped = false, powered = is_powered(sim, robot->id, &wiped);
    if (wiped) {
        robot->snapshot.size = 0;
        robot->journal_from = robot->journal_end;
    }
    if (!powered) {
        node_free(robot->node);
        robot->node = NULL;
        robot->computed = NEVER;
    } else if (!robot->node) {
        const struct graph empty = {.dim = part->graph.dim};
        struct node_setup setup = {.robot = robot->id,
                                   .dim = part->graph.dim,
                                   .graph = sim->script ? &empty : &part->graph,
                                   .ownership = &sim->split->ownership,
                                   .peers = part->peers,
                                   .peer_count = part->peer_count,
                                   .settings = sim->settings,
                                   .seed = random_next(&sim->random)};
        if (robot->id < 64 && sim->faults->first_release >> robot->id & 1)
            setup.withheld_features = FEATURES_ALL;
        struct node_io io = {
            .send = send_message, .trace = record_round, .context = robot, .defer = defer_task};
        robot->node = node_new(&setup, &io, sim_clock(sim, robot->id), &unused);
        if (robot->node && robot->snapshot.size)
            node_restore(robot->node, bytes_of(&robot->snapshot), &unused);
        if (robot->node && sim->script) {
            feed(sim, robot, robot->journal_from, robot->journal_end, true);
            feed(sim, robot, robot->journal_end, sim->due, false);
        }
    }
}

/* At each change of the faults, every robot is looked at again. */
static void apply_faults(struct sim *sim)
{
    for (size_t k = 0; k < sim->split->robots; k++)
        switch_power(sim, &sim->robots[k]);
    for (uint32_t k = 0; k < sim->split->robots; k++)
        sim_poke(sim, k);
}

static void await_fault(struct sim *sim, const struct fault *fault)
{
    events_push(&sim->events, (struct event){.time = fault->from, .kind = EVENT_POWER});
    if (fault->until != NEVER)
        events_push(&sim->events, (struct event){.time = fault->until, .kind = EVENT_POWER});
    for (uint32_t k = 0; k < sim->split->robots; k++) {
        struct robot *robot = &sim->robots[k];
        if (fault->kind == FAULT_CRASH && span_has(fault->robots, k))
            robot->last_crash = GREATER(robot->last_crash, fault->from + 1);
        if (fault->kind == FAULT_CLOCK && span_has(fault->robots, k)) {
            robot->offset = moment_of(fault->amount);
            robot->rate = 1 + fault->drift;
        }
    }
}

struct sim *sim_new(const struct split *split, const struct settings *settings,
                    const struct faults *faults)
{
    return sim_new_mission(split, settings, faults, NULL);
}

struct sim *sim_new_mission(const struct split *split, const struct settings *settings,
                            const struct faults *faults, const struct script *script)
{
    struct sim *sim = NEW(struct sim, 1);
    *sim = (struct sim){.split = split,
                        .settings = *settings,
                        .faults = faults,
                        .script = script,
                        .random = {faults->seed},
                        .settled = faults_settled(faults),
                        .permanent = faults_permanent(faults),
                        .robots = NEW(struct robot, split->robots),
                        .traces = NEW(struct trace, split->robots)};
    for (uint32_t k = 0; k < split->robots; k++)
        sim->robots[k] = (struct robot){.sim = sim,
                                        .id = k,
                                        .wake = NEVER,
                                        .computed = NEVER,
                                        .rate = 1,
                                        .snapshot_time = -SNAPSHOT_INTERVAL};
    for (size_t f = 0; f < faults->count; f++)
        await_fault(sim, &faults->list[f]);
    if (script)
        sim->settled = GREATER(sim->settled, script_length(script));
    /* Whether a robot is done depends on the contacts, so all are looked at after the last. */
    if (faults->by_contacts)
        events_push(&sim->events, (struct event){.time = sim->settled, .kind = EVENT_POWER});
    await_batch(sim);
    apply_faults(sim);
    return sim;
}

void sim_free(struct sim *sim)
{
    if (!sim)
        return;
    for (size_t k = 0; k < sim->split->robots; k++) {
        node_free(sim->robots[k].node);
        buffer_free(&sim->robots[k].snapshot);
        trace_free(&sim->traces[k]);
    }
    events_free(&sim->events);
    buffer_free(&sim->tapped);
    free(sim->robots);
    free(sim->traces);
    free(sim);
}

/* A slow robot works through its messages in turn, and its answers leave when it is done. */
static void deliver(struct sim *sim, struct robot *robot, const struct event *event)
{
    if (!robot->node || faults_cut(sim->faults, event->sender, robot->id, sim->now))
        return;
    for (size_t k = 0; k < sim->faults->count; k++) {
        const struct fault *fault = &sim->faults->list[k];
        if (fault->kind == FAULT_SLOW && fault_is_on(fault, robot->id, sim->now))
            robot->busy_until = GREATER(robot->busy_until, sim->now) + moment_of(fault->amount);
    }
    node_receive(robot->node, sim_clock(sim, robot->id), event->sender,
                 (struct bytes){event->data, event->size});
}

bool sim_step(struct sim *sim)
{
    if (!sim->events.count)
        return false;
    struct event event = events_pop(&sim->events);
    struct robot *robot = &sim->robots[event.robot];
    sim->now = event.time;
    if (event.kind == EVENT_POWER) {
        apply_faults(sim);
    } else if (event.kind == EVENT_BATCH) {
        hand_out_batch(sim, robot);
        sim_poke(sim, event.robot);
    } else if (event.kind == EVENT_MESSAGE) {
        deliver(sim, robot, &event);
        sim_poke(sim, event.robot);
    } else if (event.kind == EVENT_COMPUTED && event.time == robot->computed) {
        robot->computed = NEVER;
        node_compute(robot->node);
        node_resume(robot->node, sim_clock(sim, event.robot));
        sim_poke(sim, event.robot);
    } else if (event.kind == EVENT_WAKE && event.time == robot->wake) {
        robot->wake = NEVER;
        if (robot->node)
            node_tick(robot->node, sim_clock(sim, event.robot));
        sim_poke(sim, event.robot);
    }
    free(event.data);
    return true;
}

bool sim_done(const struct sim *sim)
{
    bool changes_left =
        sim->now < sim->settled || (sim->events.count && sim->events.heap[0].time <= sim->settled);
    return !changes_left && sim->done_count == sim->split->robots;
}

static bool check_batches(const struct sim *sim, struct error *error)
{
    if (sim->refusal.kind)
        *error = sim->refusal;
    return !sim->refusal.kind;
}

bool sim_run(struct sim *sim, void (*watch)(void *context, const struct sim *sim), void *context,
             struct error *error)
{
    while (!sim_done(sim) && !sim->refusal.kind) {
        if (!sim_step(sim) || sim->now > sim->settled + TIME_LIMIT)
            return FAIL(error, "the team was not done after a virtual day; the network is too bad");
        if (watch)
            watch(context, sim);
    }
    return check_batches(sim, error);
}

bool sim_run_until(struct sim *sim, moment time, struct error *error)
{
    while (sim->events.count && sim->events.heap[0].time <= time)
        sim_step(sim);
    sim->now = GREATER(sim->now, time);
    return check_batches(sim, error);
}

uint64_t sim_bytes_sent(const struct sim *sim, uint32_t robot)
{
    return sim->robots[robot].bytes_sent;
}

moment sim_now(const struct sim *sim)
{
    return sim->now;
}

struct node *sim_node(const struct sim *sim, uint32_t robot)
{
    return sim->robots[robot].node;
}

void sim_result(const struct sim *sim, struct result *result)
{
    *result = (struct result){
        .trace = trace_merge(sim->traces, sim->split->robots), .converged = true, .time = sim->now};
    for (const struct robot *robot = sim->robots; robot < sim->robots + sim->split->robots;
         robot++) {
        result->bytes_sent += robot->bytes_sent;
        if (!robot->node)
            continue;
        const struct ledger *ledger = node_ledger(robot->node);
        struct node_status status = node_status(robot->node);
        result->converged &= status.state == NODE_CONVERGED;
        result->rounds = GREATER(result->rounds, status.round);
        result->start_rounds = GREATER(result->start_rounds, status.start_rounds);
        ledger_export(ledger, &result->poses);
        for (size_t e = 0; e < ledger->entry_count; e++)
            if (ledger->entries[e].rejected)
                idmap_claim(&result->rejected, ledger->entries[e].key, 0);
    }
}

void sim_set_tap(struct sim *sim,
                 void (*tap)(void *context, uint32_t from, uint32_t to, struct buffer *message),
                 void *context)
{
    sim->tap = tap;
    sim->tap_context = context;
}
