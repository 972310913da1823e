#include "node/node.h"

#include "base/random.h"
#include "node/pacing.h"
#include "node/sharing.h"
#include "store/admission.h"
#include "store/own_log.h"
#include "store/purge.h"
#include "store/retractions.h"
#include "team/absent.h"

#include <inttypes.h>

/* A robot on its own must not keep its caller for a whole solve. */
enum { TASKS_PER_CALL = 4 };

const char *const node_state_names[] = {"initializing", "optimizing", "converged", "round-limit",
                                        NULL};

enum phase {
    PHASE_ELECTING, /* until the tree is planned */
    PHASE_AGREEING, /* until the shared edges are agreed, an old run's last task is back, and the
                       budgets allow a new one */
    PHASE_SOLVING,  /* a run goes through its stages */
    PHASE_RESTING,  /* it has ended, and nothing has changed since */
};

static const char *const phase_names[] = {"electing", "agreeing", "solving", "resting"};

struct node {
    struct node_io io;
    struct settings settings;
    moment birth;
    enum phase phase;
    uint64_t serial; /* of the team's revision that the phase is for */
    moment moved;    /* when the phase began, or its run last did a task */
    struct ledger ledger;
    struct archive archive; /* if it keeps copies */
    struct team team;
    struct sharing sharing;
    struct driver driver;
    struct pacing pacing;
    uint64_t additions; /* graphs that have been added */
    bool busy;          /* has work left that needs no message */
    bool stand_ins;     /* as in the status */
};

static struct endpoint make_endpoint(const struct node_setup *setup, const struct node_io *io)
{
    struct endpoint endpoint = {.robot = setup->robot,
                                .incarnation = hash_mix(setup->seed) % UINT32_MAX + 1,
                                .dim = setup->dim,
                                .features = FEATURES_ALL & ~setup->withheld_features,
                                .silent_after = setup->settings.silent_after,
                                .lost_after = setup->settings.lost_after,
                                .start_wait = setup->settings.start_wait,
                                .now = 1,
                                .send = io->send,
                                .context = io->context};
    if (!setup->settings.copies)
        endpoint.features &= ~(uint32_t)FEATURE_COPIES;
    endpoint.may_thin = endpoint.features & FEATURE_COPIES;
    memcpy(endpoint.team, setup->settings.team, sizeof endpoint.team);
    return endpoint;
}

static uint32_t reading_of(const struct settings *settings)
{
    uint32_t reading = settings->cost == COST_FULL ? READING_FULL : 0;
    if (settings->rotation_information == INFORMATION_ON_QUATERNION)
        reading |= READING_QUATERNION;
    return settings->robust ? reading | READING_CHI2 : reading;
}

struct node *node_new(const struct node_setup *setup, const struct node_io *io, moment now,
                      struct error *error)
{
    struct node *node = NEW(struct node, 1);
    struct endpoint endpoint = make_endpoint(setup, io);
    *node = (struct node){.io = *io, .settings = setup->settings, .birth = now - 1, .busy = true};
    ledger_init(&node->ledger, setup->dim, setup->robot);
    struct archive *archive = endpoint.features & FEATURE_COPIES ? &node->archive : NULL;
    team_init(&node->team, &node->ledger, archive, &endpoint, setup->peers, setup->peer_count);
    node->team.peers.log = (struct log){io->log, io->context, setup->settings.debug};
    node->team.own_reading = reading_of(&setup->settings);
    driver_init(&node->driver, &node->team, &node->settings, &node->io);
    pacing_init(&node->pacing, &node->driver);
    for (size_t k = 0; k < setup->ownership->count; k++) {
        struct id_range range = setup->ownership->ranges[k];
        if (range.robot == setup->robot || peers_find(&node->team.peers, range.robot))
            ledger_list_owner(&node->ledger, range);
    }
    /* A robot with no peers will never hear of another owner. */
    if (!ledger_check(&node->ledger, setup->graph, setup->peer_count == 0, error)) {
        node_free(node);
        return NULL;
    }
    ledger_begin(&node->ledger, setup->graph);
    if (archive)
        archive_init(archive, &node->ledger, setup->seed, setup->settings.copies_limit);
    if (setup->settings.from_vertices)
        ledger_start_from_vertices(&node->ledger, setup->settings.origin);
    return node;
}

void node_free(struct node *node)
{
    if (!node)
        return;
    pacing_free(&node->pacing);
    driver_free(&node->driver);
    team_free(&node->team);
    archive_free(&node->archive);
    ledger_free(&node->ledger);
    free(node);
}

static void enter_phase(struct node *node, enum phase phase)
{
    const struct team *team = &node->team;
    if (phase == node->phase && team->serial == node->serial)
        return;
    node->phase = phase;
    node->serial = team->serial;
    node->moved = team->peers.endpoint.now;
    log_write(&node->team.peers.log, team->peers.endpoint.now, SEVERITY_DEBUG,
              "epoch %" PRIu64 " of root %u, revision %" PRIu64 ": %s", team->epoch.number,
              team->epoch.root, team->revision, phase_names[phase]);
}

/* A run goes by positions in the ledger, and so do the blocks that are kept between runs. */
static void purge(struct node *node)
{
    if (!node->driver.run && purge_ledger(&node->ledger))
        blocks_free(&node->driver.blocks);
}

/* Brings the phase up to date with the team and the run. */
static void follow_team(struct node *node)
{
    struct driver *driver = &node->driver;
    if (node->phase >= PHASE_SOLVING && node->serial == node->team.serial) {
        enter_phase(node, driver->summary.outcome == OUTCOME_GOING ? PHASE_SOLVING : PHASE_RESTING);
        return;
    }
    driver_abandon(driver);
    if (node->team.agreement == AGREEMENT_REACHED && !driver_is_computing(driver) &&
        pacing_allows_run(&node->pacing)) {
        enter_phase(node, PHASE_SOLVING);
        node->stand_ins = team_keeps_copies(&node->team);
        purge(node);
        pacing_note_run(&node->pacing, driver_begin(driver, pacing_has_judged(&node->pacing)));
    } else {
        enter_phase(node,
                    node->team.tree.state == TREE_UNPLANNED ? PHASE_ELECTING : PHASE_AGREEING);
    }
}

static bool has_converged(const struct node *node)
{
    const struct summary *summary = &node->driver.summary;
    return node->phase == PHASE_RESTING && summary->outcome == OUTCOME_CONVERGED &&
           !summary->holding && !node->driver.stale;
}

static void note_news(struct node *node)
{
    pacing_note_news(&node->pacing, false);
    node->team.unagreed = node->busy = true;
}

/* Only the root stands in, so only it cares for news of absent robots. */
static void take_copies(struct node *node)
{
    struct team *team = &node->team;
    if (team->effect.on_own || (team->effect.on_absent && team->tree.parent == NONE))
        note_news(node);
    team->effect = (struct effect){0};
}

void node_settle(struct node *node)
{
    if (!retractions_settle(&node->ledger, node->team.gossip.archive))
        return;
    team_note_removals(&node->team);
    /* What has been agreed about absent robots may no longer be true. */
    if (node->phase == PHASE_AGREEING && node->team.agreement >= AGREEMENT_ABSENT)
        team_revise(&node->team);
    purge(node);
    note_news(node);
    pacing_note_news(&node->pacing, true);
}

static void advance(struct node *node)
{
    node_settle(node);
    take_copies(node);
    node->busy = false;
    for (int tasks = 0; !node->busy; tasks++) {
        team_advance(&node->team);
        pacing_advance(&node->pacing, sharing_is_done(&node->sharing, &node->team));
        follow_team(node);
        if (has_converged(node) && sharing_advance(&node->sharing, &node->team))
            pacing_advance(&node->pacing, sharing_is_done(&node->sharing, &node->team));
        if (node->phase == PHASE_RESTING && node->driver.stale) {
            team_revise(&node->team);
            follow_team(node);
        }
        if (tasks == TASKS_PER_CALL)
            node->busy = true;
        else if (node->phase != PHASE_SOLVING || !driver_step(&node->driver))
            break;
        node->moved = node->team.peers.endpoint.now;
    }
    /* The cold start is over once the team is complete, or is out on its mission. */
    if (node->pacing.budget.free && has_converged(node))
        node->pacing.budget.free = !node->additions && node->driver.summary.missing != NONE;
}

static void set_time(struct node *node, moment now)
{
    struct endpoint *endpoint = &node->team.peers.endpoint;
    endpoint->now = GREATER(now - node->birth, endpoint->now);
}

void node_receive(struct node *node, moment now, uint32_t sender, struct bytes message)
{
    set_time(node, now);
    struct peer *peer = team_receive(&node->team, sender, message);
    if (!peer)
        return;
    advance(node);
    /* The answer comes last, since whatever was just sent may have carried it already. */
    if (link_owes_answer(&peer->link)) {
        team_tick_link(&node->team, peer);
        follow_team(node);
    }
}

void node_tick(struct node *node, moment now)
{
    set_time(node, now);
    for (size_t k = 0; k < node->team.peers.count; k++)
        team_tick_link(&node->team, &node->team.peers.list[k]);
    /* Only here, so that a flood of messages does not keep a daemon from its clients. */
    pacing_correct(&node->pacing);
    advance(node);
}

moment node_deadline(const struct node *node)
{
    moment now = node->team.peers.endpoint.now;
    moment deadline = node->busy ? now : team_deadline(&node->team);
    deadline = LESSER(deadline, node->pacing.deadline);
    if (has_converged(node) && sharing_is_due(&node->sharing, &node->team))
        deadline = now;
    return node->birth + GREATER(deadline, now);
}

void node_compute(struct node *node)
{
    driver_compute(&node->driver);
}

void node_resume(struct node *node, moment now)
{
    set_time(node, now);
    driver_finish(&node->driver);
    node->moved = node->team.peers.endpoint.now;
    advance(node);
}

bool node_check_graph(const struct node *node, const struct graph *graph, bool known_owners,
                      struct error *error)
{
    return ledger_check(&node->ledger, graph, known_owners, error);
}

void node_add_graph(struct node *node, const struct graph *graph)
{
    struct ledger *ledger = &node->ledger;
    size_t first_pose = ledger->pose_count, first_entry = ledger->entry_count;
    if (ledger_add_graph(ledger, graph))
        note_news(node);
    if (node_archive(node))
        archive_log_batch(&node->archive, graph, first_pose, first_entry);
    node->additions++;
}

void node_await_optimum(struct node *node)
{
    node->pacing.awaited = pacing_is_behind(&node->pacing);
    node->busy |= node->pacing.awaited;
}

void node_amend(struct node *node, struct bytes amendments)
{
    editions_raise_all(&node->ledger.editions, amendments);
    node->busy |= amendments.size > 0;
}

void node_draft_snapshot(const struct node *node, struct buffer *out)
{
    snapshot_draft(&node->ledger, node_archive(node), node->settings.team, out);
}

void node_snapshot(const struct node *node, struct buffer *out)
{
    node_draft_snapshot(node, out);
    snapshot_seal(out);
}

enum restoration node_restore(struct node *node, struct bytes snapshot, struct error *error)
{
    return snapshot_restore(&node->ledger, node->team.gossip.archive, node->settings.team, snapshot,
                            error);
}

static enum node_state state_of(const struct node *node)
{
    const struct summary *summary = &node->driver.summary;
    bool settled = node->phase == PHASE_RESTING && !summary->holding && !node->driver.stale &&
                   !pacing_is_behind(&node->pacing) && !absent_awaits_copies(&node->team, true);
    if (settled && summary->outcome == OUTCOME_CONVERGED)
        return NODE_CONVERGED;
    if (settled && summary->outcome == OUTCOME_ROUND_LIMIT)
        return NODE_ROUND_LIMIT;
    return node->ledger.estimated ? NODE_OPTIMIZING : NODE_INITIALIZING;
}

struct node_status node_status(const struct node *node)
{
    const struct summary *summary = &node->driver.summary;
    const struct peers *peers = &node->team.peers;
    struct node_status status = {
        .state = state_of(node),
        .whole = summary->published && summary->missing == NONE && !node->ledger.ownerless,
        .robust = summary->robust || node->settings.robust,
        .cost_function = node->driver.cost_function,
        .root = node->team.epoch.root,
        .missing = summary->missing,
        .epoch = node->team.epoch.number,
        .round = node->ledger.round,
        .start_rounds = node->ledger.start_rounds,
        .team_size = node->team.tree.team_size,
        .cost = node->driver.team_cost,
        .gap = summary->gap,
        .pose_changes = node->ledger.changes + node->additions + node->pacing.corrector.corrections,
        .corrections = node->pacing.corrector.corrections,
        .held_by = RESOURCE_NONE,
        .bytes_sent = peers->endpoint.bytes_sent,
        .copy_bytes_sent = node->team.gossip.bytes_sent,
        .refused = peers->refused};
    status.sharing = has_converged(node) && !sharing_is_done(&node->sharing, &node->team);
    status.copying = gossip_is_under_way(&node->team.gossip) || status.sharing;
    status.stand_ins = node->stand_ins;
    if (status.state < NODE_CONVERGED && node->phase != PHASE_SOLVING)
        status.held_by = pacing_shortage(&node->pacing);
    if ((node->phase == PHASE_AGREEING || node->phase == PHASE_SOLVING) &&
        !driver_is_computing(&node->driver))
        status.stalled = peers->endpoint.now - node->moved;
    for (size_t k = 0; k < peers->count; k++)
        status.whole &= node_reaches(node, peers->list[k].link.robot);
    struct attendance attendance = team_attendance(&node->team);
    if (!status.whole && status.state >= NODE_CONVERGED && node->stand_ins &&
        touch_is_whole(&node->team.touch, &attendance)) {
        status.whole = true;
        status.missing = NONE;
    }
    return status;
}

bool node_reaches(const struct node *node, uint32_t robot)
{
    return team_reaches(&node->team, robot);
}

const struct ledger *node_ledger(const struct node *node)
{
    return &node->ledger;
}

const struct archive *node_archive(const struct node *node)
{
    return node->team.gossip.archive;
}

moment node_log_age(const struct node *node, size_t log, moment now)
{
    const struct gossip *gossip = &node->team.gossip;
    moment grown = log < gossip->source_count ? gossip->sources[log].grown : 0;
    return grown ? GREATER(now - node->birth - grown, 0) : NEVER;
}

size_t node_link_count(const struct node *node)
{
    return node->team.peers.count;
}

const struct link *node_link(const struct node *node, size_t link)
{
    return &node->team.peers.list[link].link;
}

void node_note_packets(struct node *node, size_t link, double tried, double lost)
{
    quality_note_packets(&node->team.peers.list[link].link.quality, tried, lost);
}

const char *node_link_trouble(const struct node *node, size_t link)
{
    return node->team.peers.list[link].trouble;
}
