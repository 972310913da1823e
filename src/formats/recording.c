#include "formats/recording.h"

#include <stdlib.h>

void recording_free(struct recording *recording)
{
    free(recording->deliveries);
    graph_free(&recording->truth);
    *recording = (struct recording){0};
}
