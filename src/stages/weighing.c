#include "stages/weighing.h"

#include "node/state.h"
#include "solver/robust.h"

#define START_WEIGHT 1e-4

/* |R - R'|^2 of a 60 degree turn. Past it, going on could wind a loop the wrong way. */
#define MISFIT_ROTATION 2.0

/* What the robots count for the root. */
enum count {
    COUNT_MISFITS,   /* new edges that do not fit */
    COUNT_UNDECIDED, /* weights between 0 and 1 */
    COUNT_CHANGES,   /* weights that the final rule would change */
    COUNT_KINDS,
};

struct weigh {
    double *poses;     /* as the neighbours see them */
    double *residuals; /* of each term; 0 for a trusted one */
    uint64_t counts[COUNT_KINDS];
    double worst;
};

static const struct entry *entry_of(const struct node *node, size_t term)
{
    return &node->ledger.entries[node->view.entry[term]];
}

static void set_weight(struct node *node, size_t term, double weight)
{
    node->view.weight[term] = weight;
    node->view.subgraph.terms[term].kappa = weight * entry_of(node, term)->edge.kappa;
    node->view.subgraph.terms[term].tau = weight * entry_of(node, term)->edge.tau;
    free(node->program.segment);
    node->program.segment = NULL;
}

void weigh_as_before(struct node *node)
{
    for (size_t e = 0; e < node->view.subgraph.term_count; e++)
        if (entry_of(node, e)->rejected)
            set_weight(node, e, 0);
}

static int by_id(const void *a, const void *b)
{
    return ORDER(*(const uint64_t *)a, *(const uint64_t *)b);
}

/*
 * For each term, whether it is odometry: between consecutive ids, or between own poses with no
 * other one between them. The caller frees the array.
 */
static bool *find_odometry(const struct node *node)
{
    const struct subgraph *subgraph = &node->view.subgraph;
    uint64_t *ids = NEW(uint64_t, subgraph->own), *rank = NEW(uint64_t, subgraph->own);
    bool *odometry = NEW(bool, subgraph->term_count);
    for (size_t i = 0; i < subgraph->own; i++)
        ids[i] = node->ledger.poses[i].id;
    sort_items(ids, subgraph->own, sizeof *ids, by_id);
    for (size_t k = 0; k < subgraph->own; k++)
        rank[idmap_find(&node->ledger.pose_index, ids[k])] = k;
    for (size_t e = 0; e < subgraph->term_count; e++) {
        bool inner = e < subgraph->inner_end;
        uint64_t a = inner ? rank[subgraph->terms[e].i] : entry_of(node, e)->edge.from;
        uint64_t b = inner ? rank[subgraph->terms[e].j] : entry_of(node, e)->edge.to;
        odometry[e] = GREATER(a, b) - LESSER(a, b) == 1;
    }
    free(ids);
    free(rank);
    return odometry;
}

void weigh_for_start(struct node *node)
{
    bool *odometry = find_odometry(node);
    for (size_t e = 0; e < node->view.subgraph.term_count; e++)
        set_weight(node, e, odometry[e] ? 1 : START_WEIGHT);
    free(odometry);
}

static void begin(struct node *node, void *state)
{
    struct weigh *weigh = state;
    const struct view *view = &node->view;
    size_t dim = view->subgraph.dim, size = pose_size(dim);
    weigh->poses = NEW(double, (view->subgraph.total * size));
    weigh->residuals = NEW(double, view->subgraph.term_count);
    for (size_t i = 0; i < view->subgraph.own; i++) {
        double coordinates[COORDINATES_MAX];
        pose_to_coordinates(dim, view->poses + i * size, coordinates);
        pose_from_coordinates(dim, coordinates, weigh->poses + i * size);
    }
    for (size_t b = 0; b < view->border_count; b++) {
        border_pack_poses(&view->borders[b], dim, view->poses,
                          node_begin_body(node, BODY_SHARE, 1));
        rounds_send_share(node, &view->borders[b]);
    }
    rounds_await_shares(node);
}

static bool take_share(struct node *node, void *state, size_t border, struct reader *share)
{
    return border_read_poses(&node->view.borders[border], node->view.subgraph.dim, share,
                             ((struct weigh *)state)->poses);
}

static void measure_term(struct node *node, struct weigh *weigh, size_t e, bool trusted)
{
    const struct subgraph *subgraph = &node->view.subgraph;
    const struct entry *entry = entry_of(node, e);
    size_t dim = subgraph->dim, size = pose_size(dim);
    double found[POSE_MAX], threshold = node->program.threshold, weight = node->view.weight[e];
    pose_between(dim, weigh->poses + subgraph->terms[e].i * size,
                 weigh->poses + subgraph->terms[e].j * size, found);
    if (trusted) {
        double turn =
            pose_distance(dim, found, subgraph_measured(subgraph, e), entry->edge.kappa > 0, 0);
        weigh->counts[COUNT_MISFITS] += !entry->seen && turn > MISFIT_ROTATION;
        return;
    }
    double residual = pose_distance(dim, found, subgraph_measured(subgraph, e), entry->edge.kappa,
                                    entry->edge.tau);
    weigh->residuals[e] = residual;
    weigh->worst = fmax(weigh->worst, residual);
    weigh->counts[COUNT_MISFITS] += !entry->seen && residual > threshold;
    weigh->counts[COUNT_UNDECIDED] += weight > 0 && weight < 1;
    weigh->counts[COUNT_CHANGES] += weight != robust_weight(residual, threshold, 0);
}

static void exchanged(struct node *node, void *state)
{
    struct weigh *weigh = state;
    bool *odometry = node->program.threshold > 0 ? find_odometry(node) : NULL;
    for (size_t e = 0; e < node->view.subgraph.shared_end; e++)
        measure_term(node, weigh, e, !odometry || odometry[e]);
    free(odometry);
    struct buffer *report = tree_report(&node->rounds.tree);
    pack_array(report, COUNT_KINDS + 1);
    for (size_t k = 0; k < COUNT_KINDS; k++)
        pack_count(report, weigh->counts[k]);
    pack_real(report, weigh->worst);
    node->rounds.awaiting_verdict = true;
}

static bool take_verdict(struct node *node, void *state, struct reader *verdict)
{
    const struct weigh *weigh = state;
    struct program *program = &node->program;
    enum sequel sequel = (enum sequel)read_count(verdict, SEQUEL_DONE);
    double mu = read_real(verdict, WIRE_LENGTH_LIMIT);
    if (!reader_check(verdict, mu >= 0 && (sequel != SEQUEL_DONE || program->published)))
        return false;
    program->sequel = sequel;
    program->mu = mu;
    for (size_t e = 0; program->threshold > 0 && e < node->view.subgraph.shared_end; e++)
        set_weight(node, e, robust_weight(weigh->residuals[e], program->threshold, mu));
    node->start_rounds++;
    node->rounds.outcome = OUTCOME_CONVERGED;
    return true;
}

static void end(struct node *node, void *state)
{
    (void)node;
    free(((struct weigh *)state)->poses);
    free(((struct weigh *)state)->residuals);
}

/* The root's own counts have gone into its report, so it sums the team's in their place. */
static bool take_report(struct node *node, void *state, size_t member, struct reader *report)
{
    struct weigh *weigh = state;
    (void)node;
    for (size_t k = 0; k < COUNT_KINDS; k++)
        weigh->counts[k] = (member ? weigh->counts[k] : 0) + read_count(report, UINT32_MAX);
    weigh->worst = fmax(weigh->worst, read_real(report, WIRE_SUM_LIMIT));
    return reader_ok(report);
}

static enum sequel choose_sequel(const struct node *node, const struct weigh *weigh, double *mu)
{
    const struct program *program = &node->program;
    bool misfit = weigh->counts[COUNT_MISFITS] > 0;
    if (program->published)
        return weigh->counts[COUNT_CHANGES] ? SEQUEL_SOLVE : SEQUEL_DONE;
    if (program->sequel == SEQUEL_TRIAL)
        *mu = weigh->counts[COUNT_UNDECIDED] ? robust_next_mu(program->mu) : 0;
    else if (program->started || (misfit && node->endpoint.settings.from_vertices))
        *mu = robust_first_mu(weigh->worst, program->threshold);
    else if (misfit)
        return SEQUEL_START;
    return *mu > 0 ? SEQUEL_TRIAL : SEQUEL_SOLVE;
}

static bool judge(struct node *node, void *state)
{
    double mu = 0;
    enum sequel sequel = choose_sequel(node, state, &mu);
    for (size_t m = 0; m < node->rounds.tree.member_count; m++) {
        struct buffer *verdict = &node->rounds.tree.members[m].verdict;
        pack_array(verdict, 2);
        pack_count(verdict, sequel);
        pack_real(verdict, mu);
    }
    return true;
}

const struct stage weigh_stage = {.size = sizeof(struct weigh),
                                  .begin = begin,
                                  .take_share = take_share,
                                  .exchanged = exchanged,
                                  .take_verdict = take_verdict,
                                  .end = end,
                                  .take_report = take_report,
                                  .judge = judge};
