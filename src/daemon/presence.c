#include "daemon/presence.h"

#include "host/fields.h"

#define LOOK_INTERVAL (100 * MILLISECOND)

enum whereabouts {
    ROBOT_HERE,
    ROBOT_REACHED,
    ROBOT_STOOD_IN,
    ROBOT_ABSENT,
};

const char *const presence_names[] = {"here", "reached", "stood-in", "absent", NULL};

struct row {
    uint32_t robot;
    bool linked;
    uint64_t bytes;
    moment age;
};

struct table {
    struct row *rows;
    size_t count, capacity;
    struct idmap index;
};

static struct row *row_of(struct table *table, uint32_t robot)
{
    uint32_t at = idmap_claim(&table->index, robot, (uint32_t)table->count);
    if (at == table->count)
        *APPEND(table->rows, table->count, table->capacity) = (struct row){robot, .age = NEVER};
    return &table->rows[at];
}

static int by_robot(const void *a, const void *b)
{
    return ORDER(((const struct row *)a)->robot, ((const struct row *)b)->robot);
}

static enum whereabouts locate(const struct node *node, const struct row *row, bool stand_ins)
{
    if (row->robot == node_ledger(node)->robot)
        return ROBOT_HERE;
    if (node_reaches(node, row->robot))
        return row->linked ? ROBOT_HERE : ROBOT_REACHED;
    return stand_ins && presence_has_copy(node, row->robot) ? ROBOT_STOOD_IN : ROBOT_ABSENT;
}

bool presence_has_copy(const struct node *node, uint32_t robot)
{
    const struct archive *archive = node_archive(node);
    for (size_t k = 0; archive && k < archive->log_count; k++)
        if (archive->logs[k].origin == robot && archive->logs[k].records.size &&
            !archive->logs[k].forgotten)
            return true;
    return false;
}

bool presence_is_stood_in(const struct node *node, uint32_t robot)
{
    return robot != node_ledger(node)->robot && !node_reaches(node, robot) &&
           presence_has_copy(node, robot) && node_status(node).stand_ins;
}

static void fill(struct table *table, const struct node *node, moment now)
{
    const struct ledger *ledger = node_ledger(node);
    const struct archive *archive = node_archive(node);
    row_of(table, ledger->robot);
    for (size_t k = 0; k < ledger->ownership.count; k++)
        row_of(table, ledger->ownership.ranges[k].robot);
    for (size_t k = 0; k < node_link_count(node); k++)
        row_of(table, node_link(node, k)->robot)->linked =
            node_link(node, k)->state == LINK_LIVE && !node_link(node, k)->thin;
    for (size_t k = 0; archive && k < archive->log_count; k++) {
        struct row *row = row_of(table, archive->logs[k].origin);
        row->bytes += archive->logs[k].records.size;
        row->age = LESSER(row->age, node_log_age(node, k, now));
    }
    sort_items(table->rows, table->count, sizeof *table->rows, by_robot);
}

static void look_for(struct presence *presence, const struct node *node, uint32_t robot, moment now)
{
    if (!node_reaches(node, robot))
        return;
    uint32_t at = idmap_claim(&presence->index, robot, (uint32_t)presence->count);
    if (at == presence->count)
        *APPEND(presence->seen, presence->count, presence->capacity) = now;
    presence->seen[at] = now;
}

void presence_watch(struct presence *presence, const struct node *node, moment now)
{
    const struct ownership *ownership = &node_ledger(node)->ownership;
    if (now < presence->next_look)
        return;
    presence->next_look = now + LOOK_INTERVAL;
    for (size_t k = 0; k < ownership->count; k++)
        look_for(presence, node, ownership->ranges[k].robot, now);
    for (size_t k = 0; k < node_link_count(node); k++)
        look_for(presence, node, node_link(node, k)->robot, now);
}

void presence_free(struct presence *presence)
{
    idmap_free(&presence->index);
    free(presence->seen);
}

static double seconds_away(const struct presence *presence, uint32_t robot, moment now)
{
    uint32_t at = idmap_find(&presence->index, robot);
    return at == NONE ? NAN : seconds_of(now - presence->seen[at]);
}

void presence_pack(const struct presence *presence, const struct node *node, moment now,
                   struct buffer *out)
{
    struct table table = {0};
    bool stand_ins = node_status(node).stand_ins;
    fill(&table, node, now);
    pack_array(out, table.count);
    for (size_t k = 0; k < table.count; k++) {
        const struct row *row = &table.rows[k];
        struct fields fields = fields_open(out);
        field_count(&fields, "robot", row->robot);
        enum whereabouts where = locate(node, row, stand_ins);
        field_text(&fields, "presence", presence_names[where]);
        field_real(&fields, "away",
                   where < ROBOT_STOOD_IN ? 0 : seconds_away(presence, row->robot, now));
        field_count(&fields, "copy_bytes", row->bytes);
        field_real(&fields, "copy_age", row->age == NEVER ? NAN : seconds_of(row->age));
    }
    free(table.rows);
    idmap_free(&table.index);
}
