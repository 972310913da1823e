#include "stages/run.h"

#include "node/state.h"
#include "stages/relay.h"
#include "stages/sequence.h"
#include "team/offers.h"

static void end_stage(struct node *node)
{
    struct rounds *rounds = &node->rounds;
    if (rounds->stage)
        rounds->stage->end(node, rounds->state);
    free(rounds->state);
    problem_free(&rounds->problem);
    rounds->stage = NULL;
    rounds->state = NULL;
    rounds->awaiting_shares = rounds->awaiting_verdict = rounds->relaying = false;
    rounds->outcome = OUTCOME_GOING;
}

void rounds_begin_stage(struct node *node, const struct stage *stage)
{
    node->rounds.stage = stage;
    node->rounds.state = memory_new(1, stage->size);
    stage->begin(node, node->rounds.state);
}

void rounds_begin(struct node *node)
{
    view_build(node);
    node->stale = offers_outstanding(node);
    rounds_begin_stage(node, &survey_stage);
}

void rounds_leave(struct node *node)
{
    end_stage(node);
    tree_free(&node->rounds.tree);
    view_free(&node->view);
    program_free(&node->program);
    node->outcome = OUTCOME_GOING;
    node->gap = NAN;
}

static void next_stage(struct node *node)
{
    const struct stage *ended = node->rounds.stage;
    enum model model = node->rounds.problem.model;
    enum outcome outcome = node->rounds.outcome;
    end_stage(node);
    sequence_next(node, ended, model, outcome);
}

bool rounds_are_final(const struct node *node)
{
    return node->rounds.problem.model == MODEL_POSE && node->program.sequel != SEQUEL_TRIAL;
}

void rounds_count(struct node *node)
{
    if (rounds_are_final(node))
        node->round++;
    else
        node->start_rounds++;
}

/* This robot's bundle, or NULL if its shares go straight to the neighbours. */
static struct buffer *bundle(struct node *node)
{
    struct rounds *rounds = &node->rounds;
    if (!node->program.relay || rounds->stage == &amm_stage)
        return NULL;
    if (!rounds->relaying)
        tree_report(&rounds->tree);
    rounds->relaying = true;
    return &rounds->tree.self->report;
}

void rounds_send_share(struct node *node, const struct border *border)
{
    struct buffer *shares = bundle(node);
    if (shares)
        relay_add(shares, border->peer->link.robot, bytes_of(&node->body));
    else
        node_send_body(node, border->peer);
}

void rounds_await_shares(struct node *node)
{
    node->rounds.awaiting_verdict = bundle(node) != NULL;
    node->rounds.awaiting_shares = !node->rounds.awaiting_verdict;
}

bool rounds_take_share(struct peer *peer, struct bytes body)
{
    if (peer->inbox_count == INBOX_SIZE)
        return false;
    buffer_set(&peer->inbox[peer->inbox_count++], body.data, body.size);
    return true;
}

static bool shares_are_in(const struct view *view)
{
    for (size_t k = 0; k < view->border_count; k++)
        if (!view->borders[k].peer->inbox_count)
            return false;
    return true;
}

static void read_shares(struct node *node)
{
    struct rounds *rounds = &node->rounds;
    for (size_t k = 0; k < node->view.border_count; k++) {
        struct peer *peer = node->view.borders[k].peer;
        struct buffer first = peer->inbox[0];
        if (--peer->inbox_count) {
            peer->inbox[0] = peer->inbox[1];
            peer->inbox[1] = first;
        }
        struct reader share = decoder_open(&node->decoder, bytes_of(&first));
        read_skip(&share);
        if (!rounds->stage->take_share(node, rounds->state, k, &share)) {
            node_refuse(node, peer, "share");
            return;
        }
    }
    rounds->awaiting_shares = false;
    rounds->stage->exchanged(node, rounds->state);
}

/* Returns the member whose report is malformed, or NONE. */
static uint32_t read_reports(struct node *node)
{
    struct rounds *rounds = &node->rounds;
    for (uint32_t k = 0; k < rounds->tree.member_count; k++) {
        struct reader report =
            decoder_open(&node->decoder, bytes_of(&rounds->tree.members[k].report));
        if (!rounds->stage->take_report(node, rounds->state, k, &report))
            return k;
    }
    return NONE;
}

static void judge(struct node *node)
{
    struct rounds *rounds = &node->rounds;
    for (size_t k = 0; k < rounds->tree.member_count; k++)
        rounds->tree.members[k].verdict.size = 0;
    uint32_t culprit = rounds->relaying ? relay_sort(node) : read_reports(node);
    if (culprit != NONE)
        node_refuse(node, rounds->tree.members[culprit].via, "report");
    else if (rounds->relaying || rounds->stage->judge(node, rounds->state))
        tree_send_down(node);
    else
        node_refuse(node, NULL, "set of reports");
}

static bool follow_verdict(struct node *node)
{
    struct rounds *rounds = &node->rounds;
    if (rounds->relaying) {
        rounds->relaying = false;
        rounds->awaiting_shares = true;
        return relay_deliver(node) && shares_are_in(&node->view);
    }
    struct reader verdict = decoder_open(&node->decoder, bytes_of(&rounds->tree.self->verdict));
    return rounds->stage->take_verdict(node, rounds->state, &verdict);
}

static void read_verdict(struct node *node)
{
    struct rounds *rounds = &node->rounds;
    rounds->awaiting_verdict = rounds->tree.has_verdict = false;
    if (!follow_verdict(node))
        node_refuse(node, rounds->tree.parent, "verdict");
    else if (rounds->outcome != OUTCOME_GOING)
        next_stage(node);
}

bool rounds_advance(struct node *node)
{
    struct rounds *rounds = &node->rounds;
    struct tree *tree = &rounds->tree;
    if (!rounds->stage)
        return false;
    if (tree->reports == tree->member_count && !tree->sent_up) {
        if (tree->parent)
            tree_send_up(node);
        else
            judge(node);
    } else if (rounds->awaiting_shares && shares_are_in(&node->view)) {
        read_shares(node);
    } else if (rounds->awaiting_verdict && tree->has_verdict) {
        read_verdict(node);
    } else {
        return false;
    }
    return true;
}
