/* The root's side of the survey. */
#include "base/random.h"
#include "base/sets.h"
#include "node/state.h"
#include "solver/robust.h"

/* The root holds the matrix of all segments, so this bounds its memory. */
enum { TEAM_SEGMENTS_MOST = 250000 };

/* The mean number of neighbours above which shares go by way of the root. */
enum { RELAY_ABOVE = 16 };

struct component {
    uint32_t anchor; /* a piece */
    uint64_t frame;  /* that all its pieces are in, or 0 */
};

void tally_free(struct tally *tally)
{
    free(tally->pieces);
    free(tally->first_piece);
    free(tally->contacts);
}

bool tally_take_report(struct node *node, struct tally *tally, size_t member, struct reader *report)
{
    size_t first = tally->piece_count, pieces = 0, contacts = 0;
    if (!member)
        tally->first_piece = NEW(size_t, node->rounds.tree.member_count + 1);
    uint64_t round = read_count(report, COUNTER_LIMIT / 2);
    tally->round = GREATER(tally->round, round);
    node->program.census.edge_ends += read_count(report, UINT32_MAX);
    tally->borders += read_count(report, ROBOT_LIMIT);
    tally->holding |= read_flag(report);
    uint64_t missing = read_count(report, ROBOT_LIMIT);
    if (!tally->missing || (missing && idmap_find(&node->rounds.tree.rank, missing - 1) == NONE))
        tally->missing = missing;
    tally->rejoined |= read_flag(report);
    tally->unseen |= read_flag(report);
    struct bytes vector = read_vector(report, PIECE_RECORD_SIZE, &pieces);
    for (size_t k = 0; k < pieces; k++) {
        struct piece_record *piece =
            APPEND(tally->pieces, tally->piece_count, tally->piece_capacity);
        piece->anchor = take_u64(&vector);
        piece->frame = take_u64(&vector);
        piece->poses = take_u32(&vector);
        piece->fixed = take_u32(&vector) != 0;
    }
    tally->first_piece[member + 1] = tally->piece_count;
    vector = read_vector(report, sizeof(struct contact), &contacts);
    for (size_t k = 0; k < contacts; k++) {
        struct contact *contact =
            APPEND(tally->contacts, tally->contact_count, tally->contact_capacity);
        contact->piece = take_u32(&vector);
        contact->robot = take_u32(&vector);
        contact->other_piece = take_u32(&vector);
        reader_check(report, contact->piece < pieces);
        contact->piece += (uint32_t)first;
    }
    return reader_ok(report);
}

static bool join_pieces(const struct tree *tree, const struct tally *tally, uint32_t *sets)
{
    for (size_t k = 0; k < tally->contact_count; k++) {
        const struct contact *contact = &tally->contacts[k];
        uint32_t member = idmap_find(&tree->rank, contact->robot);
        if (member == NONE ||
            tally->first_piece[member] + contact->other_piece >= tally->first_piece[member + 1])
            return false;
        sets_join(sets, contact->piece,
                  (uint32_t)(tally->first_piece[member] + contact->other_piece));
    }
    return true;
}

/*
 * A component stays where its anchor is. A FIX pose comes first, then the frame with the most
 * poses, so that newcomers move and the team does not, and then the lowest id.
 */
static struct component *choose_anchors(const struct tally *tally, const uint32_t *label,
                                        size_t count)
{
    struct component *components = NEW(struct component, count);
    uint64_t *poses = NEW(uint64_t, tally->piece_count);
    uint32_t *group = NEW(uint32_t, tally->piece_count);
    struct idmap groups = {0};
    for (uint32_t k = 0; k < tally->piece_count; k++) {
        const struct piece_record *piece = &tally->pieces[k];
        group[k] = idmap_claim(&groups, hash_mix(piece->frame) ^ label[k], k);
        poses[group[k]] += piece->frame ? piece->poses : 0;
    }
    for (uint32_t k = 0, seen = 0; k < tally->piece_count; k++) {
        struct component *component = &components[label[k]];
        if (label[k] == seen) {
            *component = (struct component){k, tally->pieces[k].frame};
            seen++;
        }
        const struct piece_record *piece = &tally->pieces[k];
        const struct piece_record *best = &tally->pieces[component->anchor];
        int order = ORDER(piece->fixed, best->fixed);
        if (!order && !piece->fixed)
            order = ORDER(poses[group[k]], poses[group[component->anchor]]);
        if (order > 0 || (!order && piece->anchor < best->anchor))
            component->anchor = k;
        if (component->frame != piece->frame)
            component->frame = 0;
    }
    free(poses);
    free(group);
    idmap_free(&groups);
    return components;
}

static void pack_program(const struct node *node, const struct tally *tally, bool fresh,
                         struct buffer *verdict)
{
    const struct settings *settings = &node->endpoint.settings;
    bool fast = settings->robust || settings->start == START_FAST ||
                (settings->start == START_DEFAULT && settings->method == METHOD_TEAM);
    size_t robots = node->rounds.tree.team_size;
    pack_flag(verdict, fresh);
    pack_flag(verdict, settings->robust || (tally->unseen && !settings->from_vertices));
    pack_real(verdict,
              settings->robust ? robust_threshold(node->ledger.dim, settings->probability) : 0);
    pack_count(verdict, fast ? START_FAST : START_PLAIN);
    pack_count(verdict, settings->method);
    pack_flag(verdict, tally->holding);
    pack_flag(verdict, node->rounds.tree.depth == 1 && tally->borders > RELAY_ABOVE * robots);
    pack_count(verdict, tally->missing);
    pack_count(verdict, tally->round);
    pack_count(verdict, settings->rounds + (settings->exact_rounds ? 0 : tally->round));
    pack_count(verdict, TEAM_SEGMENTS_MOST / robots);
}

/* Fills in the member's roll, and tells it its pieces' components and its anchors. */
static void pack_layout(const struct component *components, const uint32_t *label, size_t first,
                        size_t count, struct roll *roll, struct buffer *verdict)
{
    struct idmap local = {0};
    uint32_t *piece_component = NEW(uint32_t, count), *anchors = NEW(uint32_t, count);
    roll->components = NEW(uint32_t, count);
    roll->anchored = NEW(uint32_t, count);
    for (uint32_t k = 0; k < count; k++) {
        uint32_t component = label[first + k];
        piece_component[k] = idmap_claim(&local, component, (uint32_t)roll->component_count);
        if (piece_component[k] == roll->component_count)
            roll->components[roll->component_count++] = component;
        if (components[component].anchor == first + k) {
            anchors[roll->anchored_count] = k;
            roll->anchored[roll->anchored_count++] = component;
        }
    }
    pack_vector(verdict, roll->component_count * sizeof(uint64_t));
    for (size_t k = 0; k < roll->component_count; k++)
        put_u64(verdict, components[roll->components[k]].frame);
    pack_u32s(verdict, piece_component, count);
    pack_u32s(verdict, anchors, roll->anchored_count);
    free(piece_component);
    free(anchors);
    idmap_free(&local);
}

bool tally_judge(struct node *node, struct tally *tally)
{
    struct tree *tree = &node->rounds.tree;
    struct census *census = &node->program.census;
    uint32_t *label = sets_new(tally->piece_count);
    if (!join_pieces(tree, tally, label)) {
        free(label);
        return false;
    }
    size_t count = census->component_count = sets_label(label, tally->piece_count);
    struct component *components = choose_anchors(tally, label, count);

    /* Poses that were optimized apart may have drifted into another basin, so they start anew. */
    bool fresh = tally->rejoined;
    for (size_t c = 0; c < count; c++)
        fresh |= !components[c].frame;
    struct random names = {hash_mix(node->election.epoch.nonce) ^ node->election.epoch.number};
    for (size_t c = 0; fresh && c < count; c++)
        components[c].frame = random_next(&names) | 2;

    census->placements = NEW(double, (count * pose_size(node->ledger.dim)));
    census->rolls = NEW(struct roll, census->roll_count = tree->member_count);
    for (size_t m = 0; m < tree->member_count; m++) {
        struct buffer *verdict = &tree->members[m].verdict;
        size_t first = tally->first_piece[m];
        pack_array(verdict, 14);
        pack_program(node, tally, fresh, verdict);
        pack_layout(components, label, first, tally->first_piece[m + 1] - first, &census->rolls[m],
                    verdict);
    }
    free(components);
    free(label);
    return true;
}
