#include "stages/relay.h"

#include "node/state.h"

void relay_add(struct buffer *bundle, uint32_t robot, struct bytes share)
{
    put_u32(bundle, robot);
    put_u32(bundle, (uint32_t)share.size);
    buffer_add(bundle, share.data, share.size);
}

/* Takes the next share, and returns its robot's position in `index`; NONE if it is malformed. */
static uint32_t take_share(struct bytes *bundle, const struct idmap *index, struct bytes *share)
{
    if (bundle->size < 2 * sizeof(uint32_t))
        return NONE;
    uint32_t robot = take_u32(bundle), size = take_u32(bundle);
    if (size > bundle->size)
        return NONE;
    *share = (struct bytes){bundle->data, size};
    *bundle = (struct bytes){bundle->data + size, bundle->size - size};
    return idmap_find(index, robot);
}

uint32_t relay_sort(struct node *node)
{
    struct tree *tree = &node->rounds.tree;
    for (uint32_t m = 0; m < tree->member_count; m++)
        for (struct bytes bundle = bytes_of(&tree->members[m].report), share; bundle.size;) {
            uint32_t to = take_share(&bundle, &tree->rank, &share);
            if (to == NONE)
                return m;
            relay_add(&tree->members[to].verdict, tree->members[m].robot, share);
        }
    return NONE;
}

bool relay_deliver(struct node *node)
{
    for (struct bytes bundle = bytes_of(&node->rounds.tree.self->verdict), share; bundle.size;) {
        uint32_t link = take_share(&bundle, &node->peer_index, &share);
        if (link == NONE || !rounds_take_share(&node->peers[link], share))
            return false;
    }
    return true;
}
