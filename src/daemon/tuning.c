#include "daemon/tuning.h"

#include "base/memory.h"

#include <dirent.h>
#include <linux/tcp.h>
#include <linux/version.h>
#include <netinet/in.h>

#ifndef TCP_RTO_MAX_MS /* from Linux 6.15 */
#define TCP_RTO_MAX_MS 44
#define TCP_RTO_MIN_US 45
#endif

enum {
    RESEND_LEAST_US = 20000,
    RESEND_MOST_MS = 1000,
    LOSSY_PATIENCE_MS = 40000,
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

static bool is_link(struct endpoint far, bool accepted, struct endpoint peer)
{
    return IN6_ARE_ADDR_EQUAL(&far.host, &peer.host) && (accepted || far.port == peer.port);
}

static bool set_tcp(int descriptor, int option, int value)
{
    return setsockopt(descriptor, IPPROTO_TCP, option, &value, sizeof value) == 0;
}

static bool set_congestion(int descriptor, const char *name)
{
    return setsockopt(descriptor, IPPROTO_TCP, TCP_CONGESTION, name, (socklen_t)strlen(name)) == 0;
}

/* An option that this kernel lacks just fails. */
static void tune(int descriptor, bool lossy, bool for_copies)
{
    set_tcp(descriptor, TCP_THIN_LINEAR_TIMEOUTS, 1);
    set_tcp(descriptor, TCP_RTO_MIN_US, RESEND_LEAST_US);
    /* Under loss a new connection is dear, and one that resends each second heals as soon. */
    if (set_tcp(descriptor, TCP_RTO_MAX_MS, RESEND_MOST_MS) && lossy)
        set_tcp(descriptor, TCP_USER_TIMEOUT, LOSSY_PATIENCE_MS);
    /*
     * BBR keeps its window under loss, which suits copies. But it never leaves slow start in
     * rounds, and linear timeouts do not apply there.
     */
    if (!(for_copies && set_congestion(descriptor, "bbr")) && !set_congestion(descriptor, "cubic"))
        set_congestion(descriptor, "reno");
}

static void look_after(int descriptor, uint16_t own_port, struct tuned_peer *peers, size_t count)
{
    struct endpoint far = far_end(descriptor);
    struct tcp_info info = {0};
    if (!far.port ||
        getsockopt(descriptor, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info}) != 0)
        return;
    bool accepted = near_end(descriptor).port == own_port, troubled = false, for_copies = false;
    for (struct tuned_peer *peer = peers; peer < peers + count; peer++) {
        struct sockaddr_storage address = address_to_socket(peer->address);
        if (!is_link(far, accepted, endpoint_of(&address)))
            continue;
        troubled |= peer->troubled;
        for_copies |= peer->for_copies;
        peer->counts.sent += info.tcpi_data_segs_out;
        peer->counts.resent += info.tcpi_total_retrans;
#if LINUX_VERSION_CODE >= KERNEL_VERSION(4, 19, 0)
        /* A tuned connection may resend what had arrived, while its acknowledgement is delayed. */
        peer->counts.resent -= LESSER(info.tcpi_dsack_dups, info.tcpi_total_retrans);
#endif
        peer->counts.acknowledged += info.tcpi_bytes_acked;
    }
    /* The smoothed round trip would not do, since it grows with each acknowledgement that is lost.
     */
    if (troubled && LESSER(info.tcpi_min_rtt, info.tcpi_rtt) <= ROUND_TRIP_MOST_US)
        tune(descriptor, info.tcpi_total_retrans > info.tcpi_retransmits + 1U, for_copies);
}

/* libzmq does not hand out its descriptors, so they are told from the others by their ends. */
void tuning_apply(int listener, struct tuned_peer *peers, size_t count)
{
    DIR *descriptors = count ? opendir("/proc/self/fd") : NULL;
    if (!descriptors)
        return;
    uint16_t own_port = near_end(listener).port;
    for (const struct dirent *entry; (entry = readdir(descriptors));)
        if (entry->d_name[0] != '.')
            look_after((int)strtol(entry->d_name, NULL, 10), own_port, peers, count);
    closedir(descriptors);
}
