#include "formats/jrl_write.h"

#include "formats/escape.h"
#include "formats/number.h"
#include "geometry/symmetric.h"
#include "graph/ownership.h"

#include <inttypes.h>

struct writer {
    struct buffer *out;
    const struct graph *graph;
    const struct recording *recording;
    unsigned char letters[KEY_LETTERS];
    size_t robots;
};

/* Goes before each member of a list or an object. */
static void separate(struct buffer *out, const char *blank)
{
    char last = out->data[out->size - 1];
    if (last != '[' && last != '{')
        buffer_add_text(out, ",");
    buffer_add_text(out, blank);
}

static void write_list(struct buffer *out, const char *name, const double *numbers, size_t count)
{
    buffer_printf(out, ",\"%s\":[", name);
    for (size_t k = 0; k < count; k++) {
        separate(out, "");
        number_write(out, numbers[k]);
    }
    buffer_add_text(out, "]");
}

/* The members of a pose's object, and its closing brace. */
static void write_pose(struct buffer *out, size_t dim, const double *value)
{
    static const char *const names[] = {"x", "y", "theta"};
    buffer_printf(out, "\"type\":\"Pose%zu\"", dim);
    if (dim == 3) {
        write_list(out, "translation", value, 3);
        write_list(out, "rotation", (double[]){value[6], value[3], value[4], value[5]}, 4);
    }
    for (size_t k = 0; dim == 2 && k < COUNT_OF(names); k++) {
        buffer_printf(out, ",\"%s\":", names[k]);
        number_write(out, value[k]);
    }
    buffer_add_text(out, "}");
}

/* In 3D the rotation comes first. */
static void write_covariance(struct buffer *out, size_t dim, const double *upper)
{
    size_t order = twist_size(dim), shift = dim == 3 ? 3 : 0;
    double information[SYMMETRIC_MAX], covariance[SYMMETRIC_MAX] = {0};
    symmetric_from_upper(order, upper, information);
    for (size_t k = 0; k < order; k++)
        covariance[k * (order + 1)] = 1 / information[(k + shift) % order * (order + 1)];
    write_list(out, "covariance", covariance, order * order);
}

static void write_measurement(struct buffer *out, const struct graph *graph, size_t e)
{
    const struct edge *edge = &graph->edges[e];
    separate(out, "");
    if (edge->kind == EDGE_POSES)
        buffer_printf(out,
                      "{\"type\":\"BetweenFactorPose%zu\",\"key1\":%" PRIu64 ",\"key2\":%" PRIu64
                      ",\"measurement\":{",
                      graph->dim, edge->from, edge->to);
    else
        buffer_printf(out, "{\"type\":\"PriorFactorPose%zu\",\"key\":%" PRIu64 ",\"prior\":{",
                      graph->dim, edge->to);
    write_pose(out, graph->dim, edge->measured);
    write_covariance(out, graph->dim, graph_information(graph, e));
    buffer_add_text(out, "}");
}

enum section {
    MEASUREMENTS,
    SUSPECTS,
    OUTLIERS,
    TRUTH,
    SECTIONS,
};

/* A robot's edges of one stamp make an entry. A label names the entry and the place in it. */
static void write_edges(const struct writer *writer, unsigned char letter, enum section section)
{
    struct buffer *out = writer->out;
    const struct delivery *last = NULL;
    size_t entries = 0, place = 0;
    for (size_t e = 0; e < writer->graph->edge_count; e++) {
        const struct delivery *delivery = &writer->recording->deliveries[e];
        if (delivery->robot != letter)
            continue;
        bool fresh = !last || last->stamp != delivery->stamp;
        entries += fresh;
        place = fresh ? 0 : place + 1;
        if (section == MEASUREMENTS) {
            if (fresh)
                buffer_printf(out, "%s\n{\"stamp\":%" PRIu64 ",\"measurements\":[",
                              last ? "]}," : "", delivery->stamp);
            write_measurement(out, writer->graph, e);
        } else if (section == SUSPECTS ? delivery->suspect : delivery->outlier) {
            separate(out, "");
            buffer_printf(out, "[%zu,%zu]", entries - 1, place);
        }
        last = delivery;
    }
    if (section == MEASUREMENTS && last)
        buffer_add_text(out, "]}");
}

static void write_truth(const struct writer *writer, unsigned char letter)
{
    const struct graph *truth = &writer->recording->truth;
    for (size_t i = 0; i < truth->vertex_count; i++) {
        if (truth->vertices[i].id >> KEY_SHIFT != letter)
            continue;
        separate(writer->out, "\n");
        buffer_printf(writer->out, "{\"key\":%" PRIu64 ",", truth->vertices[i].id);
        write_pose(writer->out, truth->dim, truth->vertices[i].value);
    }
}

static void write_section(const struct writer *writer, enum section section)
{
    static const char *const names[SECTIONS] = {"measurements", "potential_outlier_factors",
                                                "outlier_factors", "groundtruth"};
    buffer_printf(writer->out, ",\n\"%s\":{", names[section]);
    for (size_t robot = 0; robot < writer->robots; robot++) {
        separate(writer->out, "\n");
        buffer_printf(writer->out, "\"%c\":[", writer->letters[robot]);
        if (section == TRUTH)
            write_truth(writer, writer->letters[robot]);
        else
            write_edges(writer, writer->letters[robot], section);
        buffer_add_text(writer->out, "]");
    }
    buffer_add_text(writer->out, "}");
}

void jrl_write(struct buffer *out, const char *name, const struct graph *graph,
               const struct recording *recording)
{
    struct writer writer = {.out = out, .graph = graph, .recording = recording};
    unsigned char by_rank[KEY_LETTERS] = {0};
    for (size_t i = 0; i < graph->vertex_count; i++)
        by_rank[key_letter_rank(graph->vertices[i].id)] =
            (unsigned char)(graph->vertices[i].id >> KEY_SHIFT);
    buffer_add_text(out, "{\"name\":");
    escape_quoted(out, name);
    buffer_add_text(out, ",\"robots\":[");
    for (size_t rank = 0; rank < KEY_LETTERS; rank++) {
        if (!by_rank[rank])
            continue;
        writer.letters[writer.robots++] = by_rank[rank];
        separate(out, "");
        buffer_printf(out, "%u", by_rank[rank]);
    }
    buffer_add_text(out, "]");
    for (enum section section = 0; section < SECTIONS; section++)
        write_section(&writer, section);
    buffer_add_text(out, "}\n");
}
