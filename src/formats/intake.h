/*
 * What all graph readers share: the rules for numbers, vertices and edges. An error here names the
 * cause; the caller adds the file and the line.
 */
#ifndef AMMPGO_FORMATS_INTAKE_H
#define AMMPGO_FORMATS_INTAKE_H

#include "formats/lines.h"
#include "formats/recording.h"
#include "formats/remarks.h"
#include "graph/graph.h"

/* The most poses, and the most edges, in one file. */
enum { RECORD_LIMIT = 2000000 };

/* One file's graph, with the line that each part came from. */
struct source {
    char *name;
    struct graph graph;
    uint32_t *vertex_lines; /* of the vertex record, or else of the first edge */
    uint32_t *edge_lines;
    bool *posed; /* for each vertex: some record takes it for a pose */
    size_t posed_capacity, vertex_line_capacity, edge_line_capacity;
    struct fix {
        uint64_t id;
        size_t line;
    } * fixes;
    size_t fix_count, fix_capacity;
    struct recording recording;
};

void source_free(struct source *source);

struct intake {
    struct lines *lines;
    struct source *source;
    struct remarks *remarks;
    size_t line;                   /* being taken in */
    size_t dimension_line;         /* where the dimension was first seen */
    size_t point_line, comma_line; /* where each decimal mark was first seen */
};

/* A finite number with a decimal point, or a comma if the whole file uses those. */
bool intake_number(struct intake *intake, char *word, double *value, struct error *error);
bool intake_id(const char *word, uint64_t *id, struct error *error);

/* Refuses a mix of 2D and 3D. */
bool intake_dimension(struct intake *intake, size_t dim, struct error *error);

bool intake_vertex(struct intake *intake, uint64_t id, const double *coordinates,
                   struct error *error);

/* Gives a pose a time, in seconds. */
bool intake_time(struct intake *intake, uint64_t id, char *word, struct error *error);

bool intake_landmark(struct intake *intake, uint64_t id, const double *position,
                     struct error *error);

/*
 * GTSAM's files number landmarks apart from poses. So if a pose already has this plain id, the
 * landmark gets the key that GTSAM gives it, with the letter l.
 */
uint64_t intake_landmark_id(struct intake *intake, uint64_t id);

/* Says that the id is a landmark's, without giving it a value. */
bool intake_name_landmark(struct intake *intake, uint64_t id, struct error *error);

/* Refuses a pose past the limits, and remarks on a quaternion that is far from unit length. */
bool intake_check_pose(struct intake *intake, const double *coordinates, struct error *error);

/* Sets the edge's weights from `information`, which may be null. `record` is its type. */
bool intake_edge(struct intake *intake, const char *record, struct edge *edge,
                 const double *information, struct error *error);

/* `text` must be a string constant. With a `record` type, the record counts as left out. */
void intake_remark(struct intake *intake, const char *text, const char *record);

/* The same for a record that only the full cost uses. */
void intake_remark_landmark(struct intake *intake, const char *record);

#endif
