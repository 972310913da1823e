#include "host/locate.h"
#include "host/remote.h"
#include "host/system.h"
#include "library/handles.h"

struct ammpgo_client {
    struct remote remote;
};

static moment deadline_in(double seconds)
{
    return steady_now() + moment_of(fmin(fmax(seconds, 0), 1e9));
}

ammpgo_client *ammpgo_client_new(const char *config_path, ammpgo_error *error)
{
    struct error cause;
    ammpgo_client *client = NEW(ammpgo_client, 1);
    if (conclude(locate_daemon(&client->remote.config, config_path, &(struct error){0}, &cause),
                 &cause, error) == AMMPGO_OK)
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
    return conclude(remote_add(&client->remote, &graph->graph, deadline_in(timeout), &cause),
                    &cause, error);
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

static bool fetch_latest(ammpgo_client *client, moment wait, ammpgo_latest *out, bool *changed,
                         struct error *cause)
{
    struct latest latest;
    if (!remote_latest(&client->remote, wait, &latest, changed, cause))
        return false;
    *out = (ammpgo_latest){.known = latest.known, .pose.id = latest.id};
    copy_doubles(out->pose.value, latest.pose, COORDINATES_MAX);
    copy_doubles(out->correction, latest.correction, COORDINATES_MAX);
    return true;
}

int ammpgo_get_latest(ammpgo_client *client, ammpgo_latest *latest, ammpgo_error *error)
{
    struct error cause;
    return conclude(fetch_latest(client, 0, latest, &(bool){false}, &cause), &cause, error);
}

int ammpgo_next(ammpgo_client *client, double timeout, ammpgo_latest *latest, ammpgo_error *error)
{
    struct error cause;
    bool ok = true, changed = false;
    moment deadline = deadline_in(timeout);
    do {
        moment left = deadline - steady_now();
        ok = fetch_latest(client, LESSER(GREATER(left, 0), SECOND), latest, &changed, &cause);
    } while (ok && !changed && steady_now() < deadline);
    if (!ok || changed)
        return conclude(ok, &cause, error);
    if (error)
        *error = (ammpgo_error){AMMPGO_TIMEOUT, "the poses did not change in time"};
    return AMMPGO_TIMEOUT;
}

int ammpgo_get_status(ammpgo_client *client, ammpgo_status *status, ammpgo_error *error)
{
    struct error cause;
    struct reader reply;
    if (!remote_ask(&client->remote, "status", &reply, &cause))
        return conclude(false, &cause, error);
    *status = (ammpgo_status){.robot = (unsigned)get_count(reply, "robot"),
                              .dimension = (int)get_count(reply, "dimension"),
                              .state = (ammpgo_state)client_read_state(reply),
                              .whole = get_flag(reply, "whole"),
                              .cost = get_real(reply, "cost"),
                              .round = get_count(reply, "round"),
                              .team_size = get_count(reply, "team_size"),
                              .poses = get_count(reply, "poses"),
                              .edges = get_count(reply, "edges"),
                              .rejected = get_count(reply, "rejected")};
    for (struct reader peers = get_list(reply, "peers"); peers.left; status->peers++)
        status->live_peers += bytes_equal(get_bytes(read_array(&peers), "state"), "live");
    return AMMPGO_OK;
}

int ammpgo_wait(ammpgo_client *client, double timeout, ammpgo_error *error)
{
    struct error cause;
    return conclude(remote_wait(&client->remote, deadline_in(timeout), &cause), &cause, error);
}
