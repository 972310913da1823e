#include "cli/job.h"

#include "base/memory.h"
#include "graph/costs.h"
#include "graph/layout.h"
#include "solver/blocks.h"
#include "solver/chordal.h"

#include <stdio.h>

enum {
    USUAL_ROBOTS = 4,
    COPIES_MOST =
        32, /* robots; the team's traffic in copies grows with the square of their number */
    ALL_LINKS_MOST = 32, /* in a larger team, links to all neighbours cost more than they help */
};

static const char *const init_names[] = {"distributed", "central", "file", NULL};
static const char *const flag_names[] = {"false", "true", NULL};
static const char *const links_names[] = {"neighbours", "hub", "all", "sparse", NULL};

#define LINKS_HELP                                                                                 \
    "whom each robot is linked to: neighbours, those it\nshares edges with; hub, those and robot " \
    "0; sparse,\na few of those and robot 0; or all\n"

void job_init(struct job *job, struct option_spec *options, enum split_links links)
{
    *job = (struct job){.start = START_DEFAULT,
                        .links = -1,
                        .copies = -1,
                        .usual_links = links,
                        .settings = settings_defaults()};
    struct settings *settings = &job->settings;
    const struct option_spec shared[JOB_OPTIONS] = {
        {OPTION_TEXT, "out", "DIR", "the folder to write to", &job->out, .letter = 'o'},
        {OPTION_COUNT, "robots", "N", "split one file among N robots (default 4)", &job->robots, 1,
         TEAM_LIMIT},
        cost_option(&job->costing),
        rotation_information_option(&job->costing),
        {OPTION_FLAG, "robust", NULL, "reject false loop closures", &settings->robust},
        {OPTION_REAL, "probability", "P", "that --robust keeps a true closure (default 0.99)",
         &settings->probability, PROBABILITY_LEAST, PROBABILITY_MOST, .given = &settings->robust},
        {OPTION_CHOICE, "method", "NAME", "team (default), or the paper's amm, amm-strict or mm",
         &job->method, .choices = method_names},
        {OPTION_CHOICE, "init", "NAME",
         "distributed (default); central, a chordal start\ncomputed here; or file, the input's "
         "vertices",
         &job->init, .choices = init_names},
        {OPTION_CHOICE, "start", "NAME",
         "the distributed start: fast (default for team), or\nplain, the paper's AMM-Chordal "
         "(default otherwise)",
         &job->start, .choices = start_names},
        {OPTION_REAL, "tolerance", "T",
         "stop when the cost is estimated to be within this\nfraction of its limit (default 1e-9)",
         &settings->tolerance, TOLERANCE_LEAST, 1},
        {OPTION_COUNT, "max-rounds", "K", "give up after K rounds (default 10000)",
         &settings->rounds, 0, ROUNDS_LIMIT, .given = &job->limit_given},
        {OPTION_COUNT, "rounds", "K", "run exactly K rounds after the start", &settings->rounds, 0,
         ROUNDS_LIMIT, .given = &settings->exact_rounds},
        {OPTION_CHOICE, "links", "NAME",
         links == LINKS_ALL ? LINKS_HELP "(default all, and sparse for more than 32 robots)"
                            : LINKS_HELP "(default hub, and sparse for more than 32 robots)",
         &job->links, .choices = links_names},
        {OPTION_CHOICE, "copies", "true|false",
         "whether robots keep each other's measurements, and\nstand in for absent ones (default "
         "true for at most\n32 robots, but for solve only under faults)",
         &job->copies, .choices = flag_names},
        {OPTION_REAL, "traffic-budget", "B",
         "bytes a second that a robot may spend on runs after\nits cold start; 0 for no limit "
         "(default 40000)",
         &settings->traffic_budget, 0, TRAFFIC_BUDGET_MOST},
        {OPTION_REAL, "cpu-budget", "SHARE", "likewise, the share of one core (default 0.25)",
         &settings->cpu_budget, 0, 1},
    };
    memcpy(options, shared, sizeof shared);
}

static bool assign_owners(struct job *job, struct error *error)
{
    const struct graph *graph = &job->input.graph;
    size_t files = job->input.file_count, letters = split_count_letters(graph);
    size_t poses = graph->vertex_count - graph_count_landmarks(graph);
    size_t usual = job->input.recording.present ? 1 : LESSER(USUAL_ROBOTS, GREATER(poses / 2, 1));
    if (files > TEAM_LIMIT)
        return REFUSE(error, "%zu files, but a team has at most %d robots", files, TEAM_LIMIT);
    if (files > 1)
        split_by_owners(&job->split, graph, job->input.owners, files);
    else if (letters > 1)
        split_by_letter(&job->split, graph);
    else
        split_by_ranges(&job->split, graph, job->robots ? (size_t)job->robots : usual);
    if (job->robots && job->robots != job->split.robots)
        fprintf(
            stderr,
            "ammpgo: warning: --robots is not used: the input has %zu robots, one for each %s\n",
            job->split.robots, files > 1 ? "file" : "key letter");
    return true;
}

/* The poses that the robots begin from, placed like the result. */
static double *first_poses(const struct job *job)
{
    const struct graph *graph = &job->input.graph;
    double *poses = layout_guess(graph);
    if (job->init == INIT_CENTRAL) {
        struct subgraph subgraph;
        subgraph_from_graph(&subgraph, graph);
        blocks_keep_whole(&subgraph);
        chordal_solve(&subgraph, poses);
        layout_place(graph, poses);
        subgraph_free(&subgraph);
    }
    return poses;
}

static void hand_out_poses(struct job *job)
{
    const struct graph *graph = &job->input.graph;
    size_t dim = graph->dim, missing = 0;
    double *poses = first_poses(job);
    for (size_t i = 0; i < graph->vertex_count; i++) {
        const struct vertex *vertex = &graph->vertices[i];
        struct part *part = &job->split.parts[ownership_find(&job->split.ownership, vertex->id)];
        missing += !vertex->given && !vertex->landmark;
        double coordinates[COORDINATES_MAX];
        pose_to_coordinates(dim, poses + i * pose_size(dim), coordinates);
        if (job->init == INIT_CENTRAL || !vertex->given)
            graph_set_vertex(&part->graph, vertex->id, coordinates);
    }
    if (missing && job->init == INIT_FILE)
        fprintf(stderr, "ammpgo: warning: %zu poses have no vertex, and start from odometry\n",
                missing);
    job->settings.from_vertices = true;
    for (size_t k = 0; k < dim; k++)
        job->settings.origin[k] = round(poses[rotation_size(dim) + k]);
    free(poses);
}

void job_choose_copies(struct job *job)
{
    job->settings.copies =
        job->copies < 0 ? job->usual_copies && job->split.robots <= COPIES_MOST : job->copies;
}

bool job_load(struct job *job, const struct usage *usage, struct error *error)
{
    if (!job->out)
        return usage_refuse(usage, error, "--out DIR is needed");
    if (job->limit_given && job->settings.exact_rounds)
        return usage_refuse(usage, error, "--rounds and --max-rounds cannot be combined");
    job->settings.method = job->method;
    job->settings.start = job->start;
    job->costing.only_chordal = job->method != METHOD_TEAM  ? "the paper's --method"
                                : job->init == INIT_CENTRAL ? "--init central"
                                                            : NULL;
    if (job->costing.choice == CHOOSE_FULL && job->costing.only_chordal)
        return usage_refuse(usage, error, "--cost full and %s cannot be combined",
                            job->costing.only_chordal);
    if (!costing_load(&job->costing, usage->operands, usage->operand_count, &job->input,
                      &job->settings, error) ||
        !assign_owners(job, error))
        return false;
    if (job->links < 0)
        job->links = (int)(job->split.robots > ALL_LINKS_MOST ? LINKS_SPARSE : job->usual_links);
    job_choose_copies(job);
    split_divide(&job->split, &job->input.graph, job->links);
    if (job->init != INIT_DISTRIBUTED)
        hand_out_poses(job);
    return true;
}

void job_free(struct job *job)
{
    split_free(&job->split);
    input_free(&job->input);
}
