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
};

void survey_report_pack(const struct survey_report *report, struct buffer *out);
bool survey_report_read(struct reader *reader, struct survey_report *report);

struct survey_verdict {
    struct orders orders;
    struct bytes frames;             /* u64: the id for each component that the robot is in */
    struct bytes component_of_piece; /* u32: positions in `frames` */
    struct bytes anchored;           /* u32: the pieces whose anchor places a component */
};

void survey_verdict_pack(const struct survey_verdict *verdict, struct buffer *out);
bool survey_verdict_read(struct reader *reader, struct survey_verdict *verdict);

#endif
