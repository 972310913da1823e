/* Knows formats that are not read, so that they are refused by name. */
#ifndef AMMPGO_FORMATS_FOREIGN_H
#define AMMPGO_FORMATS_FOREIGN_H

#include "base/error.h"

#include <stddef.h>

/* Looks at the first bytes of a file. */
bool foreign_check_head(const char *head, size_t size, struct error *error);

/* Looks at the words after a g2o tag. PyFG has the same tags, with times and names such as A0. */
bool foreign_check_record(char *const *words, size_t count, struct error *error);

#endif
