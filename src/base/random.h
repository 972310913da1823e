/* A seeded generator (SplitMix64) that gives the same sequence on every machine, and its mixer. */
#ifndef AMMPGO_BASE_RANDOM_H
#define AMMPGO_BASE_RANDOM_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct random {
    uint64_t state; /* any value is a good seed */
};

static inline uint64_t hash_mix(uint64_t x)
{
    x += 0x9e3779b97f4a7c15U;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
    return x ^ (x >> 31);
}

/* Mixes a number into a hash. */
static inline uint64_t hash_real(uint64_t hash, double value)
{
    uint64_t bits = 0;
    value += 0.0; /* minus zero is zero */
    memcpy(&bits, &value, sizeof bits);
    return hash_mix(hash ^ bits);
}

static inline uint64_t random_next(struct random *random)
{
    uint64_t value = hash_mix(random->state);
    random->state += 0x9e3779b97f4a7c15U;
    return value;
}

/* Uniform in [0, 1). */
static inline double random_unit(struct random *random)
{
    return (double)(random_next(random) >> 11) * 0x1p-53;
}

static inline double random_between(struct random *random, double low, double high)
{
    return low + (high - low) * random_unit(random);
}

static inline size_t random_below(struct random *random, size_t bound)
{
    return (size_t)(random_unit(random) * (double)bound);
}

static inline double random_normal(struct random *random)
{
    double radius = sqrt(-2 * log(1 - random_unit(random)));
    return radius * cos(2 * M_PI * random_unit(random));
}

#endif
