/* Writes a folder for each robot: its configuration, its part of the graph and its secret key. */
#ifndef AMMPGO_CLI_FOLDERS_H
#define AMMPGO_CLI_FOLDERS_H

#include "graph/split.h"
#include "host/config.h"

#define CONFIG_NAME "ammpgod.yaml"
#define GRAPH_NAME "graph.g2o"
#define KEY_NAME "secret.key"

/* Where one robot is on the network. */
struct site {
    struct address listen, address, http;
};

/* The caller frees the path. */
char *robot_folder(const char *parent, size_t robot);

/* Writes the configuration with the site's addresses. */
void site_write_config(const struct site *site, const struct config *config, struct buffer *out);

/* `common` gives the settings, `state` and `store`. A secret key that is already there is kept. */
bool folders_write(const char *parent, const struct split *split, const struct site *sites,
                   const struct config *common, struct error *error);

#endif
