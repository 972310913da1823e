#include "wire/edges.h"

#include "graph/weights.h"

/* The head of a whole record. Below these, it has a bit for each information entry that is sent. */
enum {
    HAS_INFORMATION = 1 << 21,
    HAS_WEIGHTS = 1 << 22, /* they do not follow from the information */
    HAS_LEVER = 1 << 23,
    KIND_SHIFT = 24,
};

enum { ENDS_SIZE = 24 }; /* the two ids, and the ordinal with or without the head */

static bool weights_follow(size_t dim, const struct edge_record *record)
{
    struct edge derived = {0};
    return record->has_information &&
           weights_from_information(dim, record->information, &derived, &(struct error){0}) &&
           derived.kappa == record->edge.kappa && derived.tau == record->edge.tau;
}

static uint32_t make_head(size_t dim, const struct edge_record *record)
{
    uint32_t head = (uint32_t)record->edge.kind << KIND_SHIFT;
    for (size_t k = 0; record->has_information && k < information_size(dim); k++)
        head |= (uint32_t)(record->information[k] != 0) << k;
    if (record->has_information)
        head |= HAS_INFORMATION;
    if (!weights_follow(dim, record))
        head |= HAS_WEIGHTS;
    for (size_t k = 0; k < dim; k++)
        if (record->edge.lever[k] != 0)
            head |= HAS_LEVER;
    return head;
}

void edge_record_put(struct buffer *out, enum edge_form form, size_t dim,
                     const struct edge_record *record)
{
    const struct edge *edge = &record->edge;
    uint32_t head = form == FORM_WHOLE ? make_head(dim, record) : HAS_WEIGHTS;
    put_u64(out, edge->from);
    put_u64(out, edge->to);
    if (form == FORM_WHOLE) {
        put_u32(out, (uint32_t)record->ordinal);
        put_u32(out, head);
    } else {
        put_u64(out, record->ordinal);
    }
    put_doubles(out, edge->measured, coordinates_size(dim));
    if (head & HAS_WEIGHTS)
        put_doubles(out, (double[]){edge->kappa, edge->tau}, 2);
    if (head & HAS_LEVER)
        put_doubles(out, edge->lever, dim);
    for (size_t k = 0; k < information_size(dim); k++)
        if (head >> k & 1)
            put_doubles(out, &record->information[k], 1);
}

static bool take_numbers(struct bytes *vector, double *values, size_t count, double limit)
{
    struct reader checker = {.decoder = &(struct decoder){0}};
    if (vector->size < count * sizeof *values)
        return false;
    take_doubles(&checker, vector, values, count, limit);
    return reader_ok(&checker);
}

static bool take_weights(struct bytes *vector, size_t dim, uint32_t head,
                         struct edge_record *record)
{
    struct edge *edge = &record->edge;
    double weights[2] = {0};
    if ((head & HAS_WEIGHTS && !take_numbers(vector, weights, 2, GRAPH_INFORMATION_LIMIT)) ||
        (head & HAS_LEVER && !take_numbers(vector, edge->lever, dim, GRAPH_COORDINATE_LIMIT)))
        return false;
    for (size_t k = 0; k < information_size(dim); k++)
        if (head >> k & 1 &&
            !take_numbers(vector, &record->information[k], 1, GRAPH_INFORMATION_LIMIT))
            return false;
    record->has_information = head & HAS_INFORMATION;
    if (!record->has_information)
        weights_to_information(dim, weights[0], weights[1], record->information);
    else if (!weights_from_information(dim, record->information, edge, &(struct error){0}))
        return false;
    if (head & HAS_WEIGHTS) {
        edge->kappa = weights[0];
        edge->tau = weights[1];
    }
    return edge->kappa >= 0 && edge->tau >= 0;
}

static bool is_sound(size_t dim, const struct edge *edge)
{
    bool only_spatial = edge->kind == EDGE_DIRECTION_PRIOR || edge->kind == EDGE_QUATERNION_PRIOR;
    return kind_is_prior(edge->kind) == (edge->from == edge->to) && (dim == 3 || !only_spatial) &&
           coordinates_check(dim, edge->measured, &(struct error){0});
}

bool edge_record_take(struct bytes *vector, enum edge_form form, size_t dim,
                      struct edge_record *record)
{
    struct edge *edge = &record->edge;
    uint32_t head = HAS_WEIGHTS;
    *record = (struct edge_record){0};
    if (vector->size < ENDS_SIZE)
        return false;
    edge->from = take_u64(vector);
    edge->to = take_u64(vector);
    record->ordinal = form == FORM_WHOLE ? take_u32(vector) : take_u64(vector);
    if (form == FORM_WHOLE)
        head = take_u32(vector);
    if (head >> KIND_SHIFT >= EDGE_KINDS || record->ordinal > UINT32_MAX)
        return false;
    edge->kind = (enum edge_kind)(head >> KIND_SHIFT);
    return take_numbers(vector, edge->measured, coordinates_size(dim), GRAPH_COORDINATE_LIMIT) &&
           take_weights(vector, dim, head, record) && is_sound(dim, edge);
}
