/* Sorting by a real key in linear time. */
#ifndef AMMPGO_BASE_RANKING_H
#define AMMPGO_BASE_RANKING_H

#include <stddef.h>
#include <stdint.h>

/*
 * The positions of the keys, smallest key first, for the caller to free. Keys must not be negative.
 * Those that agree to about six digits count as equal, and keep their order.
 */
uint32_t *rank_by_key(const double *keys, size_t count);

#endif
