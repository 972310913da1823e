#include "stages/run.h"

#include "solver/blocks.h"
#include "stages/sequence.h"

#include <assert.h>

/* Generous for any one task, apart from factoring the blocks. */
#define FLOPS_PER_EDGE 1e4

struct run *run_new(const struct view *view)
{
    struct run *run = NEW(struct run, 1);
    run->context = (struct context){.view = *view,
                                    .stage = STAGE_SURVEY,
                                    .previous = STAGE_NONE,
                                    .orders.missing = NONE,
                                    .team_cost = NAN,
                                    .gap = NAN,
                                    .shares = NEW(struct buffer, view->border_count)};
    run->inbox = NEW(struct buffer, view->border_count);
    run->awaited = TASK_BEGIN;
    return run;
}

void run_lead(struct run *run, const struct solver_settings *settings, const uint32_t *members,
              size_t member_count, uint32_t features, uint64_t seed)
{
    struct root *root = NEW(struct root, 1);
    *root = (struct root){.settings = *settings,
                          .seed = seed,
                          .features = features,
                          .members = NEW(struct root_member, member_count),
                          .member_count = member_count};
    for (uint32_t m = 0; m < member_count; m++) {
        root->members[m].robot = members[m];
        idmap_claim(&root->rank, members[m], m);
    }
    run->context.root = root;
}

void run_stop(struct run *run)
{
    if (run->stage)
        run->stage->end(&run->context, run->state);
    free(run->state);
    problem_free(&run->context.problem);
    run->stage = NULL;
    run->state = NULL;
    run->awaited = TASK_NONE;
}

static void root_free(struct root *root)
{
    for (size_t m = 0; m < root->member_count; m++) {
        buffer_free(&root->members[m].report);
        buffer_free(&root->members[m].verdict);
        free(root->members[m].components);
        free(root->members[m].anchored);
    }
    free(root->members);
    idmap_free(&root->rank);
    free(root->placements);
    free(root);
}

void run_free(struct run *run)
{
    struct context *context = &run->context;
    assert(!run->stage);
    for (size_t b = 0; b < context->view.border_count; b++) {
        buffer_free(&context->shares[b]);
        buffer_free(&run->inbox[b]);
    }
    if (context->root)
        root_free(context->root);
    free(context->shares);
    free(context->components.list);
    free(context->components.frames);
    free(context->components.of_piece);
    free(context->components.anchored);
    free(context->segment);
    buffer_free(&context->report);
    view_free(&context->view);
    free(run->inbox);
    buffer_free(&run->verdict);
    decoder_free(&run->decoder);
    free(run);
}

static void refuse(struct run *run, enum body_kind kind, uint32_t culprit)
{
    run->refused = kind;
    run->culprit = culprit;
    run->awaited = TASK_NONE;
}

static void end_stage(struct run *run)
{
    struct context *context = &run->context;
    enum stage_name next = sequence_next(context);
    run_stop(run);
    context->previous = context->stage;
    context->stage = next;
    run->awaited = next == STAGE_NONE ? TASK_NONE : TASK_BEGIN;
}

static void follow(struct run *run, enum next next)
{
    run->shares_due = next == NEXT_EXCHANGE || next == NEXT_REPORT_AND_EXCHANGE;
    run->report_due = next == NEXT_REPORT || next == NEXT_REPORT_AND_EXCHANGE;
    run->relayed = run->stage->relayed && run->context.orders.relay;
    /* Relayed shares take the report's place in the tree. */
    assert(!run->relayed || next != NEXT_REPORT_AND_EXCHANGE);
    if (next == NEXT_DONE)
        end_stage(run);
    else if (next == NEXT_REFUSE)
        refuse(run, BODY_DOWN, NONE);
    else
        run->awaited = run->shares_due ? TASK_SHARES : TASK_VERDICT;
}

static void begin_stage(struct run *run)
{
    run->stage = sequence_prepare(&run->context);
    run->state = memory_new(1, run->stage->size);
    follow(run, run->stage->begin(&run->context, run->state));
}

static void read_shares(struct run *run)
{
    for (uint32_t b = 0; b < run->context.view.border_count; b++) {
        struct reader share = decoder_open(&run->decoder, bytes_of(&run->inbox[b]));
        read_skip(&share); /* its kind */
        if (!run->stage->take_share(&run->context, run->state, b, &share)) {
            refuse(run, BODY_SHARE, b);
            return;
        }
    }
    follow(run, run->stage->exchanged(&run->context, run->state));
}

static void judge(struct run *run)
{
    struct root *root = run->context.root;
    for (uint32_t m = 0; m < root->member_count; m++) {
        struct reader report = decoder_open(&run->decoder, bytes_of(&root->members[m].report));
        root->members[m].verdict.size = 0;
        if (!run->stage->take_report(&run->context, run->state, m, &report)) {
            refuse(run, BODY_UP, m);
            return;
        }
    }
    if (!run->stage->judge(&run->context, run->state))
        refuse(run, BODY_UP, NONE);
}

static void read_verdict(struct run *run)
{
    struct reader verdict = decoder_open(&run->decoder, bytes_of(&run->verdict));
    follow(run, run->stage->take_verdict(&run->context, run->state, &verdict));
}

void run_task(struct run *run, enum task task)
{
    assert(task == TASK_JUDGE ? run->context.root && run->stage : task == run->awaited);
    run->shares_due = run->report_due = false;
    if (task == TASK_BEGIN)
        begin_stage(run);
    else if (task == TASK_SHARES)
        read_shares(run);
    else if (task == TASK_JUDGE)
        judge(run);
    else
        read_verdict(run);
}

double run_effort(const struct run *run, enum task task)
{
    const struct context *context = &run->context;
    const struct subgraph *subgraph = &context->view.subgraph;
    if (task == TASK_JUDGE)
        return FLOPS_PER_EDGE * (double)context->root->edges;
    double effort = FLOPS_PER_EDGE * (double)subgraph->term_count;
    /* The paper's methods factor the whole graph. Until that is analysed, it may be dense. */
    if (task == TASK_BEGIN && context->orders.method != METHOD_TEAM)
        return effort + pow((double)(subgraph->own * twist_size(subgraph->dim)), 3) / 3;
    return effort + blocks_flops(subgraph);
}
