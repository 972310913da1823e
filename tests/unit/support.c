#include "support.h"

#include "graph/layout.h"
#include "graph/weights.h"
#include "solver/blocks.h"
#include "solver/certificate.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

/* This is only to end a hang, so it leaves room for sanitizers on a loaded machine. */
enum { CASE_SECONDS = 900 };

static const char *case_name;

/* A signal handler may not format text, so this is written beforehand. */
static char overrun[256];
static size_t overrun_length;

/* The case may be inside malloc, so it is not safe to jump out of it and run the next one. */
static void give_up(int signal_number)
{
    (void)signal_number;
    ssize_t written = write(STDERR_FILENO, overrun, overrun_length);
    (void)written;
    _exit(EXIT_FAILURE);
}

static void set_alarm(const char *part)
{
    alarm(0);
    snprintf(overrun, sizeof overrun, "%s%s: still running after %d s\n", case_name, part,
             CASE_SECONDS);
    overrun_length = strlen(overrun);
    signal(SIGALRM, give_up);
    alarm(CASE_SECONDS);
}

int begin_case(void **name)
{
    case_name = *name;
    set_alarm("");
    return 0;
}

int end_case(void **name)
{
    (void)name;
    alarm(0);
    return 0;
}

void renew_time_limit(uint64_t seed)
{
    char part[32];
    snprintf(part, sizeof part, ", seed %" PRIu64, seed);
    set_alarm(part);
}

void fail_at(const char *file, int line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s:%d: ", file, line);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _fail(file, line);
    abort();
}

void check_near(const char *file, int line, const char *what, double value, double expected,
                double slack)
{
    if (!(fabs(value - expected) <= slack))
        fail_at(file, line, "%s is %.17g, not within %g of %.17g", what, value, slack, expected);
}

void check_contains(const char *file, int line, const char *text, const char *part)
{
    if (!strstr(text, part))
        fail_at(file, line, "\"%s\" does not contain \"%s\"", text, part);
}

struct graph small_cube(size_t dim, size_t poses, uint64_t seed)
{
    struct graph graph;
    struct cube_options options = cube_defaults();
    options.dim = dim;
    options.poses = poses;
    options.seed = seed;
    options.side = 2 + (size_t)pow((double)poses / 2, 1 / (double)dim);
    options.rotation_rmse = 0.03;
    cube_generate(&options, &graph);
    return graph;
}

void random_pose(struct random *random, size_t dim, double reach, double *pose)
{
    double twist[TWIST_MAX] = {0};
    for (size_t k = 0; k < twist_size(dim); k++)
        twist[k] = random_between(random, -1, 1) * (k < dim ? reach : M_PI);
    pose_exp(dim, twist, pose);
}

void add_exact_edge(struct graph *graph, uint64_t from, uint64_t to, const double *from_pose,
                    const double *to_pose, double kappa, double tau)
{
    struct edge edge = {.from = from, .to = to, .kappa = kappa, .tau = tau};
    double between[POSE_MAX], information[INFORMATION_MAX];
    pose_between(graph->dim, from_pose, to_pose, between);
    pose_to_coordinates(graph->dim, between, edge.measured);
    weights_to_information(graph->dim, kappa, tau, information);
    graph_add_edge(graph, &edge, information);
}

uint64_t test_setting(const char *name, uint64_t otherwise)
{
    const char *text = getenv(name);
    return text ? strtoull(text, NULL, 10) : otherwise;
}

void trial_init(struct trial *trial, const struct graph *graph, size_t robots,
                enum split_links links)
{
    *trial = (struct trial){
        .graph = graph, .settings = settings_defaults(), .faults.delay = MILLISECOND};
    split_by_ranges(&trial->split, graph, robots);
    split_divide(&trial->split, graph, links);
}

void trial_fault(struct trial *trial, enum fault_kind kind, const char *text)
{
    struct error error;
    if (!faults_parse(&trial->faults, kind, text, &error))
        FAIL_TEST("%s", error.text);
}

void trial_init_chain(struct trial *trial, const struct graph *graph, size_t robots, bool listed)
{
    trial_init(trial, graph, robots, LINKS_ALL);
    for (uint32_t robot = 0; robot < robots; robot++) {
        struct part *part = &trial->split.parts[robot];
        char cut[64];
        snprintf(cut, sizeof cut, "%u:%u-%zu@0", robot, robot + 2, robots - 1);
        if (listed && robot + 2 < robots)
            trial_fault(trial, FAULT_CUT, cut);
        if (listed)
            continue;
        part->peer_count = 0;
        if (robot > 0)
            part->peers[part->peer_count++] = robot - 1;
        if (robot + 1 < robots)
            part->peers[part->peer_count++] = robot + 1;
    }
}

void trial_start(struct trial *trial)
{
    if (!trial->sim)
        trial->sim = sim_new(&trial->split, &trial->settings, &trial->faults);
}

double trial_run(struct trial *trial)
{
    struct error error;
    trial_start(trial);
    if (!sim_run(trial->sim, NULL, NULL, &error))
        FAIL_TEST("%s", error.text);
    return trial_cost(trial);
}

void trial_run_until(struct trial *trial, moment time)
{
    trial_start(trial);
    while (sim_now(trial->sim) < time)
        CHECK(sim_step(trial->sim));
}

double *trial_poses(const struct trial *trial)
{
    size_t size = pose_size(trial->graph->dim);
    double *poses = graph_poses(trial->graph);
    for (uint32_t robot = 0; robot < trial->split.robots; robot++) {
        const struct node *node = sim_node(trial->sim, robot);
        const struct ledger *ledger = node ? node_ledger(node) : NULL;
        for (size_t i = 0; ledger && i < ledger->pose_count; i++)
            ledger_placed_pose(ledger, i,
                               poses + graph_find(trial->graph, ledger->poses[i].id) * size);
    }
    return poses;
}

double trial_cost(const struct trial *trial)
{
    double *poses = trial_poses(trial), cost = layout_cost(trial->graph, poses);
    free(poses);
    return cost;
}

struct node_status trial_status(const struct trial *trial, uint32_t robot)
{
    return node_status(sim_node(trial->sim, robot));
}

void trial_free(struct trial *trial)
{
    sim_free(trial->sim);
    split_free(&trial->split);
    faults_free(&trial->faults);
}

void check_rounds(const struct trial *trial, uint64_t pinned)
{
    struct node_status status = trial_status(trial, 0);
    uint64_t taken = status.start_rounds + status.round;
    if (4 * taken > 5 * pinned)
        FAIL_TEST("%" PRIu64 " rounds, where the first release takes %" PRIu64, taken, pinned);
}

void check_certified(const struct trial *trial)
{
    struct subgraph subgraph;
    double *poses = trial_poses(trial);
    subgraph_from_graph(&subgraph, trial->graph);
    blocks_keep_whole(&subgraph);
    CHECK(certificate_check(&subgraph, poses, 1e-7).certified);
    subgraph_free(&subgraph);
    free(poses);
}

double certified_optimum(const struct graph *graph)
{
    struct trial trial;
    trial_init(&trial, graph, 1, LINKS_HUB);
    trial.settings.tolerance = 1e-11;
    double cost = trial_run(&trial);
    check_certified(&trial);
    trial_free(&trial);
    return cost;
}

void set_poses(struct graph *graph, const double *poses)
{
    for (size_t i = 0; i < graph->vertex_count; i++) {
        pose_to_coordinates(graph->dim, poses + i * pose_size(graph->dim),
                            graph->vertices[i].value);
        graph->vertices[i].given = true;
    }
}
