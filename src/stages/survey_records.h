/* The report and the verdict of the survey. What is read points into the message. */
#ifndef AMMPGO_STAGES_SURVEY_RECORDS_H
#define AMMPGO_STAGES_SURVEY_RECORDS_H

#include "stages/orders.h"
#include "wire/codec.h"

struct piece_record {
    uint64_t anchor; /* the id of its first FIX pose, or else its lowest */
    uint64_t frame;
    uint32_t poses;
    bool fixed;
};

/* A piece that shares an edge with a piece of a higher robot. */
struct contact {
    uint32_t piece, robot, other_piece;
};

/* What ties a piece to the world, under the full cost. */
struct piece_ties {
    uint32_t priors, fixes;
    uint32_t positions, headings; /* how many of both kinds give each */
    double near[3];               /* the first such position, or else where its anchor belongs */
};

/* The numbers are part of the wire protocol. */
enum grounding {
    GROUNDING_NONE = 0,
    GROUNDING_FORMER = 1, /* priors have placed it, but are no longer in it */
    GROUNDING_LOOSE = 2,  /* priors place it, but cannot give its heading */
    GROUNDING_FIRM = 3,
};

/* A connected part of the team's graph. Unless its grounding is none, it has an origin. */
struct component {
    enum grounding grounding;
    bool has_positions; /* among its priors */
    double origin[3];
};

static inline bool component_is_grounded(const struct component *component)
{
    return component->grounding >= GROUNDING_LOOSE;
}

void piece_ties_put(struct buffer *vector, const struct piece_ties *ties);
struct piece_ties piece_ties_take(struct reader *reader, struct bytes *vector);
void component_put(struct buffer *vector, const struct component *component);
struct component component_take(struct reader *reader, struct bytes *vector);
void piece_record_put(struct buffer *vector, const struct piece_record *piece);
struct piece_record piece_record_take(struct bytes *vector);
void contact_put(struct buffer *vector, struct contact contact);
struct contact contact_take(struct bytes *vector);

struct survey_report {
    uint64_t round;
    uint64_t edge_ends; /* twice the inner edges, plus the shared ones */
    uint64_t borders;
    bool holding, rejoined, unseen;
    uint32_t missing;
    struct bytes pieces, contacts; /* vectors of the records above */
    bool by_position;              /* measured rotations alone do not join all its terms' ends */
    struct bytes ties;             /* of each piece, or empty */
};

void survey_report_pack(const struct survey_report *report, struct buffer *out);
bool survey_report_read(struct reader *reader, struct survey_report *report);

struct survey_verdict {
    struct orders orders;
    struct bytes frames;             /* u64: the id for each component that the robot is in */
    struct bytes component_of_piece; /* u32: positions in `frames` */
    struct bytes anchored;           /* u32: the pieces whose anchor places a component */
    struct bytes components;         /* a record for each of `frames`, or empty */
};

void survey_verdict_pack(const struct survey_verdict *verdict, struct buffer *out);
bool survey_verdict_read(struct reader *reader, struct survey_verdict *verdict);

#endif
