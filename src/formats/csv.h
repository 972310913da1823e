/* Reads dpgo's measurements.csv, also as a spreadsheet saves it. */
#ifndef AMMPGO_FORMATS_CSV_H
#define AMMPGO_FORMATS_CSV_H

#include "formats/intake.h"

enum { CSV_COLUMNS = 13 };

struct csv {
    char separator;
    size_t place[CSV_COLUMNS]; /* of each column that is used */
    size_t width;
};

/* Whether the line names such a file's columns. */
bool csv_is_header(const char *line);

bool csv_take_header(struct csv *csv, char *line, struct error *error);
bool csv_take_row(const struct csv *csv, struct intake *intake, char *line, struct error *error);

#endif
