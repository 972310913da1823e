/* The root's side of the survey: from the robots' pieces to the team's components and orders. */
#ifndef AMMPGO_STAGES_SURVEY_ROOT_H
#define AMMPGO_STAGES_SURVEY_ROOT_H

#include "stages/stage.h"
#include "stages/survey_records.h"

/* All reports together. It starts zeroed. */
struct survey_root {
    struct survey_report sum; /* without the vectors */
    struct piece_record *pieces;
    size_t piece_count, piece_capacity;
    struct piece_ties *ties; /* of each piece, under the full cost */
    size_t ties_count, ties_capacity;
    size_t *first_piece;      /* of each member, and one past the last */
    struct contact *contacts; /* with `piece` counted across the team */
    size_t contact_count, contact_capacity;
};

bool survey_root_take_report(struct survey_root *survey, const struct root *root, size_t member,
                             struct reader *reader);
bool survey_root_judge(struct survey_root *survey, struct context *context);
void survey_root_free(struct survey_root *survey);

#endif
