#include "daemon/probe.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#define PROBE_INTERVAL (5 * SECOND)
#define PROBE_PATIENCE (15 * SECOND)

void probe_stop(struct probe *probe)
{
    if (probe->running)
        close(probe->descriptor);
    probe->running = false;
}

/*
 * The time that an attempt took would include the part of a cut that it sat through, so the
 * kernel's figure is better. It has none for a repeated request if TCP timestamps are off.
 */
static moment measured_round_trip(const struct probe *probe, moment now)
{
    struct tcp_info info = {0};
    getsockopt(probe->descriptor, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info});
    return info.tcpi_rtt ? info.tcpi_rtt : now - probe->started;
}

moment probe_advance(struct probe *probe, const struct address *address, moment now)
{
    if (!probe->running) {
        if (now >= probe->started + PROBE_INTERVAL) {
            probe->descriptor = address_dial(address);
            probe->running = probe->descriptor >= 0;
            probe->started = now;
        }
        return 0;
    }
    struct pollfd attempt = {.fd = probe->descriptor, .events = POLLOUT};
    if (poll(&attempt, 1, 0) <= 0 && now < probe->started + PROBE_PATIENCE)
        return 0;
    moment round_trip = attempt.revents == POLLOUT ? measured_round_trip(probe, now) : 0;
    probe_stop(probe);
    return round_trip;
}
