/* Elections on random networks, with the messages of different links in a random order. */
#include "team/election.h"
#include "wire/ranges.h"
#include "wires.h"

struct voters {
    struct wires *wires;
    struct election elections[WIRES_MOST];
    bool routed[WIRES_MOST]; /* as each robot has last echoed */
};

static void voters_init(struct voters *voters, size_t count, uint64_t seed)
{
    voters->wires = wires_new(count, seed);
    for (size_t robot = 0; robot < count; robot++)
        election_init(&voters->elections[robot], &voters->wires->peers[robot]);
}

static void voters_free(struct voters *voters)
{
    for (size_t robot = 0; robot < voters->wires->count; robot++)
        election_free(&voters->elections[robot]);
    wires_free(voters->wires);
}

/* Sends what is due. Only the highest robot asks for routes. */
static void advance(struct voters *voters, uint32_t robot)
{
    struct election *election = &voters->elections[robot];
    struct peers *peers = &voters->wires->peers[robot];
    if (election_holds_back(election, peers))
        return;
    for (struct peer *peer = peers->list; peer < peers->list + peers->count; peer++) {
        struct wave wave;
        if (!election_next_wave(election, peer, &wave))
            continue;
        wave_pack(&wave, &peers->body);
        peers_send(peers, peer->link.robot, bytes_of(&peers->body));
    }
    if (!election_echo_is_due(election, peers))
        return;
    struct buffer roster = {0};
    range_put(&roster, (struct id_range){robot, robot, robot});
    bool routed = robot + 1 == voters->wires->count;
    struct echo echo = election_make_echo(election, peers, bytes_of(&roster), routed);
    voters->routed[robot] = echo.routed;
    echo_pack(&echo, &peers->body);
    peers_send(peers, election->parent, bytes_of(&peers->body));
    buffer_free(&roster);
}

static void deliver(struct voters *voters, size_t most)
{
    struct delivery delivery;
    for (uint32_t robot = 0; robot < voters->wires->count; robot++)
        advance(voters, robot);
    while (most-- && wires_deliver(voters->wires, &delivery)) {
        struct election *election = &voters->elections[delivery.to];
        struct peers *peers = &voters->wires->peers[delivery.to];
        struct peer *peer = peers_find(peers, delivery.from);
        struct wave wave;
        struct echo echo;
        if (delivery.kind == BODY_WAVE) {
            CHECK(wave_read(&delivery.body, &wave) && election_expects_wave(election, peer, &wave));
            election_take_wave(election, peers, peer, &wave);
        } else if (election_includes(election, peer)) {
            CHECK(echo_read(&delivery.body, &echo) && election_take_echo(election, peer, &echo));
        }
        advance(voters, delivery.to);
    }
}

static void change_link(struct voters *voters, uint32_t a, uint32_t b, bool live)
{
    wires_set_link(voters->wires, a, b, live);
    election_restart(&voters->elections[a], &voters->wires->peers[a]);
    election_restart(&voters->elections[b], &voters->wires->peers[b]);
}

/* The root has been told of each robot and each live link that it reaches, exactly once. */
static void check_echoes(const struct voters *voters, uint32_t root, const uint32_t *distances)
{
    const struct election *election = &voters->elections[root];
    unsigned links[WIRES_MOST][WIRES_MOST] = {0}, listed[WIRES_MOST] = {0};
    for (struct bytes pairs = bytes_of(&election->links); pairs.size;) {
        uint32_t a = take_u32(&pairs), b = take_u32(&pairs);
        links[a][b]++;
        links[b][a]++;
    }
    for (struct bytes ranges = bytes_of(&election->roster); ranges.size;)
        listed[range_take(&ranges).robot]++;
    for (uint32_t a = 0; a < voters->wires->count; a++) {
        bool reached = distances[a] != NONE;
        CHECK(listed[a] == reached);
        for (uint32_t b = 0; b < voters->wires->count; b++)
            CHECK(links[a][b] == (reached && wires_is_live(voters->wires, a, b)));
    }
    CHECK(voters->routed[root] == (distances[voters->wires->count - 1] != NONE));
}

static void check_elected(const struct voters *voters)
{
    for (uint32_t robot = 0; robot < voters->wires->count; robot++) {
        const struct election *election = &voters->elections[robot];
        uint32_t distances[WIRES_MOST], lowest = 0;
        wires_distances(voters->wires, robot, distances);
        while (distances[lowest] == NONE)
            lowest++;
        CHECK(election->state == ELECTION_ECHOED && election->epoch.root == lowest);
        CHECK(epoch_equal(election->epoch, voters->elections[lowest].epoch));
        CHECK((election->parent == NONE) == (robot == lowest));
        if (robot == lowest)
            check_echoes(voters, robot, distances);
    }
}

TEST(the_lowest_robot_wins_and_learns_the_links_and_the_common_features)
{
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct voters voters;
        size_t count = 1 + seed % WIRES_MOST;
        voters_init(&voters, count, seed);
        wires_connect(voters.wires, 0.25 * (double)(seed % 5));
        voters.wires->peers[count / 2].endpoint.features &= ~(uint32_t)FEATURE_ROUTES;
        voters.wires->peers[count - 1].endpoint.features &= ~(uint32_t)FEATURE_REPLIES;
        for (size_t robot = 0; robot < count; robot++)
            election_init(&voters.elections[robot], &voters.wires->peers[robot]);
        deliver(&voters, SIZE_MAX);
        check_elected(&voters);
        CHECK(voters.elections[0].epoch.number == 1);
        CHECK(voters.elections[0].features ==
              (FEATURES_ALL & ~(uint32_t)(FEATURE_ROUTES | FEATURE_REPLIES)));
        voters_free(&voters);
    }
}

TEST(a_full_team_that_starts_together_needs_one_wave_each_way_on_each_link)
{
    struct voters voters;
    voters_init(&voters, 8, 1);
    wires_connect(voters.wires, 1);
    deliver(&voters, SIZE_MAX);
    check_elected(&voters);
    CHECK(voters.wires->delivered == 8 * 7 + 7);
    voters_free(&voters);
}

TEST(links_that_change_during_an_election_leave_each_part_with_its_lowest_robot)
{
    for (uint64_t seed = 0; seed < 300; seed++) {
        struct voters voters;
        uint32_t count = 2 + (uint32_t)seed % (WIRES_MOST - 1);
        voters_init(&voters, count, seed);
        struct random *random = &voters.wires->random;
        wires_connect(voters.wires, 0.1);
        for (size_t change = 0; change < 12; change++) {
            uint32_t a = (uint32_t)random_below(random, count);
            uint32_t b = (a + 1 + (uint32_t)random_below(random, count - 1)) % count;
            deliver(&voters, random_below(random, 40));
            change_link(&voters, a, b, !wires_is_live(voters.wires, a, b));
        }
        deliver(&voters, SIZE_MAX);
        check_elected(&voters);
        voters_free(&voters);
    }
}

TEST(a_root_that_restarts_does_not_take_up_the_epoch_of_its_earlier_run)
{
    struct voters voters;
    voters_init(&voters, 2, 0);
    struct election *election = &voters.elections[0];
    struct peers *peers = &voters.wires->peers[0];
    struct wave wave = {.epoch = {5, 0, peers->endpoint.incarnation + 1}};
    wires_connect(voters.wires, 1);
    election_take_wave(election, peers, peers->list, &wave);
    CHECK(epoch_equal(election->epoch, (struct epoch){6, 0, peers->endpoint.incarnation}));
    CHECK(election->parent == NONE);
    voters_free(&voters);
}

TEST(a_robot_keeps_quiet_while_it_awaits_a_peer_that_it_has_never_heard)
{
    struct voters voters;
    voters_init(&voters, 3, 0);
    struct link *awaited = &peers_find(&voters.wires->peers[0], 2)->link;
    wires_set_link(voters.wires, 0, 1, true);
    awaited->state = LINK_SILENT;
    deliver(&voters, SIZE_MAX);
    CHECK(voters.wires->delivered == 0);
    awaited->state = LINK_LOST;
    deliver(&voters, SIZE_MAX);
    check_elected(&voters);
    voters_free(&voters);
}

TEST(waves_and_echoes_out_of_turn_are_refused)
{
    struct voters voters;
    voters_init(&voters, 2, 0);
    wires_connect(voters.wires, 1);
    deliver(&voters, SIZE_MAX);
    struct election *election = &voters.elections[0];
    struct peer *peer = voters.wires->peers[0].list;
    struct wave wave = {.epoch = election->epoch};
    CHECK(!election_expects_wave(election, peer, &wave));
    wave.epoch.number++;
    CHECK(election_expects_wave(election, peer, &wave));
    wave.epoch.number += UINT32_MAX;
    CHECK(!election_expects_wave(election, peer, &wave));
    CHECK(!election_take_echo(election, peer, &(struct echo){0}));
    voters_free(&voters);
}

RUN_TESTS(CASE(the_lowest_robot_wins_and_learns_the_links_and_the_common_features),
          CASE(a_full_team_that_starts_together_needs_one_wave_each_way_on_each_link),
          CASE(links_that_change_during_an_election_leave_each_part_with_its_lowest_robot),
          CASE(a_root_that_restarts_does_not_take_up_the_epoch_of_its_earlier_run),
          CASE(a_robot_keeps_quiet_while_it_awaits_a_peer_that_it_has_never_heard),
          CASE(waves_and_echoes_out_of_turn_are_refused))
