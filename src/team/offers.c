#include "team/offers.h"

#include "node/state.h"

/* Edges in one wave. */
enum { OFFER_LIMIT = 50000 };

size_t edge_record_size(size_t dim)
{
    return 3 * sizeof(uint64_t) + (coordinates_size(dim) + 2) * sizeof(double);
}

void edge_record_put(struct buffer *out, size_t dim, const struct entry *entry)
{
    put_u64(out, entry->edge.from);
    put_u64(out, entry->edge.to);
    put_u64(out, entry->ordinal);
    put_doubles(out, entry->edge.measured, coordinates_size(dim));
    put_doubles(out, (double[]){entry->edge.kappa, entry->edge.tau}, 2);
}

bool edge_record_take(struct reader *reader, struct bytes *vector, size_t dim, struct edge *edge,
                      uint64_t *ordinal)
{
    struct error unused;
    *edge = (struct edge){.from = take_u64(vector)};
    edge->to = take_u64(vector);
    *ordinal = take_u64(vector);
    take_doubles(reader, vector, edge->measured, coordinates_size(dim), GRAPH_COORDINATE_LIMIT);
    take_doubles(reader, vector, &edge->kappa, 1, GRAPH_INFORMATION_LIMIT);
    take_doubles(reader, vector, &edge->tau, 1, GRAPH_INFORMATION_LIMIT);
    return reader_check(reader, edge->from != edge->to && edge->kappa >= 0 && edge->tau >= 0 &&
                                    coordinates_check(dim, edge->measured, &unused));
}

/* The next of the peer's entries from position `*at`, or NULL. */
static struct entry *next_entry(struct node *node, const struct peer *peer, size_t *at)
{
    while (*at < node->ledger.entry_count)
        if (node->ledger.entries[(*at)++].peer == peer->link.robot)
            return &node->ledger.entries[*at - 1];
    return NULL;
}

static bool unoffered(const struct entry *entry)
{
    return entry_ready(entry) && !entry->offered;
}

static size_t count_unoffered(struct node *node, const struct peer *peer)
{
    size_t at = 0, count = 0;
    for (const struct entry *entry; (entry = next_entry(node, peer, &at));)
        count += unoffered(entry);
    return count;
}

void offers_reset(struct node *node, struct peer *peer)
{
    size_t at = 0;
    peer->agreement = (struct agreement){0};
    for (struct entry *entry; (entry = next_entry(node, peer, &at));)
        entry->offered = entry->confirmed = false;
}

/* Once both digests are known, what they stood for is either confirmed or to be spelt out. */
static void compare_digests(struct node *node, struct peer *peer)
{
    const struct agreement *agreement = &peer->agreement;
    size_t at = 0;
    if (!agreement->told || !agreement->heard)
        return;
    for (struct entry *entry; (entry = next_entry(node, peer, &at));)
        if (agreement->digest == agreement->peer_digest)
            entry->confirmed |= entry->offered;
        else
            entry->offered = false;
}

bool offers_pack(struct node *node, struct peer *peer, struct buffer *body)
{
    struct agreement *agreement = &peer->agreement;
    size_t at = 0, dim = node->ledger.dim, count = 0;
    if (!agreement->told) {
        for (struct entry *entry; (entry = next_entry(node, peer, &at));) {
            entry->offered = entry_ready(entry);
            agreement->digest += entry->offered ? entry->key : 0;
        }
        agreement->told = true;
        compare_digests(node, peer);
    } else if (agreement->heard) {
        count = LESSER(count_unoffered(node, peer), OFFER_LIMIT);
    }
    pack_count(body, agreement->digest);
    pack_vector(body, count * edge_record_size(dim));
    for (struct entry *entry; count && (entry = next_entry(node, peer, &at));)
        if (unoffered(entry)) {
            edge_record_put(body, dim, entry);
            entry->offered = true;
            count--;
        }
    return !agreement->heard || !count_unoffered(node, peer);
}

static bool joins(const struct ledger *ledger, const struct edge *edge, uint32_t peer)
{
    uint32_t from = ownership_find(&ledger->ownership, edge->from);
    uint32_t to = ownership_find(&ledger->ownership, edge->to);
    return (from == ledger->robot && to == peer) || (from == peer && to == ledger->robot);
}

bool offers_take(struct node *node, struct peer *peer, struct reader *body, bool *news)
{
    struct ledger *ledger = &node->ledger;
    struct edge edge;
    uint64_t digest = read_count(body, UINT64_MAX), ordinal = 0;
    size_t count = 0;
    struct bytes edges = read_vector(body, edge_record_size(ledger->dim), &count), trial = edges;
    reader_check(body,
                 count <= OFFER_LIMIT && ledger->entry_count + count <= 2 * (size_t)LEDGER_LIMIT);
    for (size_t k = 0; k < count && reader_ok(body); k++)
        if (edge_record_take(body, &trial, ledger->dim, &edge, &ordinal))
            reader_check(body, joins(ledger, &edge, peer->link.robot));
    if (!reader_ok(body))
        return false;

    if (!peer->agreement.heard) {
        peer->agreement.heard = true;
        peer->agreement.peer_digest = digest;
        compare_digests(node, peer);
        *news = digest != peer->agreement.digest && count_unoffered(node, peer) > 0;
    }
    for (size_t k = 0; k < count; k++) {
        size_t known = ledger->entry_count;
        edge_record_take(body, &edges, ledger->dim, &edge, &ordinal);
        struct entry *entry = ledger_merge_edge(ledger, &edge, ordinal, known);
        entry->confirmed = true;
        *news |= unoffered(entry);
        node->changes += ledger->entry_count - known;
    }
    return true;
}

bool offers_outstanding(const struct node *node)
{
    for (size_t e = 0; e < node->ledger.entry_count; e++) {
        const struct entry *entry = &node->ledger.entries[e];
        uint32_t link = unoffered(entry) ? idmap_find(&node->peer_index, entry->peer) : NONE;
        if (link != NONE && node->peers[link].link.state == LINK_LIVE)
            return true;
    }
    return false;
}
