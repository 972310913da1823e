/* Logs the path of all that a program syncs. */
#include <limits.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

int fsync(int fd)
{
    char link[64], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (readlink(link, path, sizeof path - 1) > 0)
        fprintf(stderr, "synced %s\n", path);
    return (int)syscall(SYS_fsync, fd);
}
