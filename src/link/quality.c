#include "link/quality.h"

#define LOSS_POOR 0.15
#define LOSS_GOOD 0.05

enum {
    PACKETS_REMEMBERED = 60,
    LOSSES_LEAST = 6, /* fewer can be bad luck */
    SLOW_LEAST = 4,   /* fewer can be a peer that was busy for a moment */
};

void quality_note_packets(struct quality *quality, double tried, double lost)
{
    quality->tried += tried;
    quality->lost += lost;
    if (quality->tried <= PACKETS_REMEMBERED)
        return;
    quality->lost *= PACKETS_REMEMBERED / quality->tried;
    quality->tried = PACKETS_REMEMBERED;
}

void quality_note_round_trip(struct quality *quality, bool slow)
{
    quality->slow = slow ? quality->slow + 1 : 0;
}

void quality_judge(struct quality *quality, moment now, moment calm)
{
    bool lossy = quality->lost >= LOSSES_LEAST && quality->lost > LOSS_POOR * quality->tried;
    if (quality->slow || quality->lost > LOSS_GOOD * quality->tried)
        quality->troubled = now;
    if (lossy || quality->slow >= SLOW_LEAST)
        quality->poor = true;
    else if (now >= quality->troubled + calm)
        quality->poor = false;
}
