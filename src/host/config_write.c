#include "formats/escape.h"
#include "formats/number.h"
#include "host/config.h"

#include <inttypes.h>

static void write_text(struct buffer *out, const char *key, const char *text)
{
    if (!text || !*text)
        return;
    buffer_printf(out, "%s: ", key);
    escape_quoted(out, text);
    buffer_add_text(out, "\n");
}

static void write_address(struct buffer *out, const char *key, const struct address *address)
{
    char *text = address_text(address);
    write_text(out, key, address->host[0] ? text : NULL);
    free(text);
}

static void write_number(struct buffer *out, const char *key, double value)
{
    buffer_printf(out, "%s: ", key);
    number_write(out, value);
    buffer_add_text(out, "\n");
}

void config_write_range(struct id_range range, struct buffer *out)
{
    char letter = (char)(range.first >> KEY_SHIFT);
    if (key_letter_rank(range.first) != NONE && range.first == key_range(letter, 0).first &&
        range.last == key_range(letter, 0).last)
        buffer_printf(out, "\"%c\"", letter);
    else if (range.last == UINT64_MAX)
        buffer_printf(out, "%" PRIu64 "-", range.first);
    else
        buffer_printf(out, "%" PRIu64 "-%" PRIu64, range.first, range.last);
}

static void write_ranges(struct buffer *out, const char *key, const struct ownership *ownership,
                         uint32_t robot)
{
    const char *separator = "";
    buffer_printf(out, "%s: [", key);
    for (size_t k = 0; k < ownership->count; k++) {
        if (ownership->ranges[k].robot != robot)
            continue;
        buffer_add_text(out, separator);
        config_write_range(ownership->ranges[k], out);
        separator = ", ";
    }
    buffer_add_text(out, "]\n");
}

static void write_http_hosts(struct buffer *out, char *const *hosts)
{
    for (size_t k = 0; hosts && hosts[k]; k++)
        buffer_printf(out, "%s  - \"%s\"\n", k ? "" : "http_hosts:\n", hosts[k]);
}

static void write_settings(struct buffer *out, const struct settings *settings)
{
    const struct settings usual = settings_defaults();
    buffer_printf(out, "solver:\n  method: %s\n", method_names[settings->method]);
    if (settings->cost != usual.cost)
        buffer_printf(out, "  cost: %s\n", cost_function_names[settings->cost]);
    if (settings->rotation_information != usual.rotation_information)
        buffer_printf(out, "  rotation_information: %s\n",
                      rotation_information_names[settings->rotation_information]);
    if (settings->start != usual.start)
        buffer_printf(out, "  start: %s\n", start_names[settings->start]);
    if (settings->from_vertices) {
        buffer_add_text(out, "  init: file\n  origin: [");
        for (size_t k = 0; k < 3; k++) {
            number_write(out, settings->origin[k]);
            buffer_add_text(out, k < 2 ? ", " : "]\n");
        }
    }
    if (settings->robust)
        buffer_add_text(out, "  robust: true\n");
    if (settings->probability != usual.probability)
        write_number(out, "  probability", settings->probability);
    if (settings->tolerance != usual.tolerance)
        write_number(out, "  tolerance", settings->tolerance);
    if (settings->exact_rounds || settings->rounds != usual.rounds)
        buffer_printf(out, "  %s: %" PRIu64 "\n", settings->exact_rounds ? "rounds" : "max_rounds",
                      settings->rounds);
    if (settings->silent_after == usual.silent_after && settings->lost_after == usual.lost_after &&
        settings->start_wait == usual.start_wait)
        return;
    buffer_add_text(out, "timeouts:\n");
    write_number(out, "  silent", seconds_of(settings->silent_after));
    write_number(out, "  lost", seconds_of(settings->lost_after));
    write_number(out, "  start", seconds_of(settings->start_wait));
}

static void write_budget(struct buffer *out, const struct settings *settings)
{
    const struct settings usual = settings_defaults();
    if (settings->traffic_budget == usual.traffic_budget &&
        settings->cpu_budget == usual.cpu_budget && settings->burst == usual.burst)
        return;
    buffer_add_text(out, "budget:\n");
    write_number(out, "  traffic", settings->traffic_budget);
    write_number(out, "  cpu", settings->cpu_budget);
    write_number(out, "  burst", seconds_of(settings->burst));
}

void config_write_keys(const struct peer_config *peer, struct buffer *out)
{
    /* Z85 has neither quotes nor backslashes. */
    if (peer->next_key.text[0])
        buffer_printf(out, "[\"%s\", \"%s\"]", peer->key.text, peer->next_key.text);
    else
        buffer_printf(out, "\"%s\"", peer->key.text);
}

void config_write_peer(const struct peer_config *peer, const struct ownership *ownership,
                       struct buffer *out)
{
    buffer_printf(out, "  - robot: %u\n", peer->robot);
    write_text(out, "    name", peer->name);
    write_address(out, "    address", &peer->address);
    write_ranges(out, "    owns", ownership, peer->robot);
    if (!peer->key.text[0])
        return;
    buffer_add_text(out, "    key: ");
    config_write_keys(peer, out);
    buffer_add_text(out, "\n");
}

void config_write(const struct config *config, struct buffer *out)
{
    buffer_printf(out, "# The keys are explained in ammpgod.yaml(5).\nrobot: %u\n", config->robot);
    write_text(out, "name", config->name);
    write_text(out, "team", config->settings.team);
    write_address(out, "listen", &config->listen);
    write_text(out, "key", config->key);
    write_text(out, "graph", config->graph);
    if (config->dim)
        buffer_printf(out, "dimension: %zu\n", config->dim);
    write_ranges(out, "owns", &config->ownership, config->robot);
    write_text(out, "state", config->state);
    write_address(out, "http", &config->http);
    write_http_hosts(out, config->http_hosts);
    if (config->insecure)
        buffer_add_text(out, "insecure: true\n");
    if (!config->store)
        buffer_add_text(out, "store: false\n");
    if (!config->settings.copies)
        buffer_add_text(out, "copies: false\n");
    if (config->settings.copies_limit != settings_defaults().copies_limit)
        buffer_printf(out, "copies_limit: %" PRIu64 "\n", config->settings.copies_limit >> 20);
    if (config->settings.debug)
        buffer_add_text(out, "debug: true\n");
    write_settings(out, &config->settings);
    write_budget(out, &config->settings);
    buffer_add_text(out, config->peer_count ? "peers:\n" : "peers: []\n");
    for (size_t k = 0; k < config->peer_count; k++)
        config_write_peer(&config->peers[k], &config->ownership, out);
}

bool config_equal(const struct config *a, const struct config *b)
{
    struct buffer first = {0}, second = {0};
    config_write(a, &first);
    config_write(b, &second);
    bool equal = buffers_equal(&first, &second);
    buffer_free(&first);
    buffer_free(&second);
    return equal;
}
