/* The linker sends this program's own calls of the allocators through the counters below. */
#include "support.h"

static size_t allocations;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
void *__real_calloc(size_t count, size_t size), *__wrap_calloc(size_t count, size_t size);
void *__real_realloc(void *items, size_t size), *__wrap_realloc(void *items, size_t size);

void *__wrap_calloc(size_t count, size_t size)
{
    allocations++;
    return __real_calloc(count, size);
}

void *__wrap_realloc(void *items, size_t size)
{
    allocations++;
    return __real_realloc(items, size);
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

enum { QUEUE_SIZE = 8 };

/* Two nodes joined by fixed queues, since the simulator allocates for each message. */
struct pair {
    struct node *nodes[2];
    struct side {
        struct buffer queue[QUEUE_SIZE];
        size_t sent, taken;
    } sides[2];
};

static void enqueue(void *context, size_t link, struct bytes message)
{
    struct side *side = context;
    (void)link;
    CHECK(side->sent - side->taken < QUEUE_SIZE);
    buffer_set(&side->queue[side->sent++ % QUEUE_SIZE], message.data, message.size);
}

static void run_to_round(struct pair *pair, uint64_t round)
{
    for (uint32_t k = 0; node_status(pair->nodes[0]).round < round; k = !k) {
        struct side *side = &pair->sides[!k];
        while (side->taken < side->sent)
            node_receive(pair->nodes[k], 0, !k, bytes_of(&side->queue[side->taken++ % QUEUE_SIZE]));
        node_tick(pair->nodes[k], 0);
    }
}

TEST(a_round_allocates_nothing)
{
    for (enum method method = 0; method < METHOD_COUNT; method++) {
        struct graph graph = small_cube(3, 200, 1);
        struct trial trial;
        struct pair pair = {0};
        struct error error;
        trial_init(&trial, &graph, 2, LINKS_HUB);
        trial.settings.method = method;
        trial.settings.exact_rounds = true;
        for (uint32_t k = 0; k < 2; k++) {
            struct node_setup setup = {k,
                                       3,
                                       &trial.split.parts[k].graph,
                                       &trial.split.ownership,
                                       &(uint32_t){!k},
                                       1,
                                       trial.settings,
                                       k};
            pair.nodes[k] = node_new(
                &setup, &(struct node_io){.send = enqueue, .context = &pair.sides[k]}, 0, &error);
            for (size_t slot = 0; slot < QUEUE_SIZE; slot++)
                buffer_extend(&pair.sides[k].queue[slot], 1 << 16);
        }
        run_to_round(&pair, 25);
        size_t before = allocations;
        run_to_round(&pair, 140);
        CHECK(before > 0 && allocations == before);
        for (size_t k = 0; k < 2; k++) {
            node_free(pair.nodes[k]);
            for (size_t slot = 0; slot < QUEUE_SIZE; slot++)
                buffer_free(&pair.sides[k].queue[slot]);
        }
        trial_free(&trial);
        graph_free(&graph);
    }
}

RUN_TESTS(CASE(a_round_allocates_nothing))
