#include "stages/survey.h"

#include "node/state.h"

struct survey {
    uint32_t *ghost_piece;  /* by pose index */
    uint32_t *piece_anchor; /* an own pose */
    struct tally tally;
};

void program_free(struct program *program)
{
    for (size_t k = 0; k < program->census.roll_count; k++) {
        free(program->census.rolls[k].components);
        free(program->census.rolls[k].anchored);
    }
    free(program->census.rolls);
    free(program->census.placements);
    free(program->piece_frames);
    free(program->piece_component);
    free(program->frames);
    free(program->anchors);
    free(program->segment);
    *program = (struct program){0};
}

static void begin(struct node *node, void *state)
{
    struct survey *survey = state;
    const struct view *view = &node->view;
    survey->ghost_piece = NEW(uint32_t, view->subgraph.total);
    for (size_t b = 0; b < view->border_count; b++) {
        const struct border *border = &view->borders[b];
        struct buffer *share = node_begin_body(node, BODY_SHARE, 1);
        pack_vector(share, border->shown_count * sizeof(uint32_t));
        for (size_t k = 0; k < border->shown_count; k++)
            put_u32(share, view->subgraph.piece[border->shown[k]]);
        rounds_send_share(node, border);
    }
    rounds_await_shares(node);
}

static bool take_share(struct node *node, void *state, size_t index, struct reader *share)
{
    struct survey *survey = state;
    const struct border *border = &node->view.borders[index];
    return read_u32s(share, survey->ghost_piece + border->first_ghost, border->ghost_count, NONE);
}

static bool anchors_better(const struct own_pose *a, const struct own_pose *b)
{
    return a->fixed != b->fixed ? a->fixed : a->id < b->id;
}

static void pack_pieces(struct node *node, struct survey *survey, struct buffer *report)
{
    const struct subgraph *subgraph = &node->view.subgraph;
    const struct ledger *ledger = &node->ledger;
    uint64_t *frames = node->program.piece_frames = NEW(uint64_t, subgraph->piece_count);
    uint32_t *anchors = survey->piece_anchor = NEW(uint32_t, subgraph->piece_count);
    uint32_t *sizes = NEW(uint32_t, subgraph->piece_count);
    for (uint32_t i = 0; i < subgraph->own; i++) {
        const struct own_pose *pose = &ledger->poses[i];
        uint32_t piece = subgraph->piece[i];
        uint64_t frame = pose->frame == NONE ? 0 : ledger->frames[pose->frame].id;
        if (!sizes[piece] || anchors_better(pose, &ledger->poses[anchors[piece]]))
            anchors[piece] = i;
        frames[piece] = !sizes[piece]++ || frames[piece] == frame ? frame : 0;
    }
    pack_vector(report, subgraph->piece_count * PIECE_RECORD_SIZE);
    for (size_t piece = 0; piece < subgraph->piece_count; piece++) {
        put_u64(report, ledger->poses[anchors[piece]].id);
        put_u64(report, frames[piece]);
        put_u32(report, sizes[piece]);
        put_u32(report, ledger->poses[anchors[piece]].fixed);
    }
    free(sizes);
}

static void pack_contacts(const struct node *node, const struct survey *survey,
                          struct buffer *report)
{
    const struct view *view = &node->view;
    struct buffer contacts = {0};
    struct idmap seen = {0};
    for (size_t b = 0; b < view->border_count; b++) {
        const struct border *border = &view->borders[b];
        if (border->peer->link.robot < node->endpoint.robot)
            continue;
        idmap_clear(&seen);
        for (uint32_t e = (uint32_t)border->first_term; e < border->term_end; e++) {
            const struct term *term = &view->subgraph.terms[e];
            uint32_t piece = view->subgraph.piece[LESSER(term->i, term->j)];
            uint32_t other = survey->ghost_piece[GREATER(term->i, term->j)];
            if (idmap_claim(&seen, idmap_pair(piece, other), e) != e)
                continue;
            put_u32(&contacts, piece);
            put_u32(&contacts, border->peer->link.robot);
            put_u32(&contacts, other);
        }
    }
    pack_bytes(report, bytes_of(&contacts));
    buffer_free(&contacts);
    idmap_free(&seen);
}

static void exchanged(struct node *node, void *state)
{
    const struct view *view = &node->view;
    struct buffer *report = tree_report(&node->rounds.tree);
    pack_array(report, 9);
    pack_count(report, node->round);
    pack_count(report, view->subgraph.inner_end + view->subgraph.shared_end);
    pack_count(report, view->border_count);
    pack_flag(report, view->subgraph.term_count > view->subgraph.shared_end);
    pack_count(report, view->missing);
    pack_flag(report, view->rejoined);
    pack_flag(report, view->unseen);
    pack_pieces(node, state, report);
    pack_contacts(node, state, report);
    node->rounds.awaiting_verdict = true;
}

static bool read_layout(struct node *node, const struct survey *survey, struct reader *verdict)
{
    struct program *program = &node->program;
    size_t pieces = node->view.subgraph.piece_count;
    struct bytes frames = read_vector(verdict, sizeof(uint64_t), &program->frame_count);
    if (!reader_check(verdict, program->frame_count <= pieces))
        return false;
    program->frames = NEW(struct frame, program->frame_count);
    for (size_t k = 0; k < program->frame_count; k++)
        program->frames[k].id = take_u64(&frames);
    program->piece_component = NEW(uint32_t, pieces);
    read_u32s(verdict, program->piece_component, pieces, (uint32_t)program->frame_count);

    struct bytes anchors = read_vector(verdict, sizeof(uint32_t), &program->anchor_count);
    program->anchors = NEW(uint32_t, program->anchor_count);
    for (size_t k = 0; k < program->anchor_count; k++) {
        uint32_t piece = take_u32(&anchors);
        if (!reader_check(verdict, piece < pieces && k < pieces))
            return false;
        program->anchors[k] = survey->piece_anchor[piece];
    }
    return reader_ok(verdict);
}

static bool take_verdict(struct node *node, void *state, struct reader *verdict)
{
    struct program *program = &node->program;
    program->sequel = read_flag(verdict) ? SEQUEL_START : SEQUEL_SOLVE;
    program->weigh = read_flag(verdict);
    program->threshold = read_real(verdict, WIRE_LENGTH_LIMIT);
    program->start = (enum start)read_count(verdict, START_PLAIN);
    program->method = (enum method)read_count(verdict, METHOD_COUNT - 1);
    program->holding = read_flag(verdict);
    program->relay = read_flag(verdict);
    program->missing = (uint32_t)read_count(verdict, ROBOT_LIMIT);
    uint64_t round = read_count(verdict, COUNTER_LIMIT / 2);
    program->last_round = read_count(verdict, COUNTER_LIMIT);
    program->segments = (size_t)read_count(verdict, UINT32_MAX);
    if (!read_layout(node, state, verdict))
        return false;
    node->round = round;
    node->rounds.outcome = OUTCOME_CONVERGED;
    return true;
}

static void end(struct node *node, void *state)
{
    struct survey *survey = state;
    (void)node;
    free(survey->ghost_piece);
    free(survey->piece_anchor);
    tally_free(&survey->tally);
}

static bool take_report(struct node *node, void *state, size_t member, struct reader *report)
{
    return tally_take_report(node, &((struct survey *)state)->tally, member, report);
}

static bool judge(struct node *node, void *state)
{
    return tally_judge(node, &((struct survey *)state)->tally);
}

const struct stage survey_stage = {.size = sizeof(struct survey),
                                   .begin = begin,
                                   .take_share = take_share,
                                   .exchanged = exchanged,
                                   .take_verdict = take_verdict,
                                   .end = end,
                                   .take_report = take_report,
                                   .judge = judge};
