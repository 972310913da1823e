#include "formats/file.h"
#include "host/locate.h"
#include "host/system.h"
#include "host/team_map.h"
#include "library/handles.h"

#include <unistd.h>

struct ammpgo_client {
    struct remote remote;
};

static moment duration_of(double seconds)
{
    return moment_of(fmin(fmax(seconds, 0), 1e9));
}

/* The client connects again and again, and the program may change its folder in between. */
static bool make_absolute(char **path, struct error *error)
{
    if (**path == '/')
        return true;
    char *here = getcwd(NULL, 0);
    if (!here)
        return path_error(*path, "cannot tell the current folder", error);
    char *absolute = path_join(here, *path);
    free(here);
    free(*path);
    *path = absolute;
    return true;
}

ammpgo_client *ammpgo_client_new(const char *config_path, ammpgo_error *error)
{
    struct error cause, mistake;
    ammpgo_client *client = NEW(ammpgo_client, 1);
    struct config *config = &client->remote.config;
    bool ok = locate_daemon(config, config_path, &mistake, &cause) &&
              make_absolute(&config->state, &cause);
    if (conclude(ok, &cause, error) == AMMPGO_OK)
        return client;
    ammpgo_client_free(client);
    return NULL;
}

void ammpgo_client_free(ammpgo_client *client)
{
    if (client)
        remote_close(&client->remote);
    free(client);
}

int ammpgo_add(ammpgo_client *client, const ammpgo_graph *graph, double timeout,
               ammpgo_error *error)
{
    struct error cause;
    return conclude(remote_add(&client->remote, &graph->graph, duration_of(timeout), &cause),
                    &cause, error);
}

int ammpgo_remove(ammpgo_client *client, const ammpgo_graph *graph, double timeout,
                  ammpgo_error *error)
{
    struct error cause;
    struct taken_back taken;
    return conclude(
        remote_remove(&client->remote, &graph->graph, duration_of(timeout), &taken, &cause), &cause,
        error);
}

int ammpgo_forget(ammpgo_client *client, unsigned robot, double timeout, ammpgo_error *error)
{
    struct error cause;
    struct taken_back taken;
    return conclude(remote_forget(&client->remote, robot, duration_of(timeout), &taken, &cause),
                    &cause, error);
}

const char *ammpgo_get_warning(const ammpgo_client *client)
{
    return client->remote.warning;
}

int ammpgo_get_pose(ammpgo_client *client, uint64_t id, ammpgo_estimate *estimate,
                    ammpgo_error *error)
{
    struct error cause;
    struct any_pose found;
    if (!remote_pose(&client->remote, id, &found, &cause))
        return conclude(false, &cause, error);
    *estimate = (ammpgo_estimate){.pose.id = id,
                                  .landmark = found.landmark,
                                  .tied = found.tied,
                                  .guessed = found.guessed,
                                  .timed = found.timed,
                                  .time = found.time};
    copy_doubles(estimate->pose.value, found.value, COORDINATES_MAX);
    return AMMPGO_OK;
}

ammpgo_graph *ammpgo_get_poses(ammpgo_client *client, ammpgo_error *error)
{
    struct error cause;
    struct reader reply;
    struct graph graph = {0};
    bool ok = remote_ask(&client->remote, "poses", &reply, &cause) &&
              client_read_poses(reply, &graph, &cause);
    graph_sort(&graph);
    return wrap_graph(ok, &graph, &cause, error);
}

ammpgo_graph *ammpgo_get_team_poses(ammpgo_client *client, ammpgo_error *error)
{
    struct error cause;
    struct team_map map = {0};
    bool ok = team_map_await(&client->remote, &(struct shortfall){0}, &cause) &&
              team_map_fetch(&client->remote, false, &map, &cause);
    struct graph graph = map.graph;
    map.graph = (struct graph){0};
    team_map_free(&map);
    return wrap_graph(ok, &graph, &cause, error);
}

static void export_latest(const struct latest *latest, ammpgo_latest *out)
{
    *out = (ammpgo_latest){.known = latest->known,
                           .pose.id = latest->id,
                           .tied = latest->tied,
                           .timed = latest->timed,
                           .time = latest->time};
    copy_doubles(out->pose.value, latest->pose, COORDINATES_MAX);
    copy_doubles(out->correction, latest->correction, COORDINATES_MAX);
}

int ammpgo_get_latest(ammpgo_client *client, ammpgo_latest *latest, ammpgo_error *error)
{
    struct error cause;
    struct latest found;
    bool ok = remote_latest(&client->remote, &found, &cause);
    if (ok)
        export_latest(&found, latest);
    return conclude(ok, &cause, error);
}

int ammpgo_get_latest_covariance(ammpgo_client *client, double timeout, ammpgo_latest *latest,
                                 double covariance[21], ammpgo_error *error)
{
    struct error cause;
    struct latest found;
    bool ok = remote_covariance(&client->remote, steady_now() + duration_of(timeout), &found,
                                covariance, &cause);
    if (ok)
        export_latest(&found, latest);
    return conclude(ok, &cause, error);
}

int ammpgo_next(ammpgo_client *client, double timeout, ammpgo_latest *latest, ammpgo_error *error)
{
    struct error cause;
    struct latest found;
    enum change change =
        remote_next(&client->remote, steady_now() + duration_of(timeout), &found, &cause);
    if (change == CHANGE_SEEN || change == CHANGE_NONE)
        export_latest(&found, latest);
    int code = conclude(change == CHANGE_SEEN, &cause, error);
    if (change == CHANGE_SEEN || change == CHANGE_FAILED)
        return code;
    if (error)
        error->code = AMMPGO_TIMEOUT;
    return AMMPGO_TIMEOUT;
}

int ammpgo_get_status(ammpgo_client *client, ammpgo_status *status, ammpgo_error *error)
{
    struct error cause;
    struct reader reply;
    if (!remote_ask(&client->remote, "status", &reply, &cause))
        return conclude(false, &cause, error);
    *status =
        (ammpgo_status){.robot = (unsigned)get_count(reply, "robot"),
                        .dimension = (int)get_count(reply, "dimension"),
                        .state = (ammpgo_state)client_read_state(reply),
                        .whole = get_flag(reply, "whole"),
                        .cost = get_real(reply, "cost"),
                        .round = get_count(reply, "round"),
                        .team_size = get_count(reply, "team_size"),
                        .poses = get_count(reply, "poses"),
                        .edges = get_count(reply, "edges"),
                        .rejected = get_count(reply, "rejected"),
                        .landmarks = get_count(reply, "landmarks"),
                        .poor_fit = get_flag(reply, "poor_fit"),
                        .cost_function = bytes_equal(get_bytes(reply, "cost_function"), "full")
                                             ? AMMPGO_COST_FULL
                                             : AMMPGO_COST_CHORDAL};
    for (struct reader peers = get_list(reply, "peers"); peers.left; status->peers++)
        status->live_peers += bytes_equal(get_bytes(read_array(&peers), "state"), "live");
    return AMMPGO_OK;
}

int ammpgo_wait(ammpgo_client *client, double timeout, ammpgo_error *error)
{
    struct error cause;
    return conclude(remote_wait(&client->remote, steady_now() + duration_of(timeout), &cause),
                    &cause, error);
}
