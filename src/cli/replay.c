#include "cli/commands.h"
#include "cli/costing.h"
#include "cli/folders.h"
#include "formats/file.h"
#include "graph/layout.h"
#include "host/remote.h"
#include "host/system.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

/* A pose, or an edge, that is due at a robot. Each robot gets its k-th pose in step k. */
struct cue {
    uint32_t step, remote;
    uint32_t vertex, edge; /* one of them is NONE */
};

struct replay {
    struct remote *remotes;
    size_t count, capacity;
    struct input input;
    double *guess;
    struct cue *cues;
    size_t cue_count, cue_capacity;
    double rate, timeout;
};

static bool add_daemon(struct replay *replay, const char *path, struct error *error)
{
    struct remote *remote = APPEND(replay->remotes, replay->count, replay->capacity);
    *remote = (struct remote){0};
    return config_load(&remote->config, path, error);
}

static bool take_config(const struct option_spec *spec, const char *path, struct error *error)
{
    return add_daemon(spec->target, path, error);
}

static bool take_team(const struct option_spec *spec, const char *parent, struct error *error)
{
    bool ok = true, more = true;
    for (size_t robot = 0; ok && more; robot++) {
        char *folder = robot_folder(parent, robot), *path = path_join(folder, CONFIG_NAME);
        more = !robot || access(path, F_OK) == 0;
        ok = !more || add_daemon(spec->target, path, error);
        free(path);
        free(folder);
    }
    return ok;
}

static int in_order(const void *first, const void *second)
{
    const struct cue *a = first, *b = second;
    int order = ORDER(idmap_pair(a->step, a->remote), idmap_pair(b->step, b->remote));
    return order ? order : ORDER(a->edge, b->edge);
}

/* Finds each vertex's daemon, if it is one of those given, and each pose's step. */
static bool place_vertices(struct replay *replay, struct cue *of_vertex, struct error *error)
{
    const struct graph *graph = &replay->input.graph;
    uint32_t *steps = NEW(uint32_t, ROBOT_LIMIT);
    bool ok = true;
    for (uint32_t i = 0; i < graph->vertex_count && ok; i++) {
        uint32_t owner = NONE, remote = NONE;
        for (uint32_t k = 0; k < replay->count && remote == NONE; k++) {
            const struct config *config = &replay->remotes[k].config;
            uint32_t found = ownership_find(&config->ownership, graph->vertices[i].id);
            owner = LESSER(owner, found);
            remote = found == config->robot ? k : NONE;
        }
        ok = owner != NONE ||
             REFUSE(error, "pose %" PRIu64 " of the graph is in no robot's 'owns' list",
                    graph->vertices[i].id);
        of_vertex[i] = (struct cue){ok && !graph->vertices[i].landmark ? steps[owner]++ : NONE,
                                    remote, i, NONE};
    }
    free(steps);
    return ok;
}

/* A landmark comes with its first sighting, or else at the start. */
static void cue_vertices(struct replay *replay, struct cue *of_vertex)
{
    const struct graph *graph = &replay->input.graph;
    for (size_t e = 0; e < graph->edge_count; e++) {
        uint32_t *step = &of_vertex[graph_find(graph, graph->edges[e].to)].step;
        if (graph->edges[e].kind == EDGE_LANDMARK)
            *step = LESSER(*step, of_vertex[graph_find(graph, graph->edges[e].from)].step);
    }
    for (size_t i = 0; i < graph->vertex_count; i++) {
        if (of_vertex[i].step == NONE)
            of_vertex[i].step = 0;
        if (of_vertex[i].remote != NONE)
            *APPEND(replay->cues, replay->cue_count, replay->cue_capacity) = of_vertex[i];
    }
}

/* An edge comes with the later of its poses, to the robots whose files list it. */
static bool write_cues(struct replay *replay, struct error *error)
{
    const struct graph *graph = &replay->input.graph;
    struct cue *of_vertex = NEW(struct cue, graph->vertex_count);
    bool ok = place_vertices(replay, of_vertex, error);
    if (ok)
        cue_vertices(replay, of_vertex);
    for (uint32_t e = 0; e < graph->edge_count && ok; e++) {
        const struct edge *edge = &graph->edges[e];
        struct cue from = of_vertex[graph_find(graph, edge->from)],
                   to = of_vertex[graph_find(graph, edge->to)];
        bool inner = from.remote == to.remote;
        uint32_t remotes[] = {inner || edge->listing != LISTED_BY_TO ? from.remote : NONE,
                              !inner && edge->listing != LISTED_BY_FROM ? to.remote : NONE};
        for (size_t end = 0; end < 2; end++)
            if (remotes[end] != NONE)
                *APPEND(replay->cues, replay->cue_count, replay->cue_capacity) =
                    (struct cue){GREATER(from.step, to.step), remotes[end], NONE, e};
    }
    sort_items(replay->cues, replay->cue_count, sizeof *replay->cues, in_order);
    free(of_vertex);
    return ok;
}

/* Gathers the cues of one robot and step, and returns the position after them. */
static size_t gather(const struct replay *replay, size_t at, struct graph *batch)
{
    const struct graph *graph = &replay->input.graph;
    const struct cue first = replay->cues[at];
    *batch = (struct graph){.dim = graph->dim};
    for (; at < replay->cue_count && replay->cues[at].step == first.step &&
           replay->cues[at].remote == first.remote;
         at++) {
        const struct cue *cue = &replay->cues[at];
        if (cue->edge != NONE) {
            uint64_t to = graph->edges[cue->edge].to;
            graph_add_edge(batch, &graph->edges[cue->edge], graph_information(graph, cue->edge));
            graph_vertex(batch, to)->landmark = graph->vertices[graph_find(graph, to)].landmark;
            continue;
        }
        struct vertex vertex = graph->vertices[cue->vertex];
        if (!vertex.given)
            pose_to_coordinates(graph->dim, replay->guess + cue->vertex * pose_size(graph->dim),
                                vertex.value);
        vertex.given = true;
        *graph_vertex(batch, vertex.id) = vertex;
    }
    return at;
}

static bool play(struct replay *replay, struct error *error)
{
    moment start = steady_now(), lag = 0;
    size_t batches = 0;
    bool ok = true;
    for (size_t at = 0; at < replay->cue_count && ok; batches++) {
        struct remote *remote = &replay->remotes[replay->cues[at].remote];
        moment due = replay->rate > 0 ? start + moment_of(replay->cues[at].step / replay->rate)
                                      : steady_now();
        struct graph batch;
        at = gather(replay, at, &batch);
        while (steady_now() < due)
            poll(NULL, 0, (int)milliseconds_until(due));
        ok = remote_add(remote, &batch, moment_of(replay->timeout), error);
        if (!ok)
            error_prefix(error, "robot %u", remote->config.robot);
        lag = GREATER(lag, steady_now() - due);
        graph_free(&batch);
    }
    if (ok)
        printf("added %zu batches to %zu robots in %.2f s; the latest was on disk %.3f s after it "
               "was due\n",
               batches, replay->count, seconds_of(steady_now() - start), seconds_of(lag));
    return ok;
}

static bool load(struct replay *replay, const struct usage *usage, struct error *error)
{
    if (!input_load(&replay->input, usage->operands, usage->operand_count, error))
        return false;
    enum cost_function cost = replay->remotes[0].config.settings.cost;
    /* As from 'split', the daemons get what their cost uses; they may own no other ids. */
    input_settle(&replay->input, cost);
    print_remarks(&replay->input.remarks);
    return true;
}

bool command_replay(int argc, char **argv, struct error *error)
{
    struct replay replay = {.rate = 10, .timeout = 60};
    struct option_spec options[] = {
        {OPTION_CUSTOM, "team", "DIR", "the folder that 'ammpgo split --empty' wrote", &replay,
         .take = take_team},
        {OPTION_CUSTOM, "config", "FILE", "or a daemon's configuration; repeat it for more",
         &replay, .take = take_config, .letter = 'c'},
        {OPTION_REAL, "rate", "R",
         "poses a second for each robot (default 10);\n0 for as fast as they are taken",
         &replay.rate, 0, 1e9},
        {OPTION_REAL, "timeout", "S", "give up on a daemon that is away this long (default 60)",
         &replay.timeout, 0, 1e9},
    };
    struct usage usage = {
        .command = "ammpgo replay",
        .synopsis = "GRAPH... --team DIR [OPTIONS]",
        .about = "Feeds a recorded graph to running daemons as a SLAM system would: all robots at "
                 "once,\n"
                 "each in the order of its poses, and each edge with the later of its two poses.",
        .examples = "  ammpgo split graph.g2o --robots 3 --empty --out team\n"
                    "  for file in team/robot-*/ammpgod.yaml; do ammpgod -c \"$file\" & done\n"
                    "  ammpgo replay graph.g2o --team team --rate 50\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 1,
        .most_operands = SIZE_MAX};
    bool ok = usage_parse(&usage, argc, argv, error) &&
              (replay.count || usage_refuse(&usage, error, "--team DIR or -c FILE is needed")) &&
              (replay.rate == 0 || replay.rate >= 1e-3 ||
               usage_refuse(&usage, error, "--rate must be 0 or at least 0.001")) &&
              reserve_descriptors(64 + 16 * replay.count, error) && load(&replay, &usage, error) &&
              write_cues(&replay, error);
    if (ok) {
        replay.guess = layout_guess(&replay.input.graph);
        ok = play(&replay, error);
    }
    for (size_t k = 0; k < replay.count; k++)
        remote_close(&replay.remotes[k]);
    free(replay.remotes);
    free(replay.cues);
    free(replay.guess);
    input_free(&replay.input);
    return ok;
}
