#include "daemon/marginal.h"

#include "solver/covariance.h"
#include "store/reckoning.h"

#include <poll.h>

enum { EDGES_A_CALL = 16384 };

struct marginal_job {
    size_t dim;
    enum cost_function cost;
    enum rotation_information convention;
    uint64_t begun_at;
    size_t next_own, next_other; /* in the ledger's entries and the atlas's edges */
    struct copied_edge {
        struct edge_record record;
        bool rejected;
    } * edges;
    size_t edge_count, edge_capacity;
    struct vertex *vertices;
    size_t vertex_count, vertex_capacity;
    struct newest latest;
    double covariance[INFORMATION_MAX];
};

static void job_free(void *argument)
{
    struct marginal_job *job = argument;
    if (!job)
        return;
    free(job->edges);
    free(job->vertices);
    free(job);
}

void marginal_free(struct marginal *marginal)
{
    if (marginal->background)
        background_abandon(marginal->background, job_free);
    else
        job_free(marginal->job);
    *marginal = (struct marginal){0};
}

static void copy_edge(struct marginal_job *job, struct edge_record record, bool rejected)
{
    if (job->cost == COST_FULL || edge_is_chordal(&record.edge))
        *APPEND(job->edges, job->edge_count, job->edge_capacity) =
            (struct copied_edge){record, rejected};
}

/* Returns whether all are copied. The ledger has every edge that touches this robot's poses. */
static bool copy_edges(struct marginal_job *job, const struct node *node)
{
    const struct ledger *ledger = node_ledger(node);
    const struct archive *archive = node_archive(node);
    size_t room = EDGES_A_CALL;
    for (; room && job->next_own < ledger->entry_count; room--) {
        const struct entry *entry = &ledger->entries[job->next_own++];
        if (!entry->removed)
            copy_edge(job, ledger_edge_record(ledger, entry), entry->rejected);
    }
    for (; room && archive && job->next_other < archive->atlas.edge_count; room--) {
        const struct atlas_edge *edge = &archive->atlas.edges[job->next_other++];
        if (!edge->removed && archive_owner(archive, edge->from) != ledger->robot &&
            archive_owner(archive, edge->to) != ledger->robot)
            copy_edge(job, archive_record(archive, edge->shelf).edge, edge->rejected);
    }
    return room > 0;
}

static void copy_pose(struct marginal_job *job, struct vertex vertex, const double *pose)
{
    if (vertex.landmark && job->cost != COST_FULL)
        return;
    pose_to_coordinates(job->dim, pose, vertex.value);
    *APPEND(job->vertices, job->vertex_count, job->vertex_capacity) = vertex;
}

/* All at once, since poses of different moments would not fit together. */
static void copy_poses(struct marginal_job *job, const struct node *node)
{
    const struct ledger *ledger = node_ledger(node);
    const struct archive *archive = node_archive(node);
    struct reckoning reckoning = {.archive = archive};
    double pose[POSE_MAX];
    for (size_t i = 0; i < ledger->pose_count; i++) {
        const struct own_pose *own = &ledger->poses[i];
        ledger_placed_pose(ledger, i, pose);
        copy_pose(job, (struct vertex){own->id, .fixed = own->fixed, .landmark = own->landmark},
                  pose);
    }
    for (uint32_t i = 0; archive && i < archive->atlas.pose_count; i++) {
        const struct atlas_pose *other = &archive->atlas.poses[i];
        if (archive_owner(archive, i) != ledger->robot &&
            reckoning_pose(&reckoning, i, pose) != BASIS_NONE)
            copy_pose(
                job, (struct vertex){other->id, .fixed = other->fixed, .landmark = other->landmark},
                pose);
    }
    reckoning_free(&reckoning);
}

/* An edge to a pose that this robot does not know is left out. */
static void invert(void *argument)
{
    struct marginal_job *job = argument;
    struct graph graph = {.dim = job->dim};
    bool *rejected = NEW(bool, job->edge_count);
    for (size_t i = 0; i < job->vertex_count; i++)
        *graph_vertex(&graph, job->vertices[i].id) = job->vertices[i];
    graph_sort(&graph);
    for (size_t e = 0; e < job->edge_count; e++) {
        const struct edge_record *record = &job->edges[e].record;
        if (graph_find(&graph, record->edge.from) == NONE ||
            graph_find(&graph, record->edge.to) == NONE)
            continue;
        rejected[graph.edge_count] = job->edges[e].rejected;
        graph_add_edge(&graph, &record->edge, record->information);
    }
    free(job->edges);
    job->edges = NULL;
    size_t size = information_size(job->dim);
    double *poses = graph_poses(&graph);
    double *marginals = covariance_marginals(&graph, poses, rejected, job->cost, job->convention);
    copy_doubles(job->covariance, marginals + graph_find(&graph, job->latest.id) * size, size);
    free(marginals);
    free(poses);
    free(rejected);
    graph_free(&graph);
}

static void finish(struct marginal *marginal)
{
    struct marginal_job *job = marginal->job;
    if (marginal->background)
        background_finish(marginal->background);
    *marginal = (struct marginal){
        .finished = marginal->finished + 1, .begun_at = job->begun_at, .latest = job->latest};
    copy_doubles(marginal->covariance, job->covariance, INFORMATION_MAX);
    job_free(job);
}

/* A job that began at an older revision has to end before the next can begin. */
uint64_t marginal_ticket(const struct marginal *marginal, uint64_t revision)
{
    if (marginal->begun_at == revision)
        return marginal->finished;
    return marginal->finished + (marginal->job && marginal->job->begun_at != revision ? 2 : 1);
}

bool marginal_advance(struct marginal *marginal, uint64_t ticket, const struct node *node,
                      const struct newest *latest, enum rotation_information convention)
{
    struct pollfd done = {background_descriptor(marginal->background), POLLIN};
    if (marginal->background && poll(&done, 1, 0) > 0)
        finish(marginal);
    if (marginal->finished >= ticket || marginal->background)
        return marginal->finished >= ticket;
    if (!marginal->job) {
        marginal->job = NEW(struct marginal_job, 1);
        *marginal->job = (struct marginal_job){
            node_ledger(node)->dim, node_status(node).cost_function, convention, latest->revision};
    }
    if (!copy_edges(marginal->job, node))
        return false;
    copy_poses(marginal->job, node);
    marginal->job->latest = *latest;
    marginal->background = background_start(invert, marginal->job);
    if (!marginal->background) {
        invert(marginal->job);
        finish(marginal);
    }
    return marginal->finished >= ticket;
}
