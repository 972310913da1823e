#include "stages/sequence.h"

#include "node/state.h"
#include "solver/blocks.h"
#include "solver/chordal.h"

#include <inttypes.h>

static void cut_blocks(struct node *node)
{
    if (node->program.method == METHOD_TEAM)
        blocks_cut(&node->view.subgraph);
    else
        blocks_keep_whole(&node->view.subgraph);
}

static void begin_model(struct node *node, enum model model)
{
    const struct program *program = &node->program;
    struct problem *problem = &node->rounds.problem;
    cut_blocks(node);
    problem_init(problem, &node->view.subgraph, model);
    problem_pin(problem, program->anchors, program->anchor_count, node->view.poses);
    bool together = model != MODEL_POSE ? program->start == START_FAST
                                        : !rounds_are_final(node) ||
                                              (program->method == METHOD_TEAM && !program->holding);
    rounds_begin_stage(node, together ? &team_stage : &amm_stage);
}

static void stop_holding(struct node *node)
{
    node->program.holding = false;
    view_release_held(&node->view);
}

/* Each piece begins from its estimate if it has one, and else from its own chordal solution. */
static void begin_start(struct node *node)
{
    struct program *program = &node->program;
    struct view *view = &node->view;
    size_t size = pose_size(view->subgraph.dim);
    program->started = true;
    stop_holding(node);
    if (program->threshold > 0)
        weigh_for_start(node);
    cut_blocks(node);
    double *before = memory_clone(view->poses, view->subgraph.own * size, sizeof(double));
    chordal_solve(&view->subgraph, view->poses);
    for (size_t i = 0; i < view->subgraph.own; i++)
        if (program->piece_frames[view->subgraph.piece[i]])
            copy_doubles(view->poses + i * size, before + i * size, size);
    free(before);
    begin_model(node, MODEL_ROTATION);
}

static void finish(struct node *node, enum outcome outcome)
{
    node->outcome = outcome;
    if (node->program.holding || outcome == OUTCOME_SUPERSEDED)
        return;
    node_log(node, outcome == OUTCOME_CONVERGED ? SEVERITY_INFO : SEVERITY_WARNING,
             "%s at round %" PRIu64 " with cost %.9g, in a team of %zu",
             outcome == OUTCOME_CONVERGED ? "converged" : "reached the round limit", node->round,
             node->cost, node->rounds.tree.team_size);
}

static void after_survey(struct node *node)
{
    const struct program *program = &node->program;
    node->start_rounds += program->sequel == SEQUEL_START || program->weigh;
    if (!program->holding)
        stop_holding(node);
    if (program->threshold > 0)
        weigh_as_before(node);
    if (program->sequel == SEQUEL_START)
        begin_start(node);
    else if (program->weigh)
        rounds_begin_stage(node, &weigh_stage);
    else
        begin_model(node, MODEL_POSE);
}

static void after_weighing(struct node *node)
{
    enum sequel sequel = node->program.sequel;
    if (sequel == SEQUEL_TRIAL)
        stop_holding(node);
    if (sequel == SEQUEL_START)
        begin_start(node);
    else if (sequel == SEQUEL_DONE)
        finish(node, OUTCOME_CONVERGED);
    else
        begin_model(node, MODEL_POSE);
}

void sequence_next(struct node *node, const struct stage *ended, enum model model,
                   enum outcome outcome)
{
    struct view *view = &node->view;
    bool robust = node->program.threshold > 0;
    bool final = model == MODEL_POSE && node->program.sequel != SEQUEL_TRIAL;
    if (ended == &survey_stage) {
        after_survey(node);
    } else if (ended == &weigh_stage) {
        after_weighing(node);
    } else if (model == MODEL_ROTATION) {
        chordal_project(view->subgraph.dim, view->subgraph.own, view->poses);
        chordal_translations(&view->subgraph, view->poses);
        begin_model(node, MODEL_TRANSLATION);
    } else if (final && (!robust || outcome != OUTCOME_CONVERGED)) {
        finish(node, outcome);
    } else if (robust) {
        rounds_begin_stage(node, &weigh_stage);
    } else {
        begin_model(node, MODEL_POSE);
    }
}
