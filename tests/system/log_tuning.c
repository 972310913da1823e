/* Logs the two ports of each socket on which a program turns on TCP's linear timeouts. */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The names of the parameters in the system's header are reserved. */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int setsockopt(int socket, int level, int option, const void *value, socklen_t size)
{
    struct sockaddr_in near = {0}, far = {0};
    if (level == IPPROTO_TCP && option == TCP_THIN_LINEAR_TIMEOUTS) {
        getsockname(socket, (struct sockaddr *)&near, &(socklen_t){sizeof near});
        getpeername(socket, (struct sockaddr *)&far, &(socklen_t){sizeof far});
        fprintf(stderr, "tuned %u %u\n", ntohs(near.sin_port), ntohs(far.sin_port));
    }
    return (int)syscall(SYS_setsockopt, socket, level, option, value, size);
}
