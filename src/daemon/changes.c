#include "daemon/changes.h"

#include "daemon/daemon.h"
#include "daemon/replies.h"
#include "daemon/review.h"
#include "formats/number.h"
#include "formats/source.h"
#include "host/system.h"
#include "store/amending.h"

static bool check_store(const struct daemon *daemon, struct error *error)
{
    return daemon->config->store ||
           FAIL(error, "this daemon has 'store: false', so it cannot keep measurements");
}

static bool read_graph(const struct daemon *daemon, struct reader request, struct graph *graph,
                       struct remarks *remarks, struct error *error)
{
    struct reader field = reader_find(request, "graph");
    struct bytes text = read_bytes(&field);
    if (!reader_ok(&request))
        return REFUSE(error, "'graph' must be the text of the records");
    return check_store(daemon, error) &&
           part_parse("graph", text.data, text.size, graph, remarks, error);
}

/*
 * A FIX with no vertex does nothing to a pose that is there already. It must not be stored, since a
 * compaction gives a vertex at the origin to each pose whose edges have been removed.
 */
static void drop_idle_fixes(const struct ledger *ledger, struct graph *graph)
{
    for (size_t i = 0; i < graph->vertex_count; i++) {
        struct vertex *vertex = &graph->vertices[i];
        bool known = idmap_find(&ledger->pose_index, vertex->id) != NONE;
        vertex->fixed &= vertex->given || !known;
    }
}

bool change_add(struct daemon *daemon, struct reader request, struct buffer *reply,
                struct error *error)
{
    struct node *node = daemon->node;
    struct graph graph = {0};
    struct remarks remarks = {0};
    struct amending amending = {0};
    bool ok = read_graph(daemon, request, &graph, &remarks, error) &&
              node_check_graph(node, &graph, true, error) &&
              review_check_batch(daemon, &graph, error);
    if (ok) {
        drop_idle_fixes(node_ledger(node), &graph);
        amending_add(&amending, node_ledger(node), &graph);
    }
    ok = ok && (!graph.vertex_count ||
                journal_append(&daemon->journal, bytes_of(&amending.amendments), &graph, error));
    if (ok) {
        slips_note(&daemon->review->slips, node_ledger(node), &graph);
        node_amend(node, bytes_of(&amending.amendments));
        node_add_graph(node, &graph);
        node_settle(node);
        remarks_settle(&remarks, daemon->config->settings.cost);
        reply_added(daemon, &remarks, reply);
    }
    buffer_free(&amending.amendments);
    graph_free(&graph);
    remarks_free(&remarks);
    return ok;
}

static bool take_back(struct daemon *daemon, const struct amending *amending, struct buffer *reply,
                      struct error *error)
{
    struct bytes amendments = bytes_of(&amending->amendments);
    if (!journal_append(&daemon->journal, amendments, &(struct graph){0}, error))
        return false;
    node_amend(daemon->node, amendments);
    node_settle(daemon->node);
    struct fields fields = fields_open(reply);
    field_count(&fields, "edges", amending->edges);
    field_count(&fields, "poses", amending->poses);
    return true;
}

bool change_remove(struct daemon *daemon, struct reader request, struct buffer *reply,
                   struct error *error)
{
    struct graph graph = {0};
    struct remarks remarks = {0};
    struct amending amending = {0};
    bool ok = read_graph(daemon, request, &graph, &remarks, error) &&
              amending_remove(&amending, node_ledger(daemon->node), node_archive(daemon->node),
                              &graph, error) &&
              take_back(daemon, &amending, reply, error);
    buffer_free(&amending.amendments);
    graph_free(&graph);
    remarks_free(&remarks);
    return ok;
}

bool change_forget(struct daemon *daemon, struct reader request, struct buffer *reply,
                   struct error *error)
{
    struct reader field = reader_find(request, "robot");
    uint32_t robot = (uint32_t)read_count(&field, ROBOT_LIMIT - 1);
    struct amending amending = {0};
    if (!reader_ok(&request))
        return REFUSE(error, "'robot' must be the number of a robot");
    bool ok = check_store(daemon, error) &&
              amending_forget(&amending, node_ledger(daemon->node), node_archive(daemon->node),
                              robot, error) &&
              take_back(daemon, &amending, reply, error);
    if (ok)
        log_line(SEVERITY_INFO, "forgot %zu pose%s and %zu edge%s of robot %u", amending.poses,
                 plural(amending.poses), amending.edges, plural(amending.edges), robot);
    buffer_free(&amending.amendments);
    return ok;
}
