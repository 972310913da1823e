#include "stages/grounding.h"

static void count_prior(const struct view *view, size_t e, struct piece_ties *ties)
{
    const struct subgraph *subgraph = &view->subgraph;
    const struct term *term = &subgraph->terms[e];
    enum edge_kind kind = subgraph_kind(subgraph, e);
    if (view->sources[e].entry == NONE && kind == EDGE_POSE_PRIOR)
        ties->fixes++;
    else
        ties->priors++;
    if (kind == EDGE_DIRECTION_PRIOR)
        return;
    ties->headings += term->kappa > 0;
    if (term->tau > 0 && ties->positions++ == 0)
        copy_doubles(ties->near, subgraph_measured(subgraph, e) + rotation_size(subgraph->dim),
                     subgraph->dim);
}

void grounding_describe(const struct view *view, struct piece_ties *pieces)
{
    const struct subgraph *subgraph = &view->subgraph;
    for (size_t p = 0; p < subgraph->piece_count; p++) {
        pieces[p] = (struct piece_ties){0};
        copy_doubles(pieces[p].near, view->pieces[p].home + rotation_size(subgraph->dim),
                     subgraph->dim);
    }
    for (size_t e = 0; e < subgraph->inner_end; e++)
        if (term_is_prior(&subgraph->terms[e]))
            count_prior(view, e, &pieces[subgraph->piece[subgraph->terms[e].i]]);
}

/* One FIX pose and nothing else only says where the component belongs, as an anchor does. */
enum grounding grounding_of(const struct piece_ties *sum, bool in_world_frame)
{
    if (!sum->priors && sum->fixes < 2)
        return in_world_frame ? GROUNDING_FORMER : GROUNDING_NONE;
    return sum->headings || sum->positions > 1 ? GROUNDING_FIRM : GROUNDING_LOOSE;
}

const struct component *grounding_component_of(const struct context *context, size_t pose)
{
    return &context->components
                .list[context->components.of_piece[context->view.subgraph.piece[pose]]];
}

void grounding_apply(struct context *context)
{
    struct view *view = &context->view;
    struct subgraph *subgraph = &view->subgraph;
    size_t dim = subgraph->dim, size = pose_size(dim), t = rotation_size(dim);
    for (size_t i = 0; i < subgraph->own; i++) {
        const struct component *component = grounding_component_of(context, i);
        const struct piece *piece = &view->pieces[subgraph->piece[i]];
        if (component->grounding == GROUNDING_NONE || !piece->frame)
            continue;
        double placement[POSE_MAX], before[POSE_MAX];
        copy_doubles(placement, piece->placement, size);
        add_scaled(dim, placement + t, -1, component->origin);
        copy_doubles(before, view->poses + i * size, size);
        pose_compose(dim, placement, before, view->poses + i * size);
    }
    for (size_t e = 0; e < subgraph->inner_end; e++) {
        if (!term_is_prior(&subgraph->terms[e]))
            continue;
        const struct component *component = grounding_component_of(context, subgraph->terms[e].i);
        if (!component_is_grounded(component)) {
            view->sources[e].kappa = view->sources[e].tau = 0;
            view_set_weight(view, e, 1);
        } else if (subgraph_kind(subgraph, e) != EDGE_DIRECTION_PRIOR) {
            add_scaled(dim, subgraph->measured + e * size + t, -1, component->origin);
        }
    }
}

void grounding_pin_anchors(struct context *context)
{
    const struct components *components = &context->components;
    size_t dim = context->view.subgraph.dim;
    uint32_t *free_anchors = NEW(uint32_t, components->anchored_count), count = 0;
    for (size_t k = 0; k < components->anchored_count; k++) {
        const struct piece *piece = &context->view.pieces[components->anchored[k]];
        const struct component *component = grounding_component_of(context, piece->anchor);
        if (!component_is_grounded(component)) {
            free_anchors[count++] = piece->anchor;
            continue;
        }
        /* If priors give positions, the input's own may be continents away from them. */
        double target[POSE_MAX];
        copy_doubles(target, piece->home, pose_size(dim));
        add_scaled(dim, target + rotation_size(dim), -1, component->origin);
        if (component->has_positions)
            zero_doubles(target + rotation_size(dim), dim);
        problem_pin_weakly(&context->problem, piece->anchor, target,
                           component->grounding == GROUNDING_LOOSE);
    }
    problem_pin(&context->problem, free_anchors, count, context->view.poses);
    free(free_anchors);
}
