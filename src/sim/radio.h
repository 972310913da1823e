/* The contacts that follow from the robots' routes and the range of their radios. */
#ifndef AMMPGO_SIM_RADIO_H
#define AMMPGO_SIM_RADIO_H

#include "formats/contacts.h"
#include "sim/script.h"

/*
 * Adds a contact for each whole second before `end` at whose start two robots are less than `range`
 * metres apart. The vertices of `places` say where the poses are. A robot moves evenly from one to
 * the next, and stands still before its first and after its last. One without any meets nobody.
 */
void radio_contacts(const struct script *script, size_t robots, const struct graph *places,
                    double range, moment end, struct contacts *contacts);

#endif
