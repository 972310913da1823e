#include "team/offers.h"

#include "base/random.h"

/* Edges in one offer. */
enum { OFFER_LIMIT = 50000 };

/* The next of the partner's entries from position `*at`, or NULL. */
static struct entry *next_entry(struct ledger *ledger, const struct partner *partner, size_t *at)
{
    while (*at < ledger->entry_count)
        if (ledger->entries[(*at)++].peer == partner->robot)
            return &ledger->entries[*at - 1];
    return NULL;
}

/* Any other edge counts as offered all the same, and is never confirmed. */
static bool can_carry(const struct partner *partner, const struct entry *entry)
{
    return partner->form == FORM_WHOLE || edge_is_chordal(&entry->edge);
}

static bool has_unoffered(struct ledger *ledger, const struct partner *partner)
{
    size_t at = 0;
    for (const struct entry *entry; (entry = next_entry(ledger, partner, &at));)
        if (entry_is_unoffered(entry))
            return true;
    return false;
}

void offers_reset(struct ledger *ledger, struct partner *partner)
{
    size_t at = 0;
    partner->agreement = (struct agreement){0};
    ledger->reopenings++;
    for (struct entry *entry; (entry = next_entry(ledger, partner, &at));) {
        entry->offered = entry->confirmed = false;
        ledger->purge_due |= entry->removed;
    }
}

/* Once both digests are known, what they stood for is either confirmed or to be spelt out. */
static void compare_digests(struct ledger *ledger, struct partner *partner)
{
    const struct agreement *agreement = &partner->agreement;
    size_t at = 0;
    if (!agreement->told || !agreement->heard)
        return;
    ledger->reopenings += agreement->digest != agreement->partner_digest;
    for (struct entry *entry; (entry = next_entry(ledger, partner, &at));) {
        if (agreement->digest == agreement->partner_digest)
            entry->confirmed |= entry->offered && can_carry(partner, entry);
        else
            entry->offered = false;
        ledger->purge_due |= entry->removed;
    }
}

static void make_digest(struct ledger *ledger, struct partner *partner)
{
    size_t at = 0;
    for (struct entry *entry; (entry = next_entry(ledger, partner, &at));) {
        entry->offered = entry_is_offerable(entry);
        if (!entry->offered || !can_carry(partner, entry))
            continue;
        /* An edge that only one end has the information of must be spelt out. */
        bool incomplete = partner->form == FORM_WHOLE && !entry->has_information;
        partner->agreement.digest += incomplete ? hash_mix(entry->key) : entry->key;
    }
    partner->agreement.told = true;
    compare_digests(ledger, partner);
}

static void spell_out(struct ledger *ledger, const struct partner *partner, struct buffer *records)
{
    size_t at = 0, count = 0;
    for (struct entry *entry; count < OFFER_LIMIT && (entry = next_entry(ledger, partner, &at));)
        if (entry_is_offerable(entry) && !entry->offered) {
            struct edge_record record = ledger_edge_record(ledger, entry);
            if (can_carry(partner, entry))
                edge_record_put(records, partner->form, ledger->dim, &record);
            entry->offered = true;
            count++;
        }
}

/* The last run may still have used such an edge, since its partner did. */
static void withdraw(struct ledger *ledger, const struct partner *partner, struct buffer *names)
{
    size_t at = 0, count = 0;
    for (struct entry *entry; count < OFFER_LIMIT && (entry = next_entry(ledger, partner, &at));)
        if (entry->removed && entry->offered) {
            put_u64(names, edge_name(ledger->dim, &entry->edge, entry->ordinal));
            entry->offered = false;
            count++;
        }
    ledger->upsets += count > 0;
    ledger->purge_due |= count > 0;
}

bool offers_are_outdated(struct ledger *ledger, const struct partner *partner)
{
    size_t at = 0;
    for (const struct entry *entry;
         !partner->takes_withdrawals && (entry = next_entry(ledger, partner, &at));)
        if (entry->removed && entry->offered)
            return true;
    return false;
}

bool offers_make(struct ledger *ledger, struct partner *partner, struct buffer *records,
                 struct offer *offer)
{
    const struct agreement *agreement = &partner->agreement;
    records->size = 0;
    bool spelling = agreement->told && agreement->heard;
    if (!agreement->told)
        make_digest(ledger, partner);
    if (spelling)
        spell_out(ledger, partner, records);
    size_t edges = records->size;
    if (spelling && partner->takes_withdrawals && ledger->editions.count)
        withdraw(ledger, partner, records);
    const char *data = buffer_text(records);
    *offer =
        (struct offer){agreement->digest, {data, edges}, {data + edges, records->size - edges}};
    return !agreement->heard || !has_unoffered(ledger, partner);
}

static bool joins(const struct ledger *ledger, const struct edge *edge, uint32_t peer)
{
    uint32_t from = ownership_find(&ledger->ownership, edge->from);
    uint32_t to = ownership_find(&ledger->ownership, edge->to);
    return (from == ledger->robot && to == peer) || (from == peer && to == ledger->robot);
}

static bool is_sound(const struct ledger *ledger, const struct partner *partner,
                     struct bytes records)
{
    size_t count = 0;
    for (struct edge_record record; records.size; count++)
        if (!edge_record_take(&records, partner->form, ledger->dim, &record) ||
            !joins(ledger, &record.edge, partner->robot))
            return false;
    return count <= OFFER_LIMIT && ledger->entry_count + count <= 2 * (size_t)LEDGER_LIMIT;
}

/* That alone removes nothing here. The amendment does, which comes by another way. */
static void take_withdrawals(struct ledger *ledger, const struct partner *partner,
                             struct bytes withdrawn)
{
    struct idmap names = {0};
    size_t at = 0;
    while (withdrawn.size)
        idmap_claim(&names, take_u64(&withdrawn), 0);
    for (struct entry *entry; (entry = next_entry(ledger, partner, &at));)
        if (idmap_find(&names, edge_name(ledger->dim, &entry->edge, entry->ordinal)) != NONE) {
            entry->confirmed = false;
            ledger->purge_due |= entry->removed;
        }
    ledger->reopenings++;
    idmap_free(&names);
}

bool offers_take(struct ledger *ledger, struct partner *partner, const struct offer *offer,
                 bool *news)
{
    if (!is_sound(ledger, partner, offer->edges))
        return false;
    *news = false;
    if (!partner->agreement.heard) {
        partner->agreement.heard = true;
        partner->agreement.partner_digest = offer->digest;
        compare_digests(ledger, partner);
        *news = offer->digest != partner->agreement.digest && has_unoffered(ledger, partner);
    }
    if (offer->withdrawn.size)
        take_withdrawals(ledger, partner, offer->withdrawn);
    size_t known = ledger->entry_count;
    for (struct bytes records = offer->edges; records.size;) {
        struct edge_record record;
        edge_record_take(&records, partner->form, ledger->dim, &record);
        struct entry *entry = ledger_merge_edge(ledger, &record, ledger->entry_count);
        ledger_complete_edge(ledger, entry, &record);
        entry->confirmed = true;
        *news |= entry_is_unoffered(entry);
    }
    ledger->changes += ledger->entry_count - known;
    return true;
}
