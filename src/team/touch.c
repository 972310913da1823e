#include "team/touch.h"

#include "wire/copies.h"

void touch_init(struct touch *touch, const struct gossip *gossip, const struct roster *roster)
{
    size_t count = gossip->peers->count;
    *touch = (struct touch){gossip, roster, NEW(struct buffer, count), NEW(struct buffer, count)};
}

void touch_free(struct touch *touch)
{
    for (size_t k = 0; k < touch->gossip->peers->count; k++) {
        buffer_free(&touch->heard[k]);
        buffer_free(&touch->told[k]);
    }
    free(touch->heard);
    free(touch->told);
}

void touch_forget(struct touch *touch, const struct peer *peer)
{
    touch->heard[peer->link.index].size = touch->told[peer->link.index].size = 0;
    touch->changed = true;
}

bool touch_take(struct touch *touch, const struct peer *peer, struct reader *body)
{
    struct bytes vector;
    if (!touch_read(body, &vector))
        return false;
    buffer_set(&touch->heard[peer->link.index], vector.data, vector.size);
    touch->changed = true;
    return true;
}

struct table {
    struct reach *rows;
    size_t count, capacity;
    struct idmap index;
};

static void enter(struct table *table, struct reach reach)
{
    uint32_t at = idmap_claim(&table->index, reach.robot, (uint32_t)table->count);
    if (at == table->count)
        *APPEND(table->rows, table->count, table->capacity) = reach;
    table->rows[at].hops = LESSER(table->rows[at].hops, reach.hops);
}

/* A way has fewer links than there are robots, so news of one that has gone dies out in a loop. */
static struct table gather(const struct touch *touch, const struct peer *except)
{
    const struct peers *peers = touch->gossip->peers;
    size_t robots = touch->gossip->archive->ledger->ownership.count + peers->count;
    struct table table = {0};
    for (const struct peer *peer = peers->list; peer < peers->list + peers->count; peer++) {
        if (peer == except || !peer_takes_copies(peer))
            continue;
        if (peer->link.thin)
            enter(&table, (struct reach){peer->link.robot, 1});
        for (struct bytes vector = bytes_of(&touch->heard[peer->link.index]); vector.size;) {
            struct reach reach = reach_take(&vector);
            if (reach.hops < robots && reach.robot != peers->endpoint.robot)
                enter(&table, (struct reach){reach.robot, reach.hops + 1});
        }
    }
    return table;
}

static void table_free(struct table *table)
{
    free(table->rows);
    idmap_free(&table->index);
}

static void tell(struct touch *touch, const struct peer *peer)
{
    struct peers *peers = touch->gossip->peers;
    struct table table = gather(touch, peer);
    struct buffer vector = {0}, *told = &touch->told[peer->link.index];
    for (size_t k = 0; peer->link.thin && k < touch->roster->count; k++)
        enter(&table, (struct reach){touch->roster->robots[k], 1});
    for (size_t k = 0; k < table.count; k++) {
        uint32_t robot = table.rows[k].robot;
        if (robot != peer->link.robot && robot != peers->endpoint.robot)
            reach_put(&vector, table.rows[k]);
    }
    if (!buffers_equal(&vector, told)) {
        buffer_set(told, vector.data, vector.size);
        touch_pack(bytes_of(&vector), &peers->body);
        peers_send(peers, peer->link.robot, bytes_of(&peers->body));
    }
    buffer_free(&vector);
    table_free(&table);
}

void touch_advance(struct touch *touch)
{
    const struct peers *peers = touch->gossip->peers;
    if (!touch->changed || !touch->gossip->archive || gossip_is_under_way(touch->gossip))
        return;
    touch->changed = false;
    for (size_t k = 0; k < peers->count; k++)
        if (peer_takes_copies(&peers->list[k]))
            tell(touch, &peers->list[k]);
}

static bool is_within_reach(const struct table *table, const struct attendance *attendance,
                            uint32_t robot)
{
    return attendance->is_here(attendance->context, robot) ||
           idmap_find(&table->index, robot) != NONE;
}

bool touch_is_whole(const struct touch *touch, const struct attendance *attendance)
{
    const struct archive *archive = touch->gossip->archive;
    const struct peers *peers = touch->gossip->peers;
    if (!archive)
        return false;
    const struct ownership *owners = &archive->ledger->ownership;
    struct table table = gather(touch, NULL);
    bool whole = table.count && !gossip_is_under_way(touch->gossip);
    for (size_t k = 0; whole && k < peers->count; k++)
        whole = is_within_reach(&table, attendance, peers->list[k].link.robot);
    for (size_t k = 0; whole && k < owners->count; k++)
        whole = is_within_reach(&table, attendance, owners->ranges[k].robot);
    /* A pose with no owner is of a robot that nobody has heard from. */
    for (size_t i = 0; whole && i < archive->atlas.pose_count; i++)
        whole = archive->atlas.poses[i].known || archive_owner(archive, i) != NONE;
    table_free(&table);
    return whole;
}
