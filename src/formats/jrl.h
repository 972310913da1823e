/* Reads a JRL file, which holds a whole team's mission as one JSON object. */
#ifndef AMMPGO_FORMATS_JRL_H
#define AMMPGO_FORMATS_JRL_H

#include "formats/intake.h"

/* Fills the source's graph and recording. A NUL follows the text. An error is about `intake->line`.
 */
bool jrl_read(struct intake *intake, const char *text, size_t size, struct error *error);

#endif
