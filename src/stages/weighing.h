/*
 * Looks at how the loop closures fit the poses at hand, between the stages that solve. It decides
 * whether new closures call for a fresh start, and in a robust team it sets their weights. Both
 * ends of a shared edge compute its weight from the very same numbers.
 */
#ifndef AMMPGO_STAGES_WEIGHING_H
#define AMMPGO_STAGES_WEIGHING_H

struct node;

/* What the root orders next. The numbers are part of the wire protocol. */
enum sequel {
    SEQUEL_START = 0,
    SEQUEL_TRIAL = 1, /* a few rounds with graduated weights; nothing is published */
    SEQUEL_SOLVE = 2,
    SEQUEL_DONE = 3,
};

/* Gives the view's terms the weights of the last result. */
void weigh_as_before(struct node *node);

/*
 * Makes all closures so weak that a start follows the odometry, and takes from the closures only
 * the mean of where they put the pieces.
 */
void weigh_for_start(struct node *node);

#endif
