/*
 * What an edge of any kind says about its poses: a residual r, and an information matrix W, so that
 * it costs r' W r. A residual has a translation part and then a rotation part; graph.h gives it for
 * each kind. A kind with only one part has zeros in the other.
 */
#ifndef AMMPGO_GRAPH_MEASUREMENT_H
#define AMMPGO_GRAPH_MEASUREMENT_H

#include "geometry/symmetric.h"
#include "graph/graph.h"

/* The numbers are part of the wire protocol. */
enum cost_function {
    COST_CHORDAL = 0, /* two weights for each edge between poses, as in the paper */
    COST_FULL = 1,    /* r' W r for every edge */
};

/* What the rotation part of a 3D file's information is on. */
enum rotation_information {
    INFORMATION_ON_ANGLE = 0,      /* as GTSAM and Ceres take it */
    INFORMATION_ON_QUATERNION = 1, /* its vector part, which is half the angle, as g2o does */
};

/* Names by number, ended by NULL. */
extern const char *const cost_function_names[];
extern const char *const rotation_information_names[];

/* All of an edge that its residual and cost depend on, but for the measured pose. */
struct measurement {
    enum edge_kind kind;
    size_t freedoms; /* the rank of W */
    double lever[3];
    double information[SYMMETRIC_MAX]; /* W by rows, on the angle, and positive semidefinite */
};

/* Returns false if W had negative eigenvalues, which are then clipped. */
bool measurement_init(struct measurement *measurement, size_t dim, const struct edge *edge,
                      const double *upper, enum rotation_information convention);

/*
 * The residual at these poses, with the edge's `measured` as a pose too; a prior does not look at
 * `from`. Unless it is null, `jacobian` gets the residual's derivative by a body-frame twist of
 * `to`. An edge between two is blind to their common motion, so its derivative by `from` follows
 * from that.
 */
void measurement_residual(size_t dim, const struct measurement *measurement, const double *measured,
                          const double *from, const double *to, double *residual, double *jacobian);

double measurement_chi2(size_t dim, const struct measurement *measurement, const double *measured,
                        const double *from, const double *to);

/*
 * The two weights that a start gives it. They are like the chordal cost's, except that an axis that
 * is hardly measured does not take the weight off the others.
 */
void measurement_start_weights(size_t dim, const struct measurement *measurement, double *kappa,
                               double *tau);

/* Whether the chordal cost uses the edge at all. */
static inline bool edge_is_chordal(const struct edge *edge)
{
    return edge->kind == EDGE_POSES && (edge->kappa > 0 || edge->tau > 0);
}

/* The edge's kappa under the chordal cost. */
static inline double edge_kappa(size_t dim, const struct edge *edge,
                                enum rotation_information convention)
{
    return dim == 3 && convention == INFORMATION_ON_QUATERNION ? edge->kappa / 4 : edge->kappa;
}

#endif
