#include "node/driver.h"

#include "base/random.h"
#include "stages/sequence.h"
#include "team/absent.h"

#include <assert.h>
#include <inttypes.h>

/* A task's CPU time besides its computing, for its messages; and a model of the computing. */
#define SECONDS_PER_TASK 5e-5
#define SECONDS_PER_TERM_AND_FREEDOM 1e-7

static const struct summary no_run = {.missing = NONE, .gap = NAN};

void driver_init(struct driver *driver, struct team *team, const struct settings *settings,
                 const struct node_io *io)
{
    *driver = (struct driver){.team = team,
                              .settings = settings,
                              .io = io,
                              .computing = TASK_NONE,
                              .summary = no_run,
                              .cost_function = settings->cost,
                              .team_cost = NAN};
}

void driver_free(struct driver *driver)
{
    if (driver->run) {
        run_stop(driver->run);
        run_free(driver->run);
    }
    blocks_free(&driver->blocks);
    books_close(&driver->books);
}

/*
 * The two sides of a thin link solve apart, and their poses are used together. What each leaves
 * in the soft motions of its map then strains the stiff edges between them, so each leaves less.
 */
static double tolerance_of(const struct driver *driver)
{
    const double apart = 1e-3;
    const struct peers *peers = &driver->team->peers;
    for (size_t k = 0; k < peers->count; k++)
        if (peers->list[k].link.thin)
            return fmax(apart * driver->settings->tolerance, TOLERANCE_LEAST);
    return driver->settings->tolerance;
}

static void lead(struct driver *driver, bool judged)
{
    const struct team *team = driver->team;
    const struct settings *own = driver->settings;
    struct solver_settings settings = {.judged = judged,
                                       .method = own->method,
                                       .start = own->start,
                                       .from_vertices = own->from_vertices,
                                       .robust = own->robust,
                                       .exact_rounds = own->exact_rounds,
                                       .lowest_anchors = team->stand_ins.tied,
                                       .tolerance = tolerance_of(driver),
                                       .probability = own->probability,
                                       .rounds = own->rounds};
    uint64_t seed = hash_mix(hash_mix(team->epoch.nonce) ^ team->epoch.number) ^ team->revision;
    uint32_t *members = NEW(uint32_t, team->tree.member_count);
    for (size_t m = 0; m < team->tree.member_count; m++)
        members[m] = team->tree.members[m].robot;
    run_lead(driver->run, &settings, members, team->tree.member_count, team->tree.features, seed);
    free(members);
}

bool driver_begin(struct driver *driver, bool judged)
{
    struct team *team = driver->team;
    struct view view;
    assert(!driver->run && team->agreement == AGREEMENT_REACHED);
    double began = node_io_cpu_time(driver->io);
    books_open(&driver->books, team, &view);
    /* Kept blocks go by the poses' positions, which last only in the robot's own ledger. */
    if (driver->books.merged)
        blocks_free(&driver->blocks);
    driver->cost_function = view.subgraph.full ? COST_FULL : COST_CHORDAL;
    view.subgraph.blocks = driver->blocks;
    driver->blocks = (struct blocks){0};
    driver->run = run_new(&view);
    driver->serial = team->serial;
    driver->stale = false;

    struct context *context = &driver->run->context;
    context->robot = team->peers.endpoint.robot;
    context->patient = team_keeps_copies(team) && team->ledger->estimated;
    context->team_size = team->tree.team_size;
    context->depth = team->tree.depth;
    /* Forwarding through the root one by one would take far more messages than bundles do. */
    context->orders.relay = team->tree.depth == 1 && team_has_distant_partners(team);
    context->round = team->ledger->round;
    context->start_rounds = team->ledger->start_rounds;
    if (team->tree.parent == NONE)
        lead(driver, judged);
    driver->cpu_spent += node_io_cpu_time(driver->io) - began;
    return team_has_unoffered(team) || (team_keeps_copies(team) && team->routed && team->unagreed);
}

static void take_news(struct driver *driver)
{
    struct context *context = &driver->run->context;
    const struct endpoint *endpoint = &driver->team->peers.endpoint;
    const struct news *news = &context->news;
    books_publish(&driver->books, driver->team, context);
    if (!isnan(context->team_cost)) {
        driver->team_cost = context->team_cost;
        driver->cost_serial = driver->serial;
    }
    if (news->traced && driver->io->trace)
        driver->io->trace(driver->io->context,
                          &(struct trace_row){news->round, news->cost, news->credit,
                                              driver->team_cost, endpoint->now - 1,
                                              endpoint->bytes_sent, driver->cost_serial});
    context->news = (struct news){0};
}

void driver_abandon(struct driver *driver)
{
    struct run *run = driver->run;
    driver->summary = no_run;
    if (!run || driver_is_computing(driver))
        return;
    run_stop(run);
    take_news(driver);
    if (!driver->books.merged) {
        driver->blocks = run->context.view.subgraph.blocks;
        run->context.view.subgraph.blocks = (struct blocks){0};
    }
    books_close(&driver->books);
    run_free(run);
    driver->run = NULL;
}

static bool shares_are_in(const struct driver *driver)
{
    const struct view *view = &driver->run->context.view;
    for (size_t b = 0; b < view->border_count; b++) {
        const struct partner *partner = team_partner(driver->team, view->borders[b].robot);
        if (!partner || !partner->inbox_count)
            return false;
    }
    return !driver->team->relaying;
}

static enum task next_task(const struct driver *driver)
{
    enum task awaited = driver->run->awaited;
    if (awaited != TASK_NONE && team_has_reports(driver->team))
        return TASK_JUDGE;
    if ((awaited == TASK_SHARES && !shares_are_in(driver)) ||
        (awaited == TASK_VERDICT && !team_has_verdict(driver->team)))
        return TASK_NONE;
    return awaited;
}

static void copy_buffer(struct buffer *to, const struct buffer *from)
{
    buffer_set(to, from->data, from->size);
}

static void load_input(struct driver *driver, enum task task)
{
    struct run *run = driver->run;
    struct team *team = driver->team;
    const struct view *view = &run->context.view;
    run->context.stale = driver->stale;
    if (task == TASK_BEGIN) {
        log_write(&team->peers.log, team->peers.endpoint.now, SEVERITY_DEBUG,
                  "stage %s begins at round %" PRIu64 " + %" PRIu64,
                  stage_names[run->context.stage], run->context.start_rounds, run->context.round);
    } else if (task == TASK_SHARES) {
        for (size_t b = 0; b < view->border_count; b++)
            partner_take_share(team_partner(team, view->borders[b].robot), &run->inbox[b]);
    } else if (task == TASK_JUDGE) {
        tree_send_up(&team->tree, &team->peers);
        for (size_t m = 0; m < team->tree.member_count; m++)
            copy_buffer(&run->context.root->members[m].report, &team->tree.members[m].report);
    } else {
        copy_buffer(&run->verdict, &team->tree.self->verdict);
        team->tree.has_verdict = false;
    }
}

/* The robot whose link brought what the run has refused, or NONE. */
static uint32_t link_to_blame(const struct driver *driver)
{
    const struct run *run = driver->run;
    const struct tree *tree = &driver->team->tree;
    if (run->refused == BODY_DOWN)
        return tree->parent;
    if (run->culprit == NONE)
        return NONE;
    if (run->refused == BODY_UP)
        return tree->members[run->culprit].via;
    uint32_t robot = run->context.view.borders[run->culprit].robot;
    return peer_is_live(peers_find(&driver->team->peers, robot)) ? robot : NONE;
}

static void send_output(struct driver *driver, enum task task)
{
    const struct run *run = driver->run;
    const struct view *view = &run->context.view;
    struct team *team = driver->team;
    if (task == TASK_JUDGE) {
        for (size_t m = 0; m < team->tree.member_count; m++)
            copy_buffer(&team->tree.members[m].verdict, &run->context.root->members[m].verdict);
        tree_send_down(&team->tree, &team->peers);
    }
    if (run->report_due)
        copy_buffer(tree_report(&team->tree), &run->context.report);
    if (run->shares_due) {
        team_begin_shares(team, run->relayed);
        for (size_t b = 0; b < view->border_count; b++)
            team_send_share(team, view->borders[b].robot, bytes_of(&run->context.shares[b]));
    }
}

static void summarise(struct driver *driver)
{
    const struct context *context = &driver->run->context;
    struct team *team = driver->team;
    driver->summary =
        (struct summary){.outcome = context->stage == STAGE_NONE ? context->outcome : OUTCOME_GOING,
                         .started = context->started,
                         .published = context->published,
                         .holding = context->orders.holding,
                         .robust = context->orders.robust,
                         .missing = context->orders.missing,
                         .gap = context->gap,
                         .probability = context->orders.probability,
                         .method = context->orders.method};
    bool converged = driver->summary.outcome == OUTCOME_CONVERGED;
    if (context->orders.holding || (!converged && driver->summary.outcome != OUTCOME_ROUND_LIMIT))
        return;
    log_write(&team->peers.log, team->peers.endpoint.now,
              converged ? SEVERITY_INFO : SEVERITY_WARNING,
              "%s at round %" PRIu64 " with cost %.9g, in a team of %zu",
              converged ? "converged" : "reached the round limit", context->round,
              driver->team_cost, team->tree.team_size);
}

void driver_compute(struct driver *driver)
{
    const struct subgraph *subgraph = &driver->run->context.view.subgraph;
    double began = node_io_cpu_time(driver->io);
    run_task(driver->run, driver->computing);
    double modelled =
        (double)(subgraph->term_count * twist_size(subgraph->dim)) * SECONDS_PER_TERM_AND_FREEDOM;
    driver->task_cpu = driver->io->cpu_time ? node_io_cpu_time(driver->io) - began : modelled;
}

void driver_finish(struct driver *driver)
{
    enum task task = driver->computing;
    assert(task != TASK_NONE);
    driver->computing = TASK_NONE;
    driver->cpu_spent += driver->task_cpu + SECONDS_PER_TASK;
    take_news(driver);
    if (driver->serial != driver->team->serial)
        return;
    if (driver->run->refused) {
        team_refuse(driver->team, link_to_blame(driver), driver->run->refused);
        return;
    }
    send_output(driver, task);
    summarise(driver);
}

bool driver_step(struct driver *driver)
{
    enum task task = driver_is_computing(driver) ? TASK_NONE : next_task(driver);
    if (task == TASK_NONE)
        return false;
    assert(driver->serial == driver->team->serial);
    load_input(driver, task);
    driver->computing = task;
    const struct node_io *io = driver->io;
    if (io->defer && io->defer(io->context, run_effort(driver->run, task)))
        return false;
    driver_compute(driver);
    driver_finish(driver);
    return true;
}
