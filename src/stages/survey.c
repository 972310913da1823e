/*
 * The first stage of a revision. The root learns how the robots' pieces join into components. It
 * orders whether to run a start, which method follows, and which pose anchors each component.
 */
#include "base/sets.h"
#include "stages/grounding.h"
#include "stages/survey_root.h"
#include "wire/bodies.h"

struct survey {
    uint32_t *piece; /* of each remote pose, in its owner's numbering */
    struct survey_root root;
};

static enum next begin(struct context *context, void *state)
{
    struct survey *survey = state;
    const struct view *view = &context->view;
    survey->piece = NEW(uint32_t, view->subgraph.total);
    for (size_t b = 0; b < view->border_count; b++) {
        const struct border *border = &view->borders[b];
        struct buffer *share = &context->shares[b];
        share_begin(share, 1);
        pack_vector(share, border->shown_count * sizeof(uint32_t));
        for (size_t k = 0; k < border->shown_count; k++)
            put_u32(share, view->subgraph.piece[border->shown[k]]);
    }
    return NEXT_EXCHANGE;
}

static bool take_share(struct context *context, void *state, size_t index, struct reader *share)
{
    struct survey *survey = state;
    const struct border *border = &context->view.borders[index];
    return read_u32s(share, survey->piece + border->first_remote, border->remote_count, NONE);
}

static void list_contacts(const struct context *context, const struct survey *survey,
                          struct buffer *contacts)
{
    const struct view *view = &context->view;
    struct idmap seen = {0};
    for (size_t b = 0; b < view->border_count; b++) {
        const struct border *border = &view->borders[b];
        if (border->robot < context->robot)
            continue;
        idmap_clear(&seen);
        for (uint32_t e = (uint32_t)border->first_term; e < border->term_end; e++) {
            const struct term *term = &view->subgraph.terms[e];
            struct contact contact = {view->subgraph.piece[LESSER(term->i, term->j)], border->robot,
                                      survey->piece[GREATER(term->i, term->j)]};
            if (idmap_claim(&seen, idmap_pair(contact.piece, contact.other_piece), e) == e)
                contact_put(contacts, contact);
        }
    }
    idmap_free(&seen);
}

static void list_ties(const struct view *view, struct buffer *vector)
{
    struct piece_ties *ties = NEW(struct piece_ties, view->subgraph.piece_count);
    grounding_describe(view, ties);
    for (size_t p = 0; p < view->subgraph.piece_count; p++)
        piece_ties_put(vector, &ties[p]);
    free(ties);
}

/* Joins the remote poses that are in one piece of their owner's. */
static void join_remote_pieces(const struct view *view, const struct survey *survey, uint32_t *sets)
{
    struct idmap firsts = {0};
    for (size_t b = 0; b < view->border_count; b++) {
        const struct border *border = &view->borders[b];
        idmap_clear(&firsts);
        for (uint32_t k = 0; k < border->remote_count; k++) {
            uint32_t pose = (uint32_t)border->first_remote + k;
            sets_join(sets, pose, idmap_claim(&firsts, survey->piece[pose], pose));
        }
    }
    idmap_free(&firsts);
}

/* Whether some term gives a position alone, between things that no measured rotation joins. */
static bool is_tied_by_position(const struct view *view, const struct survey *survey)
{
    const struct subgraph *subgraph = &view->subgraph;
    const struct term *end = subgraph->terms + subgraph->shared_end;
    uint32_t *sets = sets_new(subgraph->total);
    bool tied = false;
    join_remote_pieces(view, survey, sets);
    for (const struct term *term = subgraph->terms; term < end; term++)
        if (term->kappa > 0)
            sets_join(sets, term->i, term->j);
    sets_label(sets, subgraph->total);
    for (const struct term *term = subgraph->terms; term < end; term++)
        tied |= term->kappa == 0 && term->tau > 0 &&
                (term_is_prior(term) || sets[term->i] != sets[term->j]);
    free(sets);
    return tied;
}

static enum next exchanged(struct context *context, void *state)
{
    const struct view *view = &context->view;
    const struct subgraph *subgraph = &view->subgraph;
    struct buffer pieces = {0}, contacts = {0}, ties = {0};
    for (size_t p = 0; p < subgraph->piece_count; p++) {
        const struct piece *piece = &view->pieces[p];
        piece_record_put(&pieces, &(struct piece_record){piece->anchor_id, piece->frame,
                                                         piece->pose_count, piece->fixed});
    }
    list_contacts(context, state, &contacts);
    if (subgraph->full)
        list_ties(view, &ties);
    struct survey_report report = {.round = context->round,
                                   .edge_ends = subgraph->inner_end + subgraph->shared_end,
                                   .borders = view->border_count,
                                   .holding = subgraph->term_count > subgraph->shared_end,
                                   .rejoined = view->rejoined,
                                   .unseen = view->unseen,
                                   .missing = view->missing,
                                   .pieces = bytes_of(&pieces),
                                   .contacts = bytes_of(&contacts),
                                   .by_position = is_tied_by_position(view, state),
                                   .ties = bytes_of(&ties)};
    survey_report_pack(&report, &context->report);
    buffer_free(&pieces);
    buffer_free(&contacts);
    buffer_free(&ties);
    return NEXT_REPORT;
}

/* False unless each of the vector's `count` numbers is below `bound`. */
static bool take_indices(struct bytes vector, uint32_t *indices, size_t count, size_t bound)
{
    bool sound = vector.size == count * sizeof *indices;
    for (size_t k = 0; sound && k < count; k++) {
        indices[k] = take_u32(&vector);
        sound = indices[k] < bound;
    }
    return sound;
}

static bool take_components(struct components *components, size_t pieces, struct reader *reader,
                            struct survey_verdict *verdict)
{
    size_t count = verdict->frames.size / sizeof(uint64_t);
    size_t anchored = verdict->anchored.size / sizeof(uint32_t);
    if (count > pieces || anchored > pieces)
        return false;
    *components = (struct components){.list = NEW(struct component, count),
                                      .frames = NEW(struct frame, count),
                                      .count = count,
                                      .of_piece = NEW(uint32_t, pieces),
                                      .anchored = NEW(uint32_t, anchored),
                                      .anchored_count = anchored};
    for (size_t k = 0; k < count; k++)
        components->frames[k].id = take_u64(&verdict->frames);
    for (size_t k = 0; verdict->components.size; k++)
        components->list[k] = component_take(reader, &verdict->components);
    return reader_ok(reader) &&
           take_indices(verdict->component_of_piece, components->of_piece, pieces, count) &&
           take_indices(verdict->anchored, components->anchored, anchored, pieces);
}

/* Only the team step knows the full cost and the affine start. */
static bool can_follow(const struct subgraph *subgraph, const struct orders *orders)
{
    if (subgraph->full && (orders->method != METHOD_TEAM || orders->holding))
        return false;
    return orders->start == START_FAST || !(subgraph->full || orders->affine);
}

static enum next take_verdict(struct context *context, void *state, struct reader *reader)
{
    struct survey_verdict verdict;
    (void)state;
    if (!survey_verdict_read(reader, &verdict) ||
        !take_components(&context->components, context->view.subgraph.piece_count, reader,
                         &verdict) ||
        !can_follow(&context->view.subgraph, &verdict.orders))
        return NEXT_REFUSE;
    context->orders = verdict.orders;
    if (context->view.subgraph.full)
        grounding_apply(context);
    context->round = verdict.orders.round;
    /* A survey that leads straight to the poses is not counted, as the paper has none. */
    context->start_rounds += verdict.orders.fresh || verdict.orders.weigh;
    return NEXT_DONE;
}

static void end(struct context *context, void *state)
{
    struct survey *survey = state;
    (void)context;
    free(survey->piece);
    survey_root_free(&survey->root);
}

static bool take_report(struct context *context, void *state, size_t member, struct reader *report)
{
    return survey_root_take_report(&((struct survey *)state)->root, context->root, member, report);
}

static bool judge(struct context *context, void *state)
{
    return survey_root_judge(&((struct survey *)state)->root, context);
}

const struct stage survey_stage = {.size = sizeof(struct survey),
                                   .relayed = true,
                                   .begin = begin,
                                   .take_share = take_share,
                                   .exchanged = exchanged,
                                   .take_verdict = take_verdict,
                                   .end = end,
                                   .take_report = take_report,
                                   .judge = judge};
