/*
 * The first stage of an epoch. The root learns how the robots' pieces join into components, and
 * hands out the program: whether to run a start, which method follows, and which pose anchors each
 * component.
 */
#ifndef AMMPGO_STAGES_SURVEY_H
#define AMMPGO_STAGES_SURVEY_H

#include "node/settings.h"
#include "stages/weighing.h"
#include "store/ledger.h"
#include "wire/codec.h"

struct node;

/* At the root: the team's components, and each robot's part in them. */
struct census {
    bool stale;         /* some robot has edges that this epoch lacks */
    uint64_t edge_ends; /* twice the team's edges */
    size_t component_count;
    double *placements; /* of each component */
    struct roll {
        uint32_t *components; /* those that the robot has pieces in */
        uint32_t *anchored;   /* those whose anchor it has */
        size_t component_count, anchored_count;
    } * rolls;
    size_t roll_count;
};

struct program {
    enum start start;   /* the kind, should one be needed */
    enum sequel sequel; /* the root's last order */
    bool started;       /* a start has been begun in this epoch */
    bool weigh;         /* look at the closures before going on */
    double threshold;   /* on a closure's residual; 0 unless the team is robust */
    double mu;
    enum method method;
    bool holding;     /* some robot holds a silent link, so the team runs neighbour rounds only */
    uint32_t missing; /* one more than the id of a robot that some member lacks; 0 for none */
    bool relay;       /* see relay.h */
    uint64_t last_round;
    size_t segments; /* the most for each robot */

    uint64_t *piece_frames;    /* the frame that each piece came in, or 0 */
    uint32_t *piece_component; /* position in `frames` */
    struct frame *frames;      /* one for each component that this robot has pieces in */
    size_t frame_count;
    uint32_t *anchors; /* own poses */
    size_t anchor_count;
    bool published; /* the ledger has this epoch's frames */

    /* Made by the first stage that uses the team step. */
    uint32_t *segment;
    size_t segment_count;

    struct census census;
};

void program_free(struct program *program);

/* What a robot tells of each piece. */
struct piece_record {
    uint64_t anchor; /* the id of its first FIX pose, or else its lowest */
    uint64_t frame;
    uint32_t poses;
    uint32_t fixed;
};

enum { PIECE_RECORD_SIZE = 24 };

/* A piece that shares an edge with a piece of a higher robot. */
struct contact {
    uint32_t piece, robot, other_piece;
};

/* The root's notes while it reads the survey's reports. */
struct tally {
    struct piece_record *pieces;
    size_t piece_count, piece_capacity;
    size_t *first_piece;      /* of each member, and one past the last */
    struct contact *contacts; /* with `piece` counted across the team */
    size_t contact_count, contact_capacity;
    bool holding, rejoined, unseen;
    uint64_t missing;
    uint64_t round, borders;
};

bool tally_take_report(struct node *node, struct tally *tally, size_t member,
                       struct reader *report);
bool tally_judge(struct node *node, struct tally *tally);
void tally_free(struct tally *tally);

#endif
