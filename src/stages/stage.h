/*
 * A stage is one job of the team, built from two moves: an exchange of shares with the neighbours,
 * and a report to the root that is answered by a verdict. Its functions work on a context, write
 * what they have to say into its buffers, and return what they want next. They know nothing of
 * links, time or threads.
 */
#ifndef AMMPGO_STAGES_STAGE_H
#define AMMPGO_STAGES_STAGE_H

#include "stages/survey_records.h"
#include "stages/view.h"

enum stage_name {
    STAGE_SURVEY,
    STAGE_WEIGHING,
    STAGE_ROTATIONS,    /* the first half of the start */
    STAGE_AFFINE,       /* takes its place where edges measure positions alone */
    STAGE_TRANSLATIONS, /* the second half */
    STAGE_TRIAL,        /* a few rounds with graduated weights; nothing is published */
    STAGE_POSES,        /* the final rounds, whose poses users get to see */
    STAGE_NONE,         /* the revision is solved */
};

enum next {
    NEXT_EXCHANGE,            /* send the shares, and wait for the neighbours' */
    NEXT_REPORT,              /* send the report, and wait for the verdict */
    NEXT_REPORT_AND_EXCHANGE, /* send both, and leave the verdict for later */
    NEXT_VERDICT,             /* wait for the verdict on that earlier report */
    NEXT_DONE,                /* the stage is over, with its result in the view's poses */
    NEXT_REFUSE,              /* the verdict was malformed */
};

/* How rounds end. The numbers are part of the wire protocol. */
enum outcome {
    OUTCOME_GOING = 0,
    OUTCOME_CONVERGED = 1,
    OUTCOME_ROUND_LIMIT = 2,
    OUTCOME_SUPERSEDED = 3, /* some robot has new edges, and will begin the next revision */
};

/* The team's connected components that this robot has pieces in, as the survey found them. */
struct components {
    struct component *list;
    struct frame *frames; /* of each */
    size_t count;
    uint32_t *of_piece;
    uint32_t *anchored; /* the pieces whose anchor places a component */
    size_t anchored_count;
};

/* A robot of the team, as the root knows it. */
struct root_member {
    uint32_t robot;
    struct buffer report, verdict;
    uint32_t *components; /* the team's numbers for those that it has pieces in */
    uint32_t *anchored;   /* and for those whose anchor it has */
    size_t component_count, anchored_count;
};

/* What only the root has. */
struct root {
    struct solver_settings settings;
    uint64_t seed; /* for the ids of new frames */
    uint32_t features;
    struct root_member *members; /* in order of id */
    size_t member_count;
    struct idmap rank;  /* robot -> position in `members` */
    uint64_t edges;     /* of the whole team */
    double *placements; /* of each of the team's components */
    double trial_gain;  /* the fraction by which the last trial lowered its cost */
    bool warm;          /* the closures are weighed anew from the poses at hand, with no start */
    bool stale;         /* some robot has edges that this revision lacks */
};

/* What the last call has for users. The driver takes it and clears it. */
struct news {
    bool poses;     /* the view's poses and the components' placements are to be published */
    bool midpoints; /* the view's midpoints go with them */
    bool traced;    /* a round has ended; the rest is for its row of the trace */
    uint64_t round;
    double cost, credit;
};

struct context {
    uint32_t robot;
    size_t team_size, depth; /* of the tree */
    bool patient; /* it publishes fresh poses only when their rounds end, since its old ones are
                     good */
    bool stale;   /* this robot has edges that the view lacks */
    struct view view;
    struct root *root; /* NULL on all other robots */

    enum stage_name stage, previous;
    struct orders orders; /* the survey sets them, but `relay` may be set before it */
    struct components components;
    struct problem problem; /* of the stages that have rounds */
    uint32_t *segment;      /* of each own pose, for the team step; NULL until it is needed */
    size_t segment_count;

    /* What stages leave for those that follow. */
    enum outcome outcome;    /* of the last stage with rounds */
    enum stage_name ordered; /* by the last weighing */
    double mu;               /* likewise; see solver/robust.h */
    size_t reweighings;      /* since poses were published */
    bool started;            /* a start has been begun */
    bool withheld;           /* the view has newer poses than were published */
    bool published;          /* some poses have been */
    uint64_t round, start_rounds;
    double team_cost, gap; /* as last heard from the root; NaN before that */

    struct buffer *shares; /* for each border */
    struct buffer report;
    struct news news;
};

/* A function that returns a bool returns false if what it read is malformed. */
struct stage {
    size_t size;  /* of its state, which starts zeroed */
    bool relayed; /* its shares go by way of the root, if the orders say so */
    enum next (*begin)(struct context *context, void *state);
    bool (*take_share)(struct context *context, void *state, size_t border, struct reader *share);
    enum next (*exchanged)(struct context *context, void *state); /* all shares are in */
    enum next (*take_verdict)(struct context *context, void *state, struct reader *verdict);
    void (*end)(struct context *context, void *state); /* also when the revision is cut short */

    /* At the root: reads each report in order, and then writes all the verdicts. */
    bool (*take_report)(struct context *context, void *state, size_t member, struct reader *report);
    bool (*judge)(struct context *context, void *state);
};

extern const struct stage survey_stage, weighing_stage, team_rounds_stage, neighbour_rounds_stage;

/* Returns the emptied report, with an array of `fields` elements begun. */
static inline struct buffer *begin_report(struct context *context, size_t fields)
{
    context->report.size = 0;
    pack_array(&context->report, fields);
    return &context->report;
}

#endif
