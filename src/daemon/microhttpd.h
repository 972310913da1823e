/*
 * libmicrohttpd, loaded only when an endpoint is asked for. It brings a TLS library along, whose
 * start-up would add more than half to that of every daemon and every command.
 */
#ifndef AMMPGO_DAEMON_MICROHTTPD_H
#define AMMPGO_DAEMON_MICROHTTPD_H

#include "base/error.h"

#include <microhttpd.h>

#if MHD_VERSION >= 0x00097002
typedef enum MHD_Result microhttpd_result;
#else
typedef int microhttpd_result;
#endif

#define MICROHTTPD_FUNCTIONS(X)                                                                    \
    X(start_daemon)                                                                                \
    X(stop_daemon)                                                                                 \
    X(get_daemon_info)                                                                             \
    X(get_timeout)                                                                                 \
    X(lookup_connection_value)                                                                     \
    X(run)                                                                                         \
    X(create_response_from_buffer)                                                                 \
    X(add_response_header)                                                                         \
    X(queue_response)                                                                              \
    X(destroy_response)

struct microhttpd {
#define DECLARE(name) __typeof__(MHD_##name) *(name);
    MICROHTTPD_FUNCTIONS(DECLARE)
#undef DECLARE
};

/* The caller frees the table. NULL if the library is not installed. */
struct microhttpd *microhttpd_load(struct error *error);

#endif
