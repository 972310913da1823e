#include "daemon/web.h"

#include "daemon/hosts.h"
#include "daemon/metrics.h"
#include "daemon/microhttpd.h"
#include "host/fields.h"
#include "host/system.h"

enum {
    CONNECTIONS_MOST = 64,
    IDLE_SECONDS = 10,
};

#define SERVE_INTERVAL (250 * MILLISECOND)

/* The files in the folder page, which the build joins and turns into a list of bytes. */
static const unsigned char page[] = {
#include "page.inc"
};

static bool ask(struct web *web, size_t robot, const char *command, struct buffer *raw,
                struct reader *reply)
{
    raw->size = 0;
    if (!web->ask(web->context, robot, command, raw))
        return false;
    *reply = decoder_open(&web->decoder, bytes_of(raw));
    return reader_ok(reply);
}

static bool write_scenes(struct web *web, const char *command, struct buffer *raw,
                         struct buffer *body)
{
    struct json json = {.out = body, .compact = true};
    struct reader reply;
    json_open(&json, NULL, '[');
    for (size_t robot = 0; robot < web->robots; robot++) {
        if (!ask(web, robot, command, raw, &reply))
            return false;
        fields_to_json(reply, &json, NULL);
    }
    json_close(&json, ']');
    return true;
}

/* Returns the HTTP status. */
static unsigned route(struct web *web, const char *path, struct buffer *body, const char **type)
{
    struct buffer raw = {0};
    struct reader status;
    bool as_json = strcmp(path, "/status") == 0, answered = true;
    unsigned code = MHD_HTTP_OK;
    if (strcmp(path, "/") == 0) {
        *type = "text/html; charset=utf-8";
        buffer_add(body, page, sizeof page);
    } else if (strcmp(path, "/healthz") == 0) {
        buffer_add_text(body, "ok\n");
    } else if (strcmp(path, "/scene") == 0) {
        *type = "application/json";
        answered = write_scenes(web, "scene", &raw, body);
    } else if (strcmp(path, "/team") == 0) {
        *type = "application/json";
        answered = write_scenes(web, web->robots > 1 ? "own_scene" : "team_scene", &raw, body);
    } else if (as_json || strcmp(path, "/metrics") == 0) {
        *type = as_json ? "application/json" : "text/plain; version=0.0.4; charset=utf-8";
        answered = ask(web, 0, "status", &raw, &status);
        if (answered && as_json)
            fields_to_json(status, &(struct json){.out = body}, NULL);
        else if (answered)
            metrics_write(status, body);
    } else {
        code = MHD_HTTP_NOT_FOUND;
        buffer_add_text(body, "not found; there are /, /status, /metrics and /healthz\n");
    }
    buffer_free(&raw);
    body->size = answered ? body->size : 0;
    return answered ? code : MHD_HTTP_SERVICE_UNAVAILABLE;
}

static microhttpd_result answer(void *context, struct MHD_Connection *connection, const char *path,
                                const char *method, const char *version, const char *upload,
                                size_t *upload_size, void **request)
{
    struct web *web = context;
    struct buffer body = {0};
    const char *type = "text/plain; charset=utf-8";
    unsigned code = MHD_HTTP_METHOD_NOT_ALLOWED;
    (void)version, (void)upload, (void)request;
    *upload_size = 0;
    const char *host = web->library->lookup_connection_value(connection, MHD_HEADER_KIND, "Host");
    if (!host_is_allowed(host, web->hosts, web->loopback_only)) {
        code = MHD_HTTP_FORBIDDEN;
        buffer_add_text(
            &body, "unknown host name; use an IP address, or list the name under 'http_hosts'\n");
    } else if (strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0) {
        code = route(web, path, &body, &type);
    }
    struct MHD_Response *response =
        web->library->create_response_from_buffer(body.size, body.data, MHD_RESPMEM_MUST_COPY);
    buffer_free(&body);
    if (!response)
        return MHD_NO;
    web->library->add_response_header(response, "Content-Type", type);
    web->library->add_response_header(response, "Allow", "GET, HEAD");
    web->library->add_response_header(response, "Cache-Control", "no-store");
    web->library->add_response_header(response, "X-Content-Type-Options", "nosniff");
    web->library->add_response_header(response, "Content-Security-Policy",
                                      "default-src 'none'; connect-src 'self'; img-src data:; "
                                      "script-src 'unsafe-inline'; style-src 'unsafe-inline'");
    microhttpd_result result = web->library->queue_response(connection, code, response);
    web->library->destroy_response(response);
    return result;
}

bool web_is_built_in(struct error *error)
{
    (void)error;
    return true;
}

bool web_open(struct web *web, struct address *address, struct error *error)
{
    web->loopback_only = address_is_loopback(address);
    web->library = microhttpd_load(error);
    int listener = web->library ? address_listen(address, error) : -1;
    if (listener < 0)
        return false;
    web->server = web->library->start_daemon(
        MHD_USE_EPOLL, 0, NULL, NULL, answer, web, MHD_OPTION_LISTEN_SOCKET, listener,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)CONNECTIONS_MOST, MHD_OPTION_CONNECTION_TIMEOUT,
        (unsigned)IDLE_SECONDS, MHD_OPTION_END);
    return web->server || FAIL(error, "cannot start the HTTP server on port %u", address->port);
}

void web_close(struct web *web)
{
    if (web->server)
        web->library->stop_daemon(web->server);
    decoder_free(&web->decoder);
    free(web->library);
    web->server = NULL;
    web->library = NULL;
}

int web_descriptor(const struct web *web)
{
    return web->server
               ? web->library->get_daemon_info(web->server, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd
               : -1;
}

moment web_deadline(const struct web *web)
{
    MHD_UNSIGNED_LONG_LONG wait = 0;
    if (!web->server)
        return NEVER;
    /*
     * At its limit of connections the library stops listening, and begins again only in a run after
     * the one that closed them. Nothing asks for that run, so it comes on a timer.
     */
    moment next = web->served + SERVE_INTERVAL;
    if (web->library->get_timeout(web->server, &wait) != MHD_YES)
        return next;
    moment due = steady_now() + (moment)wait * MILLISECOND;
    return LESSER(next, due);
}

void web_serve(struct web *web)
{
    web->served = steady_now();
    if (web->server)
        web->library->run(web->server);
}
