#include "daemon/tuning.h"

#include "base/memory.h"

#include <dirent.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#ifndef TCP_RTO_MAX_MS /* from Linux 6.15 */
#define TCP_RTO_MAX_MS 44
#define TCP_RTO_MIN_US 45
#endif

enum {
    RESEND_LEAST_US = 20000,
    RESEND_MOST_MS = 1000,
    ROUND_TRIP_MOST_US = 500000, /* beyond it, that pace would resend what is still on its way */
};

/* An end of a connection. IPv4 is mapped to IPv6, as a listener for both reports it. */
struct endpoint {
    struct in6_addr host;
    uint16_t port; /* 0 if there is no such end */
};

static struct endpoint endpoint_of(const struct sockaddr_storage *address)
{
    struct endpoint end = {0};
    if (address->ss_family == AF_INET6) {
        const struct sockaddr_in6 *six = (const struct sockaddr_in6 *)address;
        end = (struct endpoint){six->sin6_addr, six->sin6_port};
    } else if (address->ss_family == AF_INET) {
        const struct sockaddr_in *four = (const struct sockaddr_in *)address;
        end.host.s6_addr16[5] = UINT16_MAX;
        end.host.s6_addr32[3] = four->sin_addr.s_addr;
        end.port = four->sin_port;
    }
    return end;
}

static struct endpoint near_end(int descriptor)
{
    struct sockaddr_storage address = {0};
    getsockname(descriptor, (struct sockaddr *)&address, &(socklen_t){sizeof address});
    return endpoint_of(&address);
}

static struct endpoint far_end(int descriptor)
{
    struct sockaddr_storage address = {0};
    getpeername(descriptor, (struct sockaddr *)&address, &(socklen_t){sizeof address});
    return endpoint_of(&address);
}

static bool is_link(int descriptor, uint16_t own_port, const struct endpoint *peers, size_t count)
{
    struct endpoint far = far_end(descriptor);
    if (!far.port)
        return false;
    bool accepted = near_end(descriptor).port == own_port;
    for (size_t k = 0; k < count; k++)
        if (IN6_ARE_ADDR_EQUAL(&far.host, &peers[k].host) &&
            (accepted || far.port == peers[k].port))
            return true;
    return false;
}

static void set_tcp(int descriptor, int option, int value)
{
    setsockopt(descriptor, IPPROTO_TCP, option, &value, sizeof value);
}

/* An option that this kernel lacks just fails. */
static void tune(int descriptor)
{
    struct tcp_info info = {0};
    getsockopt(descriptor, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info});
    if (info.tcpi_rtt > ROUND_TRIP_MOST_US)
        return;
    set_tcp(descriptor, TCP_THIN_LINEAR_TIMEOUTS, 1);
    set_tcp(descriptor, TCP_RTO_MIN_US, RESEND_LEAST_US);
    set_tcp(descriptor, TCP_RTO_MAX_MS, RESEND_MOST_MS);
    /* Under BBR a connection never leaves slow start, where linear timeouts do not apply. */
    if (setsockopt(descriptor, IPPROTO_TCP, TCP_CONGESTION, "cubic", sizeof "cubic") != 0)
        setsockopt(descriptor, IPPROTO_TCP, TCP_CONGESTION, "reno", sizeof "reno");
}

/* libzmq does not hand out its descriptors, so they are told from the others by their ends. */
void tuning_apply(int listener, const struct address *peers, size_t count)
{
    DIR *descriptors = count ? opendir("/proc/self/fd") : NULL;
    if (!descriptors)
        return;
    uint16_t own_port = near_end(listener).port;
    struct endpoint *ends = NEW(struct endpoint, count);
    for (size_t k = 0; k < count; k++) {
        struct sockaddr_storage address = address_to_socket(&peers[k]);
        ends[k] = endpoint_of(&address);
    }
    for (const struct dirent *entry; (entry = readdir(descriptors));) {
        int descriptor = (int)strtol(entry->d_name, NULL, 10);
        if (entry->d_name[0] != '.' && is_link(descriptor, own_port, ends, count))
            tune(descriptor);
    }
    free(ends);
    closedir(descriptors);
}
