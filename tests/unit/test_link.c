/* The two ends of one link, on a seeded network and a clock that the test moves. */
#include "support.h"

enum { FLIGHTS_MOST = 4096 };

struct end {
    struct wire *wire;
    struct endpoint endpoint;
    struct link link;
    bool muted;             /* all that it sends is lost */
    uint64_t sent, taken;   /* bodies, which are numbered in the order of sending */
    size_t longest_message; /* of those that it has sent */
    struct buffer last;     /* the last message that it has sent */
    size_t size_taken;      /* of the last body that it has taken */
};

struct wire {
    struct end ends[2];
    struct random random;
    moment now, delay, jitter;
    double loss, duplication;
    struct flight {
        moment arrival;
        size_t to;
        struct buffer message;
    } * flights;
    size_t flight_count;
};

static void launch(void *context, size_t link, struct bytes message)
{
    struct end *end = context;
    struct wire *wire = end->wire;
    (void)link;
    buffer_set(&end->last, message.data, message.size);
    end->longest_message = GREATER(end->longest_message, message.size);
    for (int copies = 1 + (random_unit(&wire->random) < wire->duplication); copies; copies--) {
        if (end->muted || random_unit(&wire->random) < wire->loss)
            continue;
        CHECK(wire->flight_count < FLIGHTS_MOST);
        struct flight *flight = &wire->flights[wire->flight_count++];
        moment jitter = (moment)random_below(&wire->random, (size_t)wire->jitter);
        *flight = (struct flight){wire->now + wire->delay + jitter, end->link.robot};
        buffer_set(&flight->message, message.data, message.size);
    }
}

static void start_end(struct wire *wire, uint32_t robot, uint64_t incarnation)
{
    struct end *end = &wire->ends[robot];
    *end = (struct end){.wire = wire,
                        .endpoint = {.robot = robot,
                                     .incarnation = incarnation,
                                     .dim = 2,
                                     .features = FEATURES_ALL,
                                     .silent_after = 2 * SECOND,
                                     .lost_after = 5 * SECOND,
                                     .start_wait = 3 * SECOND,
                                     .now = wire->now,
                                     .send = launch,
                                     .context = end}};
    link_init(&end->link, &end->endpoint, 0, !robot);
}

static void free_end(struct end *end)
{
    link_free(&end->link);
    buffer_free(&end->endpoint.scratch);
    buffer_free(&end->last);
}

static void wire_init(struct wire *wire, uint64_t seed)
{
    *wire = (struct wire){.random = {seed},
                          .now = 1,
                          .delay = MILLISECOND,
                          .flights = NEW(struct flight, FLIGHTS_MOST)};
    start_end(wire, 0, 100);
    start_end(wire, 1, 200);
}

static void wire_free(struct wire *wire)
{
    free_end(&wire->ends[0]);
    free_end(&wire->ends[1]);
    for (size_t k = 0; k < wire->flight_count; k++)
        buffer_free(&wire->flights[k].message);
    free(wire->flights);
}

/* Each body has other bytes, which depend on its number and its size. */
static char byte_of(uint64_t number, size_t size, size_t at)
{
    return (char)hash_mix(number ^ size << 16 ^ at << 40);
}

static void send_body(struct end *end, size_t size)
{
    char *body = NEW(char, size);
    for (size_t at = 0; at < size; at++)
        body[at] = byte_of(end->sent, size, at);
    end->sent++;
    link_send(&end->link, (struct bytes){body, size});
    free(body);
}

static void receive(struct end *end, struct bytes message)
{
    struct decoder decoder = {0};
    struct envelope envelope;
    CHECK(envelope_unpack(&decoder, message, &envelope));
    link_receive(&end->link, &envelope);
    for (struct bytes body; link_next_body(&end->link, &body); end->taken++) {
        for (size_t at = 0; at < body.size; at++)
            CHECK(body.data[at] == byte_of(end->taken, body.size, at));
        end->size_taken = body.size;
    }
    if (link_owes_answer(&end->link))
        link_tick(&end->link);
    decoder_free(&decoder);
}

/* Moves the clock to the next arrival or deadline, but not beyond `limit`, and handles it. */
static void step(struct wire *wire, moment limit)
{
    size_t first = 0;
    for (size_t k = 1; k < wire->flight_count; k++)
        if (wire->flights[k].arrival < wire->flights[first].arrival)
            first = k;
    moment arrival = wire->flight_count ? wire->flights[first].arrival : NEVER;
    moment next = LESSER(arrival, limit);
    for (size_t k = 0; k < 2; k++)
        next = LESSER(next, link_deadline(&wire->ends[k].link));
    wire->now = wire->ends[0].endpoint.now = wire->ends[1].endpoint.now = GREATER(next, wire->now);
    if (arrival <= wire->now) {
        struct flight flight = wire->flights[first];
        memmove(wire->flights + first, wire->flights + first + 1,
                (--wire->flight_count - first) * sizeof flight);
        receive(&wire->ends[flight.to], bytes_of(&flight.message));
        buffer_free(&flight.message);
        return;
    }
    for (size_t k = 0; k < 2; k++)
        if (link_deadline(&wire->ends[k].link) <= wire->now)
            link_tick(&wire->ends[k].link);
}

static void run_until(struct wire *wire, moment time)
{
    while (wire->now < time)
        step(wire, time);
}

static bool both_live(const struct wire *wire)
{
    const struct link *a = &wire->ends[0].link, *b = &wire->ends[1].link;
    return a->state == LINK_LIVE && b->state == LINK_LIVE && a->peer.number == b->session &&
           b->peer.number == a->session;
}

static void connect_ends(struct wire *wire)
{
    for (moment limit = wire->now + 60 * SECOND; !both_live(wire); step(wire, limit))
        CHECK(wire->now < limit);
}

static void deliver_all(struct wire *wire)
{
    const struct end *a = &wire->ends[0], *b = &wire->ends[1];
    for (moment limit = wire->now + 600 * SECOND; a->taken < b->sent || b->taken < a->sent;
         step(wire, limit))
        CHECK(wire->now < limit && both_live(wire));
}

TEST(bodies_come_once_and_in_order_through_loss_repeats_and_reordering)
{
    for (uint64_t seed = 0; seed < 10; seed++) {
        struct wire wire;
        wire_init(&wire, seed);
        wire.ends[0].endpoint.silent_after = wire.ends[1].endpoint.silent_after = 8 * SECOND;
        connect_ends(&wire);
        wire.loss = wire.duplication = 0.2;
        wire.jitter = 30 * MILLISECOND;
        for (size_t k = 0; k < 200; k++) {
            size_t most = k % 25 ? 300 : 4 * FRAGMENT_SIZE;
            send_body(&wire.ends[random_below(&wire.random, 2)],
                      1 + random_below(&wire.random, most));
            run_until(&wire, wire.now + (moment)random_below(&wire.random, 10 * MILLISECOND));
        }
        deliver_all(&wire);
        run_until(&wire, wire.now + 10 * SECOND);
        for (size_t k = 0; k < 2; k++) {
            const struct link *link = &wire.ends[k].link;
            CHECK(wire.ends[k].taken == wire.ends[!k].sent && link->outbox_count == 0);
            CHECK(link->counters.resends > 0 && link->counters.dropped > 0);
        }
        wire_free(&wire);
    }
}

TEST(a_sound_network_needs_no_resends_and_its_round_trip_is_measured)
{
    static const moment delays[] = {MILLISECOND, 100 * MILLISECOND, 2500 * MILLISECOND};
    for (size_t k = 0; k < COUNT_OF(delays); k++) {
        struct wire wire;
        wire_init(&wire, 0);
        wire.delay = delays[k];
        run_until(&wire, 60 * SECOND);
        uint64_t session = wire.ends[0].link.session;
        for (size_t body = 0; body < 50; body++) {
            send_body(&wire.ends[body % 2], 100);
            deliver_all(&wire);
        }
        for (size_t side = 0; side < 2; side++) {
            CHECK(wire.ends[side].link.counters.resends == 0);
            CHECK_RELATIVE((double)wire.ends[side].link.round_trip, 2 * (double)delays[k], 0.01);
        }
        CHECK(wire.ends[0].link.session == session);
        wire_free(&wire);
    }
}

TEST(a_peer_that_is_never_heard_is_lost_after_the_wait_at_the_start)
{
    struct wire wire;
    wire_init(&wire, 0);
    wire.ends[1].muted = true;
    run_until(&wire, 3 * SECOND);
    CHECK(wire.ends[0].link.state == LINK_SILENT);
    run_until(&wire, 3 * SECOND + 2);
    /* Hearing the other end is not enough, while that end does not answer. */
    CHECK(wire.ends[0].link.state == LINK_LOST && wire.ends[1].link.state == LINK_LOST);
    wire.ends[1].muted = false;
    connect_ends(&wire);
    wire_free(&wire);
}

TEST(a_cut_makes_a_link_overdue_then_silent_then_lost)
{
    struct wire wire;
    wire_init(&wire, 0);
    const struct link *link = &wire.ends[0].link;
    run_until(&wire, 20 * SECOND + 100 * MILLISECOND);
    CHECK(both_live(&wire) && !link_is_overdue(link) && link_timeout(link) == 2 * SECOND);
    wire.ends[1].muted = true;
    moment heard = link->heard;
    run_until(&wire, heard + 2 * SECOND - 1);
    CHECK(link->state == LINK_LIVE && link_is_overdue(link));
    run_until(&wire, heard + 2 * SECOND + 1);
    CHECK(link->state == LINK_SILENT);
    run_until(&wire, heard + 7 * SECOND - 1);
    /* The cut is one-way, and still both ends know of it. */
    CHECK(link->state == LINK_SILENT && wire.ends[1].link.state != LINK_LIVE);
    run_until(&wire, heard + 7 * SECOND + 1);
    CHECK(link->state == LINK_LOST);
    wire_free(&wire);
}

TEST(a_link_that_flaps_gets_a_longer_timeout_and_earns_the_short_one_back)
{
    struct wire wire;
    wire_init(&wire, 0);
    const struct link *link = &wire.ends[0].link;
    uint64_t session = 0;
    for (size_t flap = 0; flap < 6; flap++) {
        run_until(&wire, wire.now + 5 * SECOND);
        session = link->session;
        wire.loss = 1;
        run_until(&wire, wire.now + 3 * SECOND);
        wire.loss = 0;
        CHECK(flap || link->session > session);
    }
    CHECK(link->session == session && link_timeout(link) > 3 * SECOND);
    run_until(&wire, wire.now + 1800 * SECOND);
    CHECK(link_timeout(link) == 2 * SECOND);
    wire_free(&wire);
}

TEST(nothing_of_an_old_session_reaches_the_next)
{
    for (int restart = 0; restart < 2; restart++) {
        struct wire wire;
        struct buffer stale = {0};
        wire_init(&wire, 0);
        struct end *sender = &wire.ends[0], *receiver = &wire.ends[1];
        connect_ends(&wire);
        /* The receiver is left with half a body, and the sender with the other half. */
        send_body(sender, (size_t)3 * LINK_WINDOW * FRAGMENT_SIZE);
        buffer_set(&stale, sender->last.data, sender->last.size);
        while (receiver->link.received < LINK_WINDOW)
            step(&wire, NEVER);
        uint64_t session = receiver->link.session;
        if (restart) {
            free_end(sender);
            start_end(&wire, 0, 101);
        } else {
            link_drop(&sender->link);
        }
        run_until(&wire, wire.now + SECOND);
        CHECK(both_live(&wire) && receiver->link.session > session && receiver->taken == 0);

        uint64_t dropped = receiver->link.counters.dropped;
        receive(receiver, bytes_of(&stale));
        CHECK(receiver->link.counters.dropped == dropped + 1);
        run_until(&wire, wire.now + SECOND);
        sender->sent = receiver->taken = 7;
        send_body(sender, 10);
        deliver_all(&wire);
        CHECK(receiver->taken == 8 && receiver->size_taken == 10);
        buffer_free(&stale);
        wire_free(&wire);
    }
}

TEST(a_long_body_goes_in_fragments)
{
    static const size_t sizes[] = {FRAGMENT_SIZE - 1, FRAGMENT_SIZE, FRAGMENT_SIZE + 1,
                                   (size_t)LINK_WINDOW * FRAGMENT_SIZE, 3000001};
    struct wire wire;
    wire_init(&wire, 0);
    connect_ends(&wire);
    for (size_t k = 0; k < COUNT_OF(sizes); k++) {
        uint64_t before = wire.ends[1].link.received;
        send_body(&wire.ends[0], sizes[k]);
        deliver_all(&wire);
        CHECK(wire.ends[1].size_taken == sizes[k]);
        CHECK(wire.ends[1].link.received - before == (sizes[k] - 1) / FRAGMENT_SIZE + 1);
    }
    CHECK(wire.ends[0].longest_message < FRAGMENT_SIZE + 256);
    /* No window has had to wait for a heartbeat to be acknowledged. */
    CHECK(wire.now < 100 * MILLISECOND);
    wire_free(&wire);
}

TEST(bodies_beyond_the_window_wait_in_the_backlog)
{
    struct wire wire;
    wire_init(&wire, 0);
    const struct link *link = &wire.ends[0].link;
    run_until(&wire, 100 * MILLISECOND);
    size_t room = link_room(link);
    CHECK(both_live(&wire) && !link_is_congested(link) && room > MESSAGE_LIMIT);
    for (size_t k = 0; k < 100; k++)
        send_body(&wire.ends[0], 1000);
    CHECK(wire.flight_count == LINK_WINDOW && link_is_congested(link));
    CHECK(link_room(link) <= room - (size_t)(100 - LINK_WINDOW) * 1000);
    deliver_all(&wire);
    run_until(&wire, wire.now + SECOND);
    CHECK(wire.ends[1].taken == 100 && !link_is_congested(link) && link_room(link) == room);
    wire_free(&wire);
}

TEST(a_peer_without_features_gets_each_body_whole)
{
    struct wire wire;
    wire_init(&wire, 0);
    wire.ends[1].endpoint.features = 0;
    connect_ends(&wire);
    for (size_t k = 0; k < 2; k++) {
        struct end *end = &wire.ends[k];
        CHECK(end->link.features == 0 && link_room(&end->link) < MESSAGE_LIMIT);
        send_body(end, (size_t)5 * FRAGMENT_SIZE);
        deliver_all(&wire);
        CHECK(wire.ends[!k].link.received == 1 && end->longest_message > (size_t)5 * FRAGMENT_SIZE);
    }
    free_end(&wire.ends[1]);
    start_end(&wire, 1, 201);
    run_until(&wire, wire.now + SECOND);
    CHECK(both_live(&wire) && wire.ends[0].link.features == FEATURES_ALL);
    wire_free(&wire);
}

RUN_TESTS(CASE(bodies_come_once_and_in_order_through_loss_repeats_and_reordering),
          CASE(a_sound_network_needs_no_resends_and_its_round_trip_is_measured),
          CASE(a_peer_that_is_never_heard_is_lost_after_the_wait_at_the_start),
          CASE(a_cut_makes_a_link_overdue_then_silent_then_lost),
          CASE(a_link_that_flaps_gets_a_longer_timeout_and_earns_the_short_one_back),
          CASE(nothing_of_an_old_session_reaches_the_next), CASE(a_long_body_goes_in_fragments),
          CASE(bodies_beyond_the_window_wait_in_the_backlog),
          CASE(a_peer_without_features_gets_each_body_whole))
