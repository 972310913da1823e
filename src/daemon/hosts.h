/*
 * Which Host headers the HTTP endpoint answers. A web page can point its own domain at a robot's
 * address, even a loopback one, and then read the answers. Its requests still carry that domain.
 */
#ifndef AMMPGO_DAEMON_HOSTS_H
#define AMMPGO_DAEMON_HOSTS_H

#include <stdbool.h>

/*
 * `header` may be NULL. `listed` has further names up to a NULL, or is NULL. An endpoint that is
 * not `loopback_only` also goes by the names that only a local network can give out.
 */
bool host_is_allowed(const char *header, char *const *listed, bool loopback_only);

#endif
