/* Copies a run's results to the ledger, where users read them and the next run begins. */
#ifndef AMMPGO_STAGES_PUBLISH_H
#define AMMPGO_STAGES_PUBLISH_H

#include "stages/stage.h"

/* Acts on the context's news. `first` says that nothing of this run has been published yet. */
void publish(struct ledger *ledger, const struct context *context, bool first);

#endif
