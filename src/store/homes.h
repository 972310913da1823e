/*
 * A team that stands in for absent robots places each component by the logs alone: its lowest pose
 * goes where that pose's owner has logged it. A whole team may have placed it otherwise, to keep
 * still for a newcomer. The owner then logs the new value, so that parting moves no frame.
 */
#ifndef AMMPGO_STORE_HOMES_H
#define AMMPGO_STORE_HOMES_H

#include "store/archive.h"

/* Logs the estimate of each own pose that is the lowest of a component with no FIX or prior. */
void homes_log(struct archive *archive);

#endif
