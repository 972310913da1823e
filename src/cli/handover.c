#include "cli/handover.h"

#include "formats/source.h"
#include "host/config_values.h"

static bool overlap(struct id_range a, struct id_range b)
{
    return a.first <= b.last && b.first <= a.last;
}

/* A range that any robot's file has, and that overlaps this one; or NULL. */
static const struct id_range *find_claim(const struct team_folder *team, struct id_range range)
{
    for (size_t m = 0; m < team->count; m++) {
        const struct ownership *ownership = &team->members[m].config.ownership;
        for (size_t k = 0; k < ownership->count; k++)
            if (overlap(ownership->ranges[k], range))
                return &ownership->ranges[k];
    }
    return NULL;
}

static bool choose_letter(const struct team_folder *team, uint32_t robot, struct ownership *chosen,
                          struct error *error)
{
    for (uint32_t k = 0; k < KEY_LETTERS; k++) {
        struct id_range range = key_range(key_letter((robot + k) % KEY_LETTERS), robot);
        if (!find_claim(team, range))
            return ownership_add(chosen, range, error);
    }
    char letter = key_letter(robot % KEY_LETTERS);
    const struct id_range *claim = find_claim(team, key_range(letter, robot));
    return REFUSE(
        error,
        "no key letter is free, and robot %u owns the ids from %s%s; name some that are "
        "not in use and hand them to robot %u, as with --owns %c or --owns 1000000-1999999",
        claim->robot, ID_TEXT(claim->first), claim->last == UINT64_MAX ? " up" : "", robot, letter);
}

bool handover_choose(const struct team_folder *team, uint32_t robot, const char *list,
                     struct ownership *chosen, struct error *error)
{
    if (!list)
        return choose_letter(team, robot, chosen, error);
    char *copy = string_copy(list), *rest = copy;
    bool ok = true;
    for (const char *word; ok && strcmp(list, "none") != 0 && (word = strsep(&rest, ","));) {
        struct id_range range = {.robot = robot};
        ok = (range_parse(word, &range) ||
              REFUSE(error, "--owns: \"%.50s\" is not ID, FIRST-LAST, FIRST- or a key letter",
                     word)) &&
             (ownership_add_if_free(chosen, range) ||
              REFUSE(error, "--owns: \"%.50s\" overlaps a range before it", word));
    }
    free(copy);
    return ok;
}

/* The daemon itself refuses to give up poses that were added while it ran. */
static bool check_graph(const struct config *config, const struct ownership *chosen,
                        struct error *error)
{
    bool gives = false;
    for (size_t k = 0; k < config->ownership.count; k++)
        for (size_t c = 0; c < chosen->count; c++)
            gives |= config->ownership.ranges[k].robot == config->robot &&
                     overlap(config->ownership.ranges[k], chosen->ranges[c]);
    if (!gives || !config->graph)
        return true;
    struct graph graph = {0};
    struct remarks remarks = {0};
    bool ok = part_load(config->graph, &graph, &remarks, error);
    for (size_t i = 0; ok && i < graph.vertex_count; i++) {
        uint64_t id = graph.vertices[i].id;
        if (ownership_find(&config->ownership, id) == config->robot &&
            ownership_find(chosen, id) != NONE)
            ok = REFUSE(error, "--owns: robot %u has pose %s in %s, so it cannot be handed over",
                        config->robot, ID_TEXT(id), config->graph);
    }
    remarks_free(&remarks);
    graph_free(&graph);
    return ok;
}

/* One range in the text of an 'owns' value. */
struct claim {
    const struct item *owns, *entry;
    struct id_range range;
};

static bool find_in_section(const struct item *section, struct id_range range, struct claim *claim)
{
    const struct item *owns = item_find(section, "owns");
    bool list = owns->kind == ITEM_LIST;
    for (const struct item *entry = list ? owns->first : owns; entry;
         entry = list ? entry->next : NULL) {
        *claim = (struct claim){.owns = owns, .entry = entry};
        if (range_parse(entry->text, &claim->range) && overlap(claim->range, range))
            return true;
    }
    return false;
}

static bool find_in_file(const struct item *top, struct id_range range, struct claim *claim)
{
    const struct item *peers = item_find(top, "peers");
    for (const struct item *peer = peers ? peers->first : NULL; peer; peer = peer->next)
        if (find_in_section(peer, range, claim))
            return true;
    return find_in_section(top, range, claim);
}

static bool cut(struct member *member, struct claim claim, struct id_range range,
                struct error *error)
{
    struct buffer below = {0}, above = {0};
    if (claim.range.first < range.first)
        config_write_range((struct id_range){claim.range.first, range.first - 1}, &below);
    if (claim.range.last > range.last)
        config_write_range((struct id_range){range.last + 1, claim.range.last}, &above);
    if (!below.size && !above.size)
        return REFUSE(error, "%s:%zu: --owns would take all of \"%s\" from robot %u",
                      member->config.path, claim.entry->line, claim.entry->text,
                      ownership_find(&member->config.ownership, claim.range.first));
    bool both = below.size && above.size, alone = claim.owns == claim.entry;
    /* The later place is changed first, so that the earlier one does not move. */
    if (both && !alone)
        yaml_insert_after(&member->text, claim.owns, claim.entry, buffer_text(&above));
    char *value = both && alone
                      ? string_format("[%s, %s]", buffer_text(&below), buffer_text(&above))
                      : string_copy(buffer_text(below.size ? &below : &above));
    yaml_replace(&member->text, claim.entry, value);
    free(value);
    buffer_free(&below);
    buffer_free(&above);
    return member_reread(member, error);
}

bool handover_release(struct team_folder *team, const struct ownership *chosen, struct error *error)
{
    for (size_t m = 0; m < team->count; m++)
        if (!check_graph(&team->members[m].config, chosen, error))
            return false;
    for (struct member *member = team->members; member < team->members + team->count; member++)
        for (size_t k = 0; k < chosen->count; k++)
            for (struct claim claim; find_in_file(member->tree, chosen->ranges[k], &claim);)
                if (!cut(member, claim, chosen->ranges[k], error))
                    return false;
    return true;
}
