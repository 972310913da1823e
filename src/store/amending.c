#include "store/amending.h"

/* What was added again before is restated, since only a team-mate's word may have done that. */
static void bring_back(struct amending *amending, const struct ledger *ledger, uint64_t name)
{
    uint32_t edition = editions_get(&ledger->editions, name);
    if (edition)
        amendment_put(&amending->amendments,
                      (struct amendment){name, edition + edition_is_void(edition)});
}

/* Returns whether it was not gone before. */
static bool take_back(struct amending *amending, const struct ledger *ledger, uint64_t name)
{
    uint32_t edition = editions_get(&ledger->editions, name);
    amendment_put(&amending->amendments,
                  (struct amendment){name, edition + !edition_is_void(edition)});
    return !edition_is_void(edition);
}

/* Whether the batch brings the first pose back to a robot that has been forgotten. */
static bool begins_anew(const struct ledger *ledger, const struct graph *batch)
{
    const struct editions *editions = &ledger->editions;
    if (ledger->latest != NONE && !pose_is_forgotten(editions, ledger->poses[ledger->latest].id))
        return false;
    for (size_t i = 0; i < batch->vertex_count; i++)
        if (ownership_find(&ledger->ownership, batch->vertices[i].id) == ledger->robot &&
            pose_is_forgotten(editions, batch->vertices[i].id))
            return true;
    return false;
}

void amending_add(struct amending *amending, const struct ledger *ledger, const struct graph *batch)
{
    const struct editions *editions = &ledger->editions;
    if (!editions->count)
        return;
    /* It may only have heard that it is forgotten, and a crash must not bring its past back. */
    if (begins_anew(ledger, batch))
        editions_list(editions, 0, editions->count, &amending->amendments);
    for (size_t i = 0; i < batch->vertex_count; i++)
        if (ownership_find(&ledger->ownership, batch->vertices[i].id) == ledger->robot)
            bring_back(amending, ledger, pose_name(batch->vertices[i].id));
    uint32_t *ordinals = graph_ordinals(batch);
    for (size_t e = 0; e < batch->edge_count; e++)
        bring_back(amending, ledger, edge_name(ledger->dim, &batch->edges[e], ordinals[e]));
    free(ordinals);
}

static bool has_heard_of(const struct ledger *ledger, const struct archive *archive,
                         const struct edge *edge, uint64_t ordinal)
{
    uint64_t key = edge_key(ledger->dim, edge, ordinal),
             name = edge_name(ledger->dim, edge, ordinal);
    if (editions_get(&ledger->editions, name) || idmap_find(&ledger->entry_index, key) != NONE ||
        idmap_find(&ledger->twin_index, name) != NONE)
        return true;
    return archive && (idmap_find(&archive->atlas.edge_index, key) != NONE ||
                       idmap_find(&archive->atlas.twin_index, name) != NONE);
}

#define NOT_REMOVED " with these very numbers, so nothing was removed"

static bool refuse_unknown(const struct edge *edge, struct error *error)
{
    if (kind_is_prior(edge->kind))
        return REFUSE(error, "this robot knows no prior on %s" NOT_REMOVED, ID_TEXT(edge->to));
    return REFUSE(error, "this robot knows no edge %s -> %s" NOT_REMOVED, ID_TEXT(edge->from),
                  ID_TEXT(edge->to));
}

bool amending_remove(struct amending *amending, const struct ledger *ledger,
                     const struct archive *archive, const struct graph *graph, struct error *error)
{
    if (!graph->edge_count)
        return REFUSE(error, "no edge or prior to remove");
    if (graph->dim != ledger->dim)
        return REFUSE(error, "the graph is %zuD, but this robot works in %zuD", graph->dim,
                      ledger->dim);
    uint32_t *ordinals = graph_ordinals(graph);
    bool ok = true;
    for (size_t e = 0; ok && e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        ok = has_heard_of(ledger, archive, edge, 0) || refuse_unknown(edge, error);
        /* The first of equal edges in the graph takes back all the stored repeats. */
        for (uint64_t k = 0; !ordinals[e] && has_heard_of(ledger, archive, edge, k); k++)
            amending->edges += take_back(amending, ledger, edge_name(ledger->dim, edge, k));
    }
    free(ordinals);
    return ok;
}

static bool knows_robot(const struct ledger *ledger, const struct archive *archive, uint32_t robot)
{
    bool known = robot == ledger->robot;
    for (size_t k = 0; k < ledger->ownership.count; k++)
        known |= ledger->ownership.ranges[k].robot == robot;
    for (size_t k = 0; archive && k < archive->log_count; k++)
        known |= archive->logs[k].origin == robot;
    return known;
}

static void forget_copies(struct amending *amending, const struct archive *archive, uint32_t robot)
{
    const struct ledger *ledger = archive->ledger;
    const struct atlas *atlas = &archive->atlas;
    for (size_t k = 0; k < archive->log_count; k++)
        if (archive->logs[k].origin == robot)
            take_back(amending, ledger, log_name(robot, archive->logs[k].generation));
    for (size_t i = 0; i < atlas->pose_count; i++)
        if (atlas->poses[i].told && archive_owner(archive, i) == robot)
            amending->poses += take_back(amending, ledger, pose_name(atlas->poses[i].id));
    for (size_t e = 0; e < atlas->edge_count; e++) {
        struct record record = archive_record(archive, atlas->edges[e].shelf);
        if (edge_is_of_robot(&ledger->ownership, &record.edge.edge, robot))
            amending->edges += take_back(amending, ledger, atlas->edges[e].name);
    }
}

bool amending_forget(struct amending *amending, const struct ledger *ledger,
                     const struct archive *archive, uint32_t robot, struct error *error)
{
    if (!knows_robot(ledger, archive, robot))
        return REFUSE(error, "this robot knows nothing of a robot %u", robot);
    if (archive)
        forget_copies(amending, archive, robot);
    for (size_t i = 0; !archive && robot == ledger->robot && i < ledger->pose_count; i++)
        amending->poses += take_back(amending, ledger, pose_name(ledger->poses[i].id));
    for (size_t e = 0; e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        bool logged = archive && idmap_find(&archive->atlas.edge_index, entry->key) != NONE;
        if (!logged && edge_is_of_robot(&ledger->ownership, &entry->edge, robot))
            amending->edges +=
                take_back(amending, ledger, edge_name(ledger->dim, &entry->edge, entry->ordinal));
    }
    return true;
}
