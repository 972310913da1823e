#include "daemon/review.h"

#include "daemon/daemon.h"

struct review *review_new(void)
{
    return NEW(struct review, 1);
}

/* All but the slips go by positions in the ledger, which hold for one node and until a removal. */
static void forget_node(struct review *review)
{
    digest_free(&review->digest);
    marginal_free(&review->marginal);
    *review = (struct review){.slips = review->slips};
}

void review_free(struct review *review)
{
    if (!review)
        return;
    forget_node(review);
    slips_free(&review->slips);
    free(review);
}

struct review *review_of(const struct daemon *daemon)
{
    struct review *review = daemon->review;
    uint64_t upheavals = node_ledger(daemon->node)->upheavals;
    if (review->node_started != daemon->node_started || review->upheavals != upheavals)
        forget_node(review);
    review->upheavals = upheavals;
    review->node_started = daemon->node_started;
    digest_catch_up(&review->digest, node_ledger(daemon->node));
    return review;
}

moment review_advance(const struct daemon *daemon)
{
    if (!daemon->review->fit.under_way)
        return NEVER;
    struct review *review = review_of(daemon);
    fit_advance(&review->fit, &review->digest, daemon->node,
                daemon->config->settings.rotation_information);
    return review->fit.under_way ? 0 : NEVER;
}

bool review_check_batch(const struct daemon *daemon, const struct graph *batch, struct error *error)
{
    struct review *review = review_of(daemon);
    return slips_check(&review->slips, &review->digest, node_ledger(daemon->node), batch,
                       daemon->config->settings.rotation_information, error);
}

bool review_is_tied(const struct daemon *daemon, uint32_t pose)
{
    struct review *review = review_of(daemon);
    return pose != NONE &&
           ties_hold_own(&review->ties, &review->digest, node_ledger(daemon->node), pose);
}
