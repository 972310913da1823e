#include "node/budget.h"

#include <math.h>

const char *const resource_names[] = {"traffic", "cpu", "none", NULL};

static const struct scale {
    double per_edge; /* of the hard bucket's depth; enough for a few runs */
    struct share {
        double rate, depth;
    } thrifts[LUXURIES]; /* of the budget's rate, and of its burst */
} scales[] = {
    [RESOURCE_TRAFFIC] = {1e3, {{1. / 4, 1. / 2}, {1. / 32, 1. / 8}}},
    [RESOURCE_CPU] = {2e-4, {{1. / 100, 1. / 30}, {1. / 400, 1. / 100}}},
};

/* What is left of a dear run's cost in the estimate after a cheap one. */
#define COST_MEMORY 0.7

#define SAVINGS_KEPT 0.75

void budget_init(struct budget *budget, const struct settings *settings)
{
    const double rates[] = {settings->traffic_budget, settings->cpu_budget};
    *budget = (struct budget){.burst = seconds_of(settings->burst), .free = true};
    for (size_t r = 0; r < RESOURCE_NONE; r++) {
        budget->accounts[r].hard.rate = rates[r];
        for (size_t k = 0; k < LUXURIES; k++)
            budget->accounts[r].thrifty[k].rate = rates[r] * scales[r].thrifts[k].rate;
    }
}

double budget_run_cost(const struct budget *budget, enum resource resource)
{
    const struct account *account = &budget->accounts[resource];
    return fmax(account->this_run, COST_MEMORY * account->run_cost);
}

void budget_advance(struct budget *budget, moment now, size_t edges)
{
    double elapsed = seconds_of(now - budget->now);
    budget->now = now;
    for (size_t r = 0; r < RESOURCE_NONE; r++) {
        struct bucket *hard = &budget->accounts[r].hard;
        hard->drawn = fmax(hard->drawn - elapsed * hard->rate, 0);
        hard->depth = budget->burst * hard->rate + scales[r].per_edge * (double)edges;
        for (size_t k = 0; k < LUXURIES; k++) {
            struct bucket *thrifty = &budget->accounts[r].thrifty[k];
            thrifty->drawn = fmax(thrifty->drawn - elapsed * thrifty->rate, 0);
            thrifty->depth = budget->burst * hard->rate * scales[r].thrifts[k].depth;
        }
    }
}

void budget_charge(struct budget *budget, enum resource resource, double amount, bool for_run)
{
    struct account *account = &budget->accounts[resource];
    if (!budget->free)
        account->hard.drawn += amount;
    if (!for_run)
        return;
    account->this_run += amount;
    /* Runs that a meeting forces must not put off the others for long. */
    for (struct bucket *thrifty = account->thrifty; thrifty < account->thrifty + LUXURIES;
         thrifty++)
        thrifty->drawn = fmin(thrifty->drawn + amount, fmax(thrifty->depth, account->this_run));
}

void budget_note_run(struct budget *budget)
{
    for (size_t r = 0; r < RESOURCE_NONE; r++) {
        budget->accounts[r].run_cost = budget_run_cost(budget, (enum resource)r);
        budget->accounts[r].this_run = 0;
    }
}

/* When the bucket holds this amount, or is full. */
static moment time_for(const struct budget *budget, const struct bucket *bucket, double amount)
{
    double lacking = bucket->drawn - fmax(bucket->depth - amount, 0);
    if (bucket->rate == 0 || lacking <= 0)
        return 0;
    return budget->now + moment_of(fmin(lacking / bucket->rate, TIMEOUT_MOST)) + 1;
}

moment budget_ready(const struct budget *budget, enum resource resource)
{
    return time_for(budget, &budget->accounts[resource].hard, 0);
}

moment budget_affords(const struct budget *budget, enum luxury luxury)
{
    moment ready = 0;
    for (size_t r = 0; r < RESOURCE_NONE; r++) {
        moment own = time_for(budget, &budget->accounts[r].thrifty[luxury],
                              budget_run_cost(budget, (enum resource)r));
        /* The savings are kept for the runs that meetings and new starts need. */
        const struct bucket *hard = &budget->accounts[r].hard;
        moment saved = time_for(budget, hard, SAVINGS_KEPT * hard->depth);
        ready = GREATER(ready, GREATER(own, saved));
    }
    return ready;
}
