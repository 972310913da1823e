#include "team/gossip.h"

#include "wire/copies.h"

/* Small enough that a link's other messages do not wait long behind the copies in flight. */
enum { COPY_SIZE = 8 << 10 };

/* A peer has most likely got new records from their origin already, so telling it can wait. */
#define TELLING_DELAY (200 * MILLISECOND)

void gossip_init(struct gossip *gossip, struct archive *archive, struct peers *peers)
{
    *gossip = (struct gossip){.archive = archive,
                              .peers = peers,
                              .confidants = NEW(struct confidant, peers->count),
                              .next_telling = NEVER};
}

void gossip_free(struct gossip *gossip)
{
    for (size_t k = 0; k < gossip->peers->count; k++) {
        free(gossip->confidants[k].exchanges);
        idmap_free(&gossip->confidants[k].linked);
    }
    buffer_free(&gossip->linked);
    free(gossip->confidants);
    free(gossip->sources);
    buffer_free(&gossip->room);
}

static struct exchange *exchange_of(struct gossip *gossip, size_t peer, size_t log)
{
    struct confidant *confidant = &gossip->confidants[peer];
    while (confidant->count <= log)
        *APPEND(confidant->exchanges, confidant->count, confidant->capacity) =
            (struct exchange){.sent = NONE};
    return &confidant->exchanges[log];
}

static struct log_source *source_of(struct gossip *gossip, size_t log)
{
    while (gossip->source_count <= log)
        *APPEND(gossip->sources, gossip->source_count, gossip->source_capacity) =
            (struct log_source){.peer = NONE};
    return &gossip->sources[log];
}

static uint32_t length_of(const struct gossip *gossip, size_t log)
{
    return (uint32_t)gossip->archive->logs[log].records.size;
}

static bool has_more(const struct gossip *gossip, size_t peer, size_t log)
{
    const struct confidant *confidant = &gossip->confidants[peer];
    return log < confidant->count && confidant->exchanges[log].has > length_of(gossip, log);
}

static struct bookmark bookmark_of(const struct gossip *gossip, size_t log, uint32_t offset)
{
    const struct archived_log *held = &gossip->archive->logs[log];
    return (struct bookmark){held->origin, held->generation, offset};
}

void gossip_forget(struct gossip *gossip, const struct peer *peer)
{
    struct confidant *confidant = &gossip->confidants[peer->link.index];
    gossip->busy = true; /* another peer may have what this one was sending */
    confidant->count = 0;
    idmap_clear(&confidant->linked);
    confidant->greeted = confidant->heard = false;
    for (size_t log = 0; log < gossip->source_count; log++)
        if (gossip->sources[log].peer == peer->link.index)
            gossip->sources[log].peer = NONE;
}

/* A want must name a record's start. Checking that walks the log, which is rarely needed. */
static bool is_boundary(const struct gossip *gossip, size_t log, uint32_t offset)
{
    struct bytes records = bytes_of(&gossip->archive->logs[log].records);
    size_t at = 0;
    while (at < offset && at < records.size)
        at += record_size((struct bytes){records.data + at, records.size - at});
    return at == offset;
}

static bool take_links(struct confidant *confidant, struct reader *body)
{
    struct bytes robots = have_read_linked(body);
    confidant->heard = true;
    idmap_clear(&confidant->linked);
    while (reader_ok(body) && robots.size)
        idmap_claim(&confidant->linked, take_u32(&robots), 0);
    return reader_ok(body);
}

static bool take_bookmarks(struct gossip *gossip, size_t peer, enum body_kind kind,
                           struct reader *body)
{
    struct bytes vector;
    if (!bookmarks_read(body, &vector) ||
        (kind == BODY_HAVE && !take_links(&gossip->confidants[peer], body)))
        return false;
    while (vector.size) {
        struct bookmark bookmark = bookmark_take(&vector);
        uint32_t log = archive_log(gossip->archive, bookmark.origin, bookmark.generation);
        if (log == NONE)
            continue;
        if (kind == BODY_HAVE)
            exchange_of(gossip, peer, log)->has = bookmark.offset;
        else if (bookmark.offset == NONE || is_boundary(gossip, log, bookmark.offset))
            exchange_of(gossip, peer, log)->sent = bookmark.offset;
        else
            return false;
    }
    return true;
}

static bool take_copy(struct gossip *gossip, size_t peer, struct reader *body,
                      const struct attendance *attendance, struct effect *effect)
{
    struct archive *archive = gossip->archive;
    struct copy copy;
    if (!copy_read(body, &copy, &gossip->room))
        return false;
    uint32_t log = archive_log(archive, copy.from.origin, copy.from.generation);
    if (log == NONE || archive->logs[log].own || archive->full)
        return true;
    uint32_t length = length_of(gossip, log);
    if (copy.from.offset > length)
        return false;
    /* A peer that was asked before this one may have sent the first records already. */
    size_t held = LESSER(length - copy.from.offset, copy.records.size);
    struct bytes rest = {copy.records.data + held, copy.records.size - held};
    if (!records_check(archive->atlas.dim, rest))
        return false;
    exchange_of(gossip, peer, log)->has = copy.length;
    if (rest.size) {
        archive_append(archive, log, rest, attendance, effect);
        source_of(gossip, log)->grown = gossip->peers->endpoint.now;
    }
    return true;
}

bool gossip_take(struct gossip *gossip, const struct peer *peer, enum body_kind kind,
                 struct reader *body, const struct attendance *attendance, struct effect *effect)
{
    if (!peer_takes_copies(peer))
        return true;
    gossip->busy = true;
    return kind == BODY_COPY ? take_copy(gossip, peer->link.index, body, attendance, effect)
                             : take_bookmarks(gossip, peer->link.index, kind, body);
}

static void send_body(struct gossip *gossip, size_t peer)
{
    struct peers *peers = gossip->peers;
    gossip->bytes_sent += peers->body.size;
    peers_send(peers, peers->list[peer].link.robot, bytes_of(&peers->body));
}

static void send_want(struct gossip *gossip, size_t peer, size_t log, uint32_t offset)
{
    gossip->room.size = 0;
    bookmark_put(&gossip->room, bookmark_of(gossip, log, offset));
    want_pack(bytes_of(&gossip->room), &gossip->peers->body);
    send_body(gossip, peer);
}

/*
 * A source is kept while it has more. The origin is the best one, since it has each record first.
 * Any link is better than a thin one.
 */
static uint32_t choose_source(struct gossip *gossip, size_t log)
{
    const struct archived_log *held = &gossip->archive->logs[log];
    uint32_t source = source_of(gossip, log)->peer, best = source;
    if (held->own || gossip->archive->full)
        return NONE;
    int best_merit = -1;
    for (uint32_t peer = 0; peer < gossip->peers->count; peer++) {
        const struct link *link = &gossip->peers->list[peer].link;
        int merit = 4 * !link->thin + 2 * (peer == source) + (link->robot == held->origin);
        if (merit > best_merit && has_more(gossip, peer, log)) {
            best = peer;
            best_merit = merit;
        }
    }
    return best;
}

static void ask(struct gossip *gossip, size_t log)
{
    uint32_t before = source_of(gossip, log)->peer, chosen = choose_source(gossip, log);
    if (chosen == before)
        return;
    source_of(gossip, log)->peer = chosen;
    if (before != NONE)
        send_want(gossip, before, log, NONE);
    if (chosen != NONE)
        send_want(gossip, chosen, log, length_of(gossip, log));
}

static void send_records(struct gossip *gossip, size_t peer, size_t log)
{
    struct exchange *exchange = exchange_of(gossip, peer, log);
    const struct peer *receiver = &gossip->peers->list[peer];
    struct bytes all = bytes_of(&gossip->archive->logs[log].records);
    while (exchange->sent < all.size && peer_takes_copies(receiver)) {
        if (link_is_congested(&receiver->link)) {
            gossip->unsent = true;
            return;
        }
        size_t end = exchange->sent;
        while (end < all.size && end < exchange->sent + COPY_SIZE)
            end += record_size((struct bytes){all.data + end, all.size - end});
        copy_pack(&(struct copy){bookmark_of(gossip, log, exchange->sent),
                                 (uint32_t)all.size,
                                 {all.data + exchange->sent, end - exchange->sent}},
                  &gossip->peers->body);
        send_body(gossip, peer);
        exchange->sent = (uint32_t)end;
        exchange->told = (uint32_t)all.size;
    }
}

/* What comes straight from its origin reaches all the origin's other peers as well. */
static bool needs_no_telling(struct gossip *gossip, size_t peer, size_t log)
{
    uint32_t source = source_of(gossip, log)->peer, origin = gossip->archive->logs[log].origin;
    return source != NONE && gossip->peers->list[source].link.robot == origin &&
           idmap_find(&gossip->confidants[peer].linked, origin) != NONE;
}

static void note_links(struct gossip *gossip)
{
    const struct peers *peers = gossip->peers;
    gossip->room.size = 0;
    for (const struct peer *peer = peers->list; peer < peers->list + peers->count; peer++)
        if (peer_is_live(peer) && peer_takes_copies(peer))
            put_u32(&gossip->room, peer->link.robot);
    if (buffers_equal(&gossip->room, &gossip->linked))
        return;
    buffer_set(&gossip->linked, gossip->room.data, gossip->room.size);
    for (size_t k = 0; k < peers->count; k++)
        gossip->confidants[k].links_untold = true;
}

/* Returns whether there is anything left to tell. A robot tells of its own new log at once. */
static bool tell(struct gossip *gossip, size_t peer, bool due)
{
    struct confidant *confidant = &gossip->confidants[peer];
    bool left = false;
    gossip->room.size = 0;
    for (size_t log = 0; log < gossip->archive->log_count; log++) {
        struct exchange *exchange = exchange_of(gossip, peer, log);
        uint32_t length = length_of(gossip, log);
        if (length <= GREATER(exchange->told, exchange->has) || needs_no_telling(gossip, peer, log))
            continue;
        if (due || !confidant->greeted || (gossip->archive->logs[log].own && !exchange->told))
            bookmark_put(&gossip->room, bookmark_of(gossip, log, exchange->told = length));
        else
            left = true;
    }
    if (gossip->room.size || !confidant->greeted || (due && confidant->links_untold)) {
        have_pack(bytes_of(&gossip->room), bytes_of(&gossip->linked), &gossip->peers->body);
        send_body(gossip, peer);
        confidant->links_untold = false;
    }
    confidant->greeted = true;
    return left || confidant->links_untold;
}

static bool owes_greeting(const struct gossip *gossip)
{
    for (size_t peer = 0; peer < gossip->peers->count; peer++)
        if (peer_takes_copies(&gossip->peers->list[peer]) && !gossip->confidants[peer].greeted)
            return true;
    return false;
}

static bool has_news(const struct gossip *gossip)
{
    return gossip->busy || gossip->additions != gossip->archive->additions || owes_greeting(gossip);
}

static bool awaits_copies(const struct gossip *gossip)
{
    for (size_t peer = 0; peer < gossip->peers->count; peer++)
        if (peer_takes_copies(&gossip->peers->list[peer]) && !gossip->confidants[peer].heard)
            return true;
    for (size_t log = 0; log < gossip->archive->log_count; log++)
        if (gossip_lacks(gossip, log, true))
            return true;
    return false;
}

void gossip_advance(struct gossip *gossip)
{
    moment now = gossip->peers->endpoint.now;
    bool due = now >= gossip->next_telling, left = false;
    if (!gossip->archive || !(due || gossip->unsent || has_news(gossip)))
        return;
    gossip->busy = gossip->unsent = false;
    gossip->additions = gossip->archive->additions;
    note_links(gossip);
    for (size_t log = 0; log < gossip->archive->log_count; log++)
        ask(gossip, log);
    for (size_t peer = 0; peer < gossip->peers->count; peer++) {
        if (!peer_takes_copies(&gossip->peers->list[peer]))
            continue;
        for (size_t log = 0; log < gossip->archive->log_count; log++)
            send_records(gossip, peer, log);
        left |= tell(gossip, peer, due);
    }
    gossip->next_telling = left ? LESSER(gossip->next_telling, now + TELLING_DELAY) : NEVER;
    gossip->archive->awaiting = awaits_copies(gossip);
}

moment gossip_deadline(const struct gossip *gossip)
{
    return gossip->archive && has_news(gossip) ? 0 : gossip->next_telling;
}

bool gossip_lacks(const struct gossip *gossip, size_t log, bool thin_too)
{
    if (gossip->archive->full || gossip->archive->logs[log].own)
        return false;
    for (size_t peer = 0; peer < gossip->peers->count; peer++)
        if (has_more(gossip, peer, log) && (thin_too || !gossip->peers->list[peer].link.thin))
            return true;
    return false;
}

bool gossip_is_under_way(const struct gossip *gossip)
{
    return gossip->archive && (has_news(gossip) || gossip->unsent ||
                               gossip->next_telling != NEVER || awaits_copies(gossip));
}
