#include "cli/folders.h"

#include "formats/file.h"
#include "formats/g2o.h"

#include <unistd.h>

char *robot_folder(const char *parent, size_t robot)
{
    char *name = string_format("robot-%zu", robot), *folder = path_join(parent, name);
    free(name);
    return folder;
}

static bool provide_key(const char *parent, size_t robot, struct key *public, struct error *error)
{
    char *folder = robot_folder(parent, robot), *path = path_join(folder, KEY_NAME);
    struct key_pair pair = key_pair_generate();
    bool ok = folder_make(folder, 0777, error) &&
              (access(path, F_OK) == 0 ? key_pair_load(&pair, path, error)
                                       : key_pair_save(&pair, path, error));
    *public = pair.public;
    free(path);
    free(folder);
    return ok;
}

void site_write_config(const struct site *site, const struct config *config, struct buffer *out)
{
    struct config placed = *config;
    struct address own = site->address;
    char *hosts[] = {own.host, NULL}; /* the page must answer to the name that peers use */
    bool full_name = strchr(own.host, '.') && !address_is_numeric(&own);
    placed.listen = site->listen;
    placed.http = site->http;
    placed.http_hosts = site->http.port && full_name ? hosts : NULL;
    config_write(&placed, out);
}

static bool write_robot(const char *parent, const struct part *part, const struct site *site,
                        const struct config *config, struct error *error)
{
    char *folder = robot_folder(parent, config->robot);
    struct buffer text = {0};
    site_write_config(site, config, &text);
    bool ok = file_write_in(folder, CONFIG_NAME, &text, error);
    g2o_write_graph(&text, &part->graph);
    ok = ok && file_write_in(folder, GRAPH_NAME, &text, error);
    buffer_free(&text);
    free(folder);
    return ok;
}

bool folders_write(const char *parent, const struct split *split, const struct site *sites,
                   const struct config *common, struct error *error)
{
    struct key *keys = NEW(struct key, split->robots);
    struct config config = *common;
    char graph[] = GRAPH_NAME, key[] = KEY_NAME;
    bool ok = true;
    config.graph = graph;
    config.key = key;
    config.ownership = split->ownership;
    config.peers = NEW(struct peer_config, split->robots);
    for (size_t robot = 0; robot < split->robots && ok; robot++)
        ok = provide_key(parent, robot, &keys[robot], error);
    for (config.robot = 0; config.robot < split->robots && ok; config.robot++) {
        const struct part *part = &split->parts[config.robot];
        config.dim = part->graph.dim;
        config.peer_count = part->peer_count;
        for (size_t k = 0; k < part->peer_count; k++) {
            uint32_t peer = part->peers[k];
            config.peers[k] = (struct peer_config){
                .robot = peer, .address = sites[peer].address, .key = keys[peer]};
        }
        ok = write_robot(parent, part, &sites[config.robot], &config, error);
    }
    free(config.peers);
    free(keys);
    return ok;
}
