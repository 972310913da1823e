#include "correct/region.h"

/* A closure that was taken may be strained a little, but one this far out is a false one. */
#define STRAIN_MOST 3

/* Parts of the world's frame each have their own origin. */
static void change_frame(size_t dim, const struct frame *from, const struct frame *to,
                         const double *pose, double *out)
{
    double change[POSE_MAX];
    if (frames_equal(dim, from, to)) {
        copy_doubles(out, pose, pose_size(dim));
        return;
    }
    pose_between(dim, to->placement, from->placement, change);
    pose_compose(dim, change, pose, out);
}

/* False if the pose has no estimate in the region's frame. */
static bool find_value(const struct region *region, uint32_t pose, double *value)
{
    struct estimate estimate = mesh_estimate(region->mesh, pose);
    if (!estimate.work || estimate.frame->id != region->frame.id)
        return false;
    change_frame(region->mesh->archive->atlas.dim, estimate.frame, &region->frame, estimate.work,
                 value);
    return true;
}

static uint32_t place_of(struct region *region, uint32_t pose, const double *value)
{
    const struct atlas *atlas = &region->mesh->archive->atlas;
    uint32_t *place = &region->mesh->poses[pose].place;
    if (*place == NONE) {
        *place = (uint32_t)region->member_count;
        struct member_pose *member =
            APPEND(region->members, region->member_count, region->member_capacity);
        *member = (struct member_pose){pose, pose == region->anchor || atlas->poses[pose].fixed};
        copy_doubles(member->value, value, pose_size(atlas->dim));
    }
    return *place;
}

/* Under the full cost, a patch asks of the two weights only whether they are zero. */
static void weigh_by_traces(size_t dim, struct strand *strand)
{
    size_t order = twist_size(dim);
    strand->term.kappa = strand->term.tau = 0;
    for (size_t k = 0; k < order; k++)
        *(k < dim ? &strand->term.tau : &strand->term.kappa) +=
            strand->measurement.information[k * order + k];
}

/* False if the cost does not use the edge. Priors count only once they have placed the map. */
static bool read_strand(const struct region *region, uint32_t edge, struct strand *strand)
{
    const struct archive *archive = region->mesh->archive;
    const struct rules *rules = region->rules;
    size_t dim = archive->atlas.dim, t = rotation_size(dim);
    struct record record = archive_record(archive, archive->atlas.edges[edge].shelf);
    const struct edge *read = &record.edge.edge;
    bool prior = kind_is_prior(read->kind);
    if (rules->full ? prior && region->frame.id != FRAME_OF_WORLD : !edge_is_chordal(read))
        return false;
    strand->term = (struct term){
        .kappa = edge_kappa(dim, read, rules->convention), .tau = read->tau, .scale = 1};
    strand->edge = edge;
    strand->weight = 1;
    strand->odometry = read->kind == EDGE_POSES && edge_is_followed(&archive->atlas, edge);
    strand->measurement.kind = read->kind;
    strand->measurement.freedoms = twist_size(dim);
    if (rules->full) {
        measurement_init(&strand->measurement, dim, read, record.edge.information,
                         rules->convention);
        weigh_by_traces(dim, strand);
    }
    pose_from_coordinates(dim, read->measured, strand->measured);
    if (prior && read->kind != EDGE_DIRECTION_PRIOR)
        add_scaled(dim, strand->measured + t, -1, region->frame.placement + t);
    return true;
}

double strand_cost(const struct region *region, const struct strand *strand, const double *from,
                   const double *to)
{
    size_t dim = region->mesh->archive->atlas.dim;
    double found[POSE_MAX];
    if (region->rules->full)
        return measurement_chi2(dim, &strand->measurement, strand->measured, from, to);
    pose_between(dim, from, to, found);
    return pose_distance(dim, found, strand->measured, strand->term.kappa, strand->term.tau);
}

static bool add_strand(struct region *region, uint32_t edge)
{
    const struct atlas_edge *ends = &region->mesh->archive->atlas.edges[edge];
    double from[POSE_MAX], to[POSE_MAX];
    struct strand strand;
    if (!find_value(region, ends->from, from) || !find_value(region, ends->to, to) ||
        !read_strand(region, edge, &strand))
        return false;
    /* Not every verdict of a team-mate's has come, so the fit is looked at too. */
    if (region->rules->robust && !region->with_rejected && edge != region->closure &&
        !strand.odometry &&
        (mesh_is_rejected(region->mesh, edge) ||
         strand_cost(region, &strand, from, to) > STRAIN_MOST * strand_threshold(region, &strand)))
        return false;
    strand.term.i = place_of(region, ends->from, from);
    strand.term.j = place_of(region, ends->to, to);
    *APPEND(region->strands, region->strand_count, region->strand_capacity) = strand;
    return true;
}

bool region_init(struct region *region, struct mesh *mesh, const struct rules *rules,
                 uint32_t closure)
{
    const struct frame *frame = mesh_estimate(mesh, mesh->archive->atlas.edges[closure].to).frame;
    *region = (struct region){mesh, rules, closure, *frame, mesh_anchor(mesh, frame)};
    return add_strand(region, closure);
}

void region_free(struct region *region)
{
    for (size_t k = 0; k < region->member_count; k++)
        region->mesh->poses[region->members[k].pose].place = NONE;
    free(region->members);
    free(region->strands);
}

static void expand(struct region *region)
{
    const struct mesh *mesh = region->mesh;
    const struct atlas *atlas = &mesh->archive->atlas;
    uint32_t pose = region->members[region->expanded].pose;
    for (uint32_t e = mesh->poses[pose].last_edge; e != NONE; e = mesh_next(mesh, pose, e)) {
        const struct mesh_pose *other = &mesh->poses[mesh_far_end(mesh, pose, e)];
        bool counts = e != region->closure && (e < region->horizon || edge_is_followed(atlas, e));
        if (counts && !atlas->edges[e].removed && other->tied && other->place >= region->expanded)
            add_strand(region, e);
    }
    region->expanded++;
}

void region_grow(struct region *region, size_t size)
{
    while (region->expanded < size && !region_is_whole(region))
        expand(region);
}

static bool is_free(const struct region *region, size_t member)
{
    return member < region->expanded && !region->members[member].held;
}

void region_make_patch(const struct region *region, struct patch *patch)
{
    size_t dim = region->mesh->archive->atlas.dim, size = pose_size(dim);
    uint32_t *number = NEW(uint32_t, region->member_count), own = 0;
    for (size_t k = 0; k < region->member_count; k++)
        own += is_free(region, k);
    *patch = (struct patch){.poses = NEW(double, (region->member_count * size))};
    for (uint32_t k = 0, next_free = 0, next_held = own; k < region->member_count; k++) {
        number[k] = is_free(region, k) ? next_free++ : next_held++;
        copy_doubles(patch->poses + number[k] * size, region->members[k].value, size);
    }
    struct subgraph *subgraph = &patch->subgraph;
    subgraph_init(subgraph, dim, own, region->strand_count);
    subgraph->full = region->rules->full;
    if (subgraph->full)
        subgraph->measurements = NEW(struct measurement, region->strand_count);
    for (int free_ends = 2; free_ends > 0; free_ends--)
        for (size_t k = 0; k < region->strand_count; k++) {
            const struct strand *strand = &region->strands[k];
            struct term term = strand->term;
            term.i = number[term.i];
            term.j = number[term.j];
            if ((term.i < own) + (term.j < own) != free_ends)
                continue;
            term.kappa *= strand->weight;
            term.tau *= strand->weight;
            term.scale = strand->weight;
            if (subgraph->full)
                subgraph->measurements[subgraph->term_count] = strand->measurement;
            subgraph_add(subgraph, term, strand->measured);
        }
    free(number);
}

void region_take_poses(struct region *region, const double *poses, size_t count)
{
    size_t size = pose_size(region->mesh->archive->atlas.dim);
    for (size_t k = 0, at = 0; at < count; k++)
        if (!region->members[k].held)
            copy_doubles(region->members[k].value, poses + at++ * size, size);
}

void region_apply(struct region *region, const double *poses, size_t count)
{
    size_t dim = region->mesh->archive->atlas.dim;
    region_take_poses(region, poses, count);
    for (size_t k = 0, at = 0; at < count; k++) {
        const struct member_pose *member = &region->members[k];
        if (member->held)
            continue;
        double work[POSE_MAX];
        change_frame(dim, &region->frame, mesh_estimate(region->mesh, member->pose).frame,
                     member->value, work);
        mesh_move(region->mesh, member->pose, work);
        at++;
    }
}
