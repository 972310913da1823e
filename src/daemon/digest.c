#include "daemon/digest.h"

#include "base/random.h"

void digest_free(struct digest *digest)
{
    free(digest->shared.items);
    free(digest->unagreed.items);
    idmap_free(&digest->peers);
    free(digest->peer_edges);
    free(digest->newest);
    free(digest->older);
    free(digest->rejected.items);
    free(digest->unjudged.items);
    *digest = (struct digest){0};
}

static void list_add(struct entry_list *list, size_t entry)
{
    *APPEND(list->items, list->count, list->capacity) = (uint32_t)entry;
}

static void take_entry(struct digest *digest, const struct ledger *ledger, size_t e)
{
    const struct entry *entry = &ledger->entries[e];
    digest->older[e] = NONE;
    if (entry->removed) {
        digest->removed++;
    } else if (entry->peer != ledger->robot) {
        list_add(&digest->shared, e);
    } else if (entry->edge.kind == EDGE_POSES && entry->i != NONE && entry->j != NONE) {
        uint32_t *newest = &digest->newest[entry->edge.from > entry->edge.to ? entry->i : entry->j];
        digest->older[e] = *newest;
        *newest = (uint32_t)e;
    }
}

void digest_catch_up(struct digest *digest, const struct ledger *ledger)
{
    RESERVE(digest->newest, digest->newest_capacity, ledger->pose_count);
    RESERVE(digest->older, digest->older_capacity, ledger->entry_count);
    for (; digest->poses < ledger->pose_count; digest->poses++) {
        digest->landmarks += ledger->poses[digest->poses].landmark;
        digest->newest[digest->poses] = NONE;
    }
    for (; digest->entries < ledger->entry_count; digest->entries++)
        take_entry(digest, ledger, digest->entries);
}

static void count_for_peer(struct digest *digest, uint32_t robot)
{
    size_t known = digest->peers.count, at = idmap_claim(&digest->peers, robot, (uint32_t)known);
    if (at == known)
        *APPEND(digest->peer_edges, known, digest->peer_capacity) = 0;
    digest->peer_edges[at]++;
}

void digest_count_shared(struct digest *digest, const struct ledger *ledger)
{
    struct entry_list *unagreed = &digest->unagreed;
    if (digest->reopenings != ledger->reopenings) {
        digest->reopenings = ledger->reopenings;
        digest->counted = unagreed->count = 0;
        idmap_clear(&digest->peers);
    }
    for (; digest->counted < digest->shared.count; digest->counted++) {
        uint32_t e = digest->shared.items[digest->counted];
        count_for_peer(digest, ledger->entries[e].peer);
        list_add(unagreed, e);
    }
    size_t kept = 0;
    for (size_t k = 0; k < unagreed->count; k++) {
        const struct entry *entry = &ledger->entries[unagreed->items[k]];
        if (!entry->offered || !entry->confirmed)
            unagreed->items[kept++] = unagreed->items[k];
    }
    unagreed->count = kept;
}

size_t digest_shared_with(const struct digest *digest, uint32_t robot)
{
    uint32_t at = idmap_find(&digest->peers, robot);
    return at == NONE ? 0 : digest->peer_edges[at];
}

uint64_t result_mark(const struct node_status *status)
{
    const uint64_t parts[] = {status->epoch, status->round, status->start_rounds, status->state};
    uint64_t mark = hash_real(1, status->cost);
    for (size_t k = 0; k < COUNT_OF(parts); k++)
        mark = hash_mix(mark ^ parts[k]);
    return mark | 1;
}

const struct entry_list *digest_rejected(struct digest *digest, const struct node *node)
{
    const struct ledger *ledger = node_ledger(node);
    struct node_status status = node_status(node);
    /* Only a robust team rejects more, but stored state may come with some. */
    bool may_have_any = !digest->rejected_in || status.robust || digest->rejected.count;
    if (!may_have_any)
        return &digest->rejected;
    struct entry_list *unjudged = &digest->unjudged;
    if (digest->rejected_in != result_mark(&status)) {
        digest->rejected_in = result_mark(&status);
        digest->judged = digest->rejected.count = unjudged->count = 0;
    }
    for (; digest->judged < ledger->entry_count; digest->judged++)
        if (!ledger->entries[digest->judged].removed &&
            !entry_counts(&ledger->entries[digest->judged]))
            list_add(unjudged, digest->judged);
    size_t kept = 0;
    for (size_t k = 0; k < unjudged->count; k++)
        if (ledger->entries[unjudged->items[k]].rejected)
            list_add(&digest->rejected, unjudged->items[k]);
        else
            unjudged->items[kept++] = unjudged->items[k];
    unjudged->count = kept;
    return &digest->rejected;
}
