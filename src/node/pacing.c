#include "node/pacing.h"

#include "team/absent.h"

/* It is quiet when nothing has come for this many times a run's CPU time, within these bounds. */
#define QUIET_RUNS 100
#define QUIET_LEAST (3 * SECOND)
#define QUIET_MOST (20 * SECOND)

#define SPREADING_LEAST (5 * MILLISECOND)

enum {
    WORK_PER_CALL = 1000, /* poses */
    /* One run is cheaper than corrections for this many closures, and one more for so many edges.
     */
    BACKLOG_LEAST = 32,
    EDGES_PER_CLOSURE = 100,
    WEIGHING_RUNS = 10, /* what it costs to weigh all closures anew */
};

/* A correction's CPU time for each pose and freedom, where it cannot be measured. */
#define SECONDS_PER_UNKNOWN 1e-6

/* Soft corrections pause, so that they take closures in batches and this part of the CPU budget. */
#define SOFT_SHARE 0.5

void pacing_init(struct pacing *pacing, struct driver *driver)
{
    *pacing = (struct pacing){.driver = driver, .deadline = NEVER};
    corrector_init(&pacing->corrector, driver->team->gossip.archive);
    budget_init(&pacing->budget, driver->settings);
}

void pacing_free(struct pacing *pacing)
{
    corrector_free(&pacing->corrector);
}

static moment now_of(const struct pacing *pacing)
{
    return pacing->driver->team->peers.endpoint.now;
}

static size_t count_edges(const struct team *team)
{
    return team->gossip.archive ? team->gossip.archive->atlas.edge_count
                                : team->ledger->entry_count;
}

void pacing_note_news(struct pacing *pacing, bool urgent)
{
    pacing->pending = true;
    pacing->urgent |= urgent;
    pacing->last_news = now_of(pacing);
}

void pacing_note_run(struct pacing *pacing, bool lacking)
{
    budget_note_run(&pacing->budget);
    pacing->pending = lacking;
    pacing->urgent &= lacking;
    pacing->awaited &= lacking;
}

/* Heartbeats and copies are never held back, so they are not charged either. */
static void keep_accounts(struct pacing *pacing)
{
    const struct driver *driver = pacing->driver;
    const struct team *team = driver->team;
    uint64_t bytes = team->peers.body_bytes - team->gossip.bytes_sent;
    budget_advance(&pacing->budget, now_of(pacing), count_edges(team));
    budget_charge(&pacing->budget, RESOURCE_CPU, driver->cpu_spent - pacing->cpu_charged, true);
    budget_charge(&pacing->budget, RESOURCE_TRAFFIC, (double)bytes - (double)pacing->bytes_charged,
                  true);
    pacing->cpu_charged = driver->cpu_spent;
    pacing->bytes_charged = bytes;
}

/* A robot that is alone sends nothing in a run. */
static moment ready_time(const struct pacing *pacing, enum resource resource)
{
    bool unused = resource == RESOURCE_TRAFFIC && pacing->driver->team->tree.team_size == 1;
    return unused ? 0 : budget_ready(&pacing->budget, resource);
}

enum resource pacing_shortage(const struct pacing *pacing)
{
    moment traffic = ready_time(pacing, RESOURCE_TRAFFIC), cpu = ready_time(pacing, RESOURCE_CPU);
    if (GREATER(traffic, cpu) <= now_of(pacing))
        return RESOURCE_NONE;
    return traffic > cpu ? RESOURCE_TRAFFIC : RESOURCE_CPU;
}

/* Whether that time has come. If not, the pacing is woken then. */
static bool has_come(struct pacing *pacing, moment time)
{
    if (time > now_of(pacing))
        pacing->deadline = LESSER(pacing->deadline, time);
    return time <= now_of(pacing);
}

static void begin_replacing(struct pacing *pacing)
{
    const struct driver *driver = pacing->driver;
    const struct summary *summary = &driver->summary;
    pacing->replacing = driver->serial;
    pacing->replacing_edges = pacing->edges;
    pacing->replacing_since = now_of(pacing);
    pacing->replacing_until = NEVER;
    pacing->weighed_all = false;
    pacing->corrects = driver->serial == driver->team->serial && driver->team->gossip.archive &&
                       team_keeps_copies(driver->team) && summary->method == METHOD_TEAM &&
                       !driver->settings->exact_rounds;
    corrector_set_rules(&pacing->corrector, driver->team->reading,
                        summary->robust ? summary->probability : 0);
}

/* A new revision would make a team-mate drop the results that have yet to reach it. */
static moment spreading_time(const struct team *team)
{
    moment trip = 0;
    for (size_t k = 0; k < team->peers.count; k++)
        if (peer_is_live(&team->peers.list[k]))
            trip = GREATER(trip, team->peers.list[k].link.round_trip + SPREADING_LEAST);
    return trip * (moment)(team->tree.depth + 1);
}

/* From a run's first result until all team-mates' have come, the estimates do not fit together. */
static void follow_run(struct pacing *pacing, bool shared)
{
    const struct driver *driver = pacing->driver;
    const struct team *team = driver->team;
    if (driver->books.has_published && driver->serial != pacing->replaced &&
        driver->serial != pacing->replacing)
        begin_replacing(pacing);
    if (pacing->revision != team->serial) {
        pacing->revision = team->serial;
        pacing->edges = count_edges(team);
    }
    if (!pacing->replacing)
        return;
    bool over = pacing->replacing != team->serial;
    pacing->weighed_all |= !over && driver->summary.started;
    if (!over && driver->summary.outcome == OUTCOME_GOING)
        return;
    if (pacing->replacing_until == NEVER)
        pacing->replacing_until = now_of(pacing) + team->peers.endpoint.silent_after;
    shared |= driver->summary.outcome != OUTCOME_CONVERGED;
    if (pacing->corrects && !over && !shared && !has_come(pacing, pacing->replacing_until))
        return;
    pacing->replaced = pacing->replacing;
    pacing->replacing = 0;
    pacing->undisturbed = now_of(pacing) + spreading_time(team);
    size_t doubts = pacing->corrector.doubted.count;
    if (team->gossip.archive)
        corrector_rewind(&pacing->corrector, pacing->replacing_edges, pacing->weighed_all);
    /* If the run has taken in the wrong ones, the next closure raises the dispute again. */
    pacing->disputed &= pacing->corrector.doubted.count == doubts;
}

/* The closures that wait for corrections, if those are allowed now. */
static size_t ready_backlog(struct pacing *pacing)
{
    if (!pacing->corrects || pacing->replacing)
        return 0;
    size_t backlog = corrector_backlog(&pacing->corrector);
    bool ready = backlog && has_come(pacing, ready_time(pacing, RESOURCE_CPU)) &&
                 (!pacing->corrector.soft || has_come(pacing, pacing->rested));
    return ready ? backlog : 0;
}

static bool run_is_cheaper(const struct pacing *pacing, size_t backlog)
{
    size_t most = BACKLOG_LEAST + count_edges(pacing->driver->team) / EDGES_PER_CLOSURE;
    /* In a robust team the run would have to weigh all closures anew. */
    if (pacing->corrector.rules.robust)
        most *= WEIGHING_RUNS;
    return backlog > most && !pacing->corrector.soft && pacing_shortage(pacing) == RESOURCE_NONE;
}

static bool corrections_are_due(struct pacing *pacing)
{
    size_t backlog = ready_backlog(pacing);
    return backlog && !run_is_cheaper(pacing, backlog);
}

void pacing_correct(struct pacing *pacing)
{
    const struct driver *driver = pacing->driver;
    if (!corrections_are_due(pacing))
        return;
    struct harvest harvest = {0};
    double began = node_io_cpu_time(driver->io);
    corrector_step(&pacing->corrector, WORK_PER_CALL, &harvest);
    double modelled =
        (double)(harvest.work * twist_size(driver->team->ledger->dim)) * SECONDS_PER_UNKNOWN;
    double spent = driver->io->cpu_time ? node_io_cpu_time(driver->io) - began : modelled;
    budget_charge(&pacing->budget, RESOURCE_CPU, spent, false);
    double share = driver->settings->cpu_budget > 0 ? driver->settings->cpu_budget : 1;
    pacing->rested = now_of(pacing) + moment_of(fmin(spent / (SOFT_SHARE * share), TIMEOUT_MOST));
    pacing->disputed |= harvest.disputed;
    if (harvest.changed)
        pacing_note_news(pacing, false);
    /* If the closure is no news to this robot, its owner or the root sees to it. */
    pacing->urgent |= harvest.needs_run && pacing->pending;
}

bool pacing_has_judged(struct pacing *pacing)
{
    struct corrector *corrector = &pacing->corrector;
    const struct ledger *ledger = pacing->driver->team->ledger;
    bool upset = pacing->urgent || ledger->upsets != ledger->upsets_solved; /* as by a removal */
    return pacing->corrects && !pacing->replacing && corrector->rules.robust && !upset &&
           !corrector->unjudged && !corrector_backlog(corrector);
}

/* A robust run that meets a false closure which no correction has rejected begins anew. */
bool pacing_allows_run(struct pacing *pacing)
{
    return pacing_shortage(pacing) == RESOURCE_NONE &&
           !(pacing->corrector.rules.robust && corrections_are_due(pacing));
}

static moment quiet_time(const struct pacing *pacing)
{
    moment time = moment_of(QUIET_RUNS * budget_run_cost(&pacing->budget, RESOURCE_CPU));
    return LESSER(GREATER(time, QUIET_LEAST), QUIET_MOST);
}

static bool can_afford(struct pacing *pacing, enum luxury luxury)
{
    return has_come(pacing, budget_affords(&pacing->budget, luxury));
}

static bool run_is_due(struct pacing *pacing)
{
    const struct driver *driver = pacing->driver;
    bool affordable = has_come(pacing, ready_time(pacing, RESOURCE_TRAFFIC)) &&
                      has_come(pacing, ready_time(pacing, RESOURCE_CPU));
    if (!affordable || !pacing_is_behind(pacing) || driver->stale)
        return false;
    if (!pacing->corrects)
        return true;
    /* A run that is cut short shares no results, so only one that drags on is. */
    if (pacing->replacing || driver->summary.outcome == OUTCOME_GOING)
        return pacing->pending && pacing->replacing &&
               has_come(pacing, pacing->replacing_since + QUIET_MOST);
    if (!has_come(pacing, pacing->undisturbed))
        return false;
    if (pacing->awaited || (pacing->disputed && can_afford(pacing, LUXURY_WEIGHING)) ||
        has_come(pacing, pacing->last_growth + quiet_time(pacing))) {
        corrector_submit_doubts(&pacing->corrector);
        pacing->disputed = false;
        return true;
    }
    /* The next soft correction would undo a polish. */
    bool worthwhile = !pacing->corrector.soft && can_afford(pacing, LUXURY_POLISH);
    return pacing->pending &&
           (pacing->urgent || worthwhile || has_come(pacing, pacing->last_news + QUIET_MOST));
}

void pacing_advance(struct pacing *pacing, bool shared)
{
    pacing->deadline = NEVER;
    keep_accounts(pacing);
    follow_run(pacing, shared);
    if (pacing->grown_to != count_edges(pacing->driver->team))
        pacing->last_growth = now_of(pacing);
    pacing->grown_to = count_edges(pacing->driver->team);
    if (corrections_are_due(pacing)) {
        pacing->deadline = now_of(pacing);
        return;
    }
    pacing->urgent |= pacing->pending && run_is_cheaper(pacing, ready_backlog(pacing));
    if (!run_is_due(pacing))
        return;
    if (!pacing->corrects)
        corrector_submit_doubts(&pacing->corrector);
    pacing->driver->stale = true;
}
