/* Reads the values of a configuration. Errors name the file, the line and the key. */
#ifndef AMMPGO_HOST_CONFIG_VALUES_H
#define AMMPGO_HOST_CONFIG_VALUES_H

#include "host/config.h"
#include "host/yaml_tree.h"

/* After the first failure all further reads do nothing, so a caller reads on and checks once. */
struct parser {
    const char *path;
    struct error *error;
    bool failed;
};

void parser_refuse(struct parser *parser, const struct item *item, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Refuses a section that is no map, has a key outside `known`, or lacks the first `required`. */
void parse_section(struct parser *parser, const struct item *section, const char *const *known,
                   size_t required);

/* A null item is an absent key, and leaves the value as it is. */
void parse_count(struct parser *parser, const struct item *item, uint64_t least, uint64_t most,
                 uint64_t *value);
void parse_real(struct parser *parser, const struct item *item, double least, double most,
                double *value);
void parse_seconds(struct parser *parser, const struct item *item, moment *value);
void parse_flag(struct parser *parser, const struct item *item, bool *value);
int parse_choice(struct parser *parser, const struct item *item, const char *const *names,
                 int otherwise);
void parse_address(struct parser *parser, const struct item *item, struct address *address);

/* An empty value counts as absent. */
void parse_key(struct parser *parser, const struct item *item, struct key *key);

/* Both return a copy for the caller to free, or NULL. A path is taken from the file's folder. */
char *parse_text(struct parser *parser, const struct item *item, size_t limit);
char *parse_path(struct parser *parser, const struct item *item);

/* ID, FIRST-LAST, FIRST- or a key letter. The range keeps its robot. */
bool range_parse(const char *text, struct id_range *range);

/* An 'owns' value: one or a list of ID, FIRST-LAST, FIRST- and a key letter. */
void parse_ranges(struct parser *parser, const struct item *item, uint32_t robot,
                  struct ownership *ownership);

#endif
