#include "wire/edges.h"

size_t edge_record_size(size_t dim)
{
    return 3 * sizeof(uint64_t) + (coordinates_size(dim) + 2) * sizeof(double);
}

void edge_record_put(struct buffer *out, size_t dim, const struct edge *edge, uint64_t ordinal)
{
    put_u64(out, edge->from);
    put_u64(out, edge->to);
    put_u64(out, ordinal);
    put_doubles(out, edge->measured, coordinates_size(dim));
    put_doubles(out, (double[]){edge->kappa, edge->tau}, 2);
}

bool edge_record_take(struct reader *reader, struct bytes *vector, size_t dim, struct edge *edge,
                      uint64_t *ordinal)
{
    struct error unused;
    *edge = (struct edge){.from = take_u64(vector)};
    edge->to = take_u64(vector);
    *ordinal = take_u64(vector);
    take_doubles(reader, vector, edge->measured, coordinates_size(dim), GRAPH_COORDINATE_LIMIT);
    take_doubles(reader, vector, &edge->kappa, 1, GRAPH_INFORMATION_LIMIT);
    take_doubles(reader, vector, &edge->tau, 1, GRAPH_INFORMATION_LIMIT);
    return reader_check(reader, edge->from != edge->to && edge->kappa >= 0 && edge->tau >= 0 &&
                                    coordinates_check(dim, edge->measured, &unused));
}
