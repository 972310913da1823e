#include "host/team_map.h"

#include "host/system.h"
#include "wire/ranges.h"

#include <poll.h>

#define SHARING_PATIENCE (5 * SECOND)
#define COPYING_PATIENCE SECOND /* short, since copies never rest while robots drive */

enum {
    POLL_MILLISECONDS = 20,
    ATTEMPTS = 3, /* at poses of one moment, if they take several pages */
};

struct fetch {
    struct remote *remote;
    uint64_t instance;
    bool overtaken;        /* that has changed */
    struct buffer records; /* of the edges */
    struct idmap rejected; /* their own keys, which count repeats */
};

bool team_map_await(struct remote *remote, struct shortfall *shortfall, struct error *error)
{
    moment start = steady_now(), shared = start;
    for (;; poll(NULL, 0, POLL_MILLISECONDS)) {
        struct reader status;
        if (!remote_ask(remote, "status", &status, error))
            return false;
        moment now = steady_now();
        shared = get_flag(status, "sharing") ? now : shared;
        bool copying = get_flag(status, "copying");
        /* What this robot has still to tell the others is in its own map already. */
        *shortfall = (struct shortfall){get_flag(status, "copies_full"),
                                        copying && !get_flag(status, "only_sending")};
        if (!copying || now >= LESSER(start + SHARING_PATIENCE, shared + COPYING_PATIENCE))
            return true;
    }
}

static bool ask_page(struct fetch *fetch, const char *command, uint64_t from, uint64_t own_from,
                     struct reader *page, struct error *error)
{
    struct remote *remote = fetch->remote;
    if (!remote_connect(remote, error))
        return false;
    struct fields request = client_begin(&remote->client, command);
    field_count(&request, "from", from);
    field_count(&request, "own_from", own_from);
    if (!remote_call(remote, page, error)) {
        if (strstr(error->text, "unknown command") == error->text)
            error_set(error, ERROR_FAILED,
                      "the daemon is of an older release, which knows only its own poses and "
                      "edges; upgrade and restart it");
        return false;
    }
    uint64_t before = fetch->instance;
    fetch->instance = get_count(*page, "instance");
    fetch->overtaken = before && before != fetch->instance;
    return !fetch->overtaken ||
           FAIL(error,
                "the daemon was reloaded or restarted, or removed edges meanwhile; try again");
}

static bool fetch_edges(struct fetch *fetch, struct error *error)
{
    uint64_t from = 0, own_from = 0;
    struct reader page;
    do {
        if (!ask_page(fetch, "team_edges", from, own_from, &page, error))
            return false;
        struct bytes records = get_bytes(page, "edges");
        buffer_add(&fetch->records, records.data, records.size);
        from = get_count(page, "next");
        own_from = get_count(page, "own_next");
    } while (get_flag(page, "more"));
    return true;
}

static void take_marks(struct fetch *fetch, struct reader page, struct team_map *map)
{
    map->guessed += (size_t)get_count(page, "guessed");
    map->stale += (size_t)get_count(page, "stale");
    for (struct bytes ids = get_bytes(page, "fixed"); ids.size >= sizeof(uint64_t);)
        graph_vertex(&map->graph, take_u64(&ids))->fixed = true;
    for (struct bytes keys = get_bytes(page, "rejected"); keys.size >= sizeof(uint64_t);)
        idmap_claim(&fetch->rejected, take_u64(&keys), 0);
    for (struct bytes ranges = get_bytes(page, "owners"); ranges.size >= RANGE_SIZE;)
        ownership_add_if_free(&map->ownership, range_take(&ranges));
}

/* `steady` tells whether all pages are of one revision. */
static bool fetch_poses(struct fetch *fetch, struct team_map *map, bool *steady,
                        struct error *error)
{
    uint64_t from = 0, revision = 0;
    struct reader page;
    team_map_free(map);
    idmap_clear(&fetch->rejected);
    do {
        if (!ask_page(fetch, "team_poses", from, 0, &page, error) ||
            !client_read_poses(page, &map->graph, error))
            return false;
        take_marks(fetch, page, map);
        revision = from ? revision : get_count(page, "revision");
        from = get_count(page, "next");
    } while (get_flag(page, "more"));
    *steady = revision == get_count(page, "revision");
    graph_sort(&map->graph);
    return true;
}

/* An edge that was logged between two pages comes twice. */
static bool take_edges(const struct fetch *fetch, struct team_map *map, struct error *error)
{
    struct graph *graph = &map->graph;
    struct idmap taken = {0};
    struct bytes records = bytes_of(&fetch->records);
    struct edge_record record;
    bool ok = true;
    for (uint32_t k = 0;
         records.size && (ok = edge_record_take(&records, FORM_WHOLE, graph->dim, &record)); k++) {
        uint64_t key = edge_key(graph->dim, &record.edge, record.ordinal);
        if (idmap_claim(&taken, key, k) != k)
            continue;
        if (graph_find(graph, record.edge.from) == NONE ||
            graph_find(graph, record.edge.to) == NONE) {
            map->waiting++;
            continue;
        }
        graph_add_edge(graph, &record.edge, record.information);
        if (idmap_find(&fetch->rejected, key) != NONE)
            idmap_claim(&map->rejected, edge_key(graph->dim, &record.edge, 0), 0);
    }
    idmap_free(&taken);
    return ok || FAIL(error, "the daemon's edges are malformed");
}

/* The edges come first, so that the poses are no older than they are. */
static bool fetch_map(struct fetch *fetch, bool with_edges, struct team_map *map,
                      struct error *error)
{
    bool steady = false, ok = !with_edges || fetch_edges(fetch, error);
    for (int attempt = 0; ok && !steady && attempt < ATTEMPTS; attempt++)
        ok = fetch_poses(fetch, map, &steady, error);
    ok = ok && take_edges(fetch, map, error);
    buffer_free(&fetch->records);
    idmap_free(&fetch->rejected);
    return ok;
}

bool team_map_fetch(struct remote *remote, bool with_edges, struct team_map *map,
                    struct error *error)
{
    for (int attempt = 1;; attempt++) {
        struct fetch fetch = {.remote = remote};
        bool ok = fetch_map(&fetch, with_edges, map, error);
        if (!fetch.overtaken || attempt == ATTEMPTS)
            return ok;
    }
}

void team_map_free(struct team_map *map)
{
    graph_free(&map->graph);
    idmap_free(&map->rejected);
    ownership_free(&map->ownership);
    *map = (struct team_map){0};
}
