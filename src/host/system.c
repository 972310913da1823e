#include "host/system.h"

#include "formats/file.h"

#include <errno.h>
#include <malloc.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static moment read_clock(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * SECOND + time.tv_nsec / 1000;
}

moment steady_now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

double thread_cpu_time(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

long milliseconds_until(moment deadline)
{
    moment left = deadline - steady_now();
    return left <= 0 ? 0 : (long)((LESSER(left, 60 * SECOND) + MILLISECOND - 1) / MILLISECOND);
}

uint64_t random_seed(void)
{
    /* Early in a boot the kernel may have no randomness yet; the clocks then have to do. */
    uint64_t seed = 0;
    if (getrandom(&seed, sizeof seed, GRND_NONBLOCK) == sizeof seed)
        return seed;
    return (uint64_t)read_clock(CLOCK_REALTIME) * 1000003 + (uint64_t)steady_now();
}

/* The variable is inherited, also by a process whose standard error has been redirected. */
static bool logs_to_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char own[48];
    if (!stream || fstat(STDERR_FILENO, &status) != 0)
        return false;
    snprintf(own, sizeof own, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, own) == 0;
}

void log_line(enum severity severity, const char *format, ...)
{
    static const char *const priorities[] = {"<3>", "<4>", "<6>", "<7>"};
    static const char *const labels[] = {
        "ammpgod: error: ", "ammpgod: warning: ", "ammpgod: ", "ammpgod: debug: "};
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fprintf(stderr, "%s%s\n", (logs_to_journal() ? priorities : labels)[severity], text);
}

/* getrusage would also count what the parent held before this program was started. */
uint64_t peak_memory(void)
{
    static const char label[] = "VmHWM:";
    struct buffer status = {0};
    const char *line = file_read("/proc/self/status", 1 << 16, &status, &(struct error){0})
                           ? strstr(buffer_text(&status), label)
                           : NULL;
    uint64_t bytes = line ? 1024 * strtoull(line + strlen(label), NULL, 10) : 0;
    buffer_free(&status);
    return bytes;
}

bool descriptors_are_spare(size_t count)
{
    int *held = NEW(int, count);
    size_t opened = 0;
    while (opened < count && (held[opened] = eventfd(0, EFD_CLOEXEC)) >= 0)
        opened++;
    int cause = errno;
    for (size_t k = 0; k < opened; k++)
        close(held[k]);
    free(held);
    errno = cause;
    return opened == count;
}

bool reserve_descriptors(size_t needed, struct error *error)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return FAIL(error, "cannot read the limit on open files: %s", strerror(errno));
    limit.rlim_cur = GREATER(limit.rlim_cur, LESSER(limit.rlim_max, 4 * needed));
    return (limit.rlim_cur >= needed && setrlimit(RLIMIT_NOFILE, &limit) == 0) ||
           FAIL(error, "%zu open files are needed, but the limit is %zu; see 'ulimit -n'", needed,
                (size_t)limit.rlim_max);
}

void keep_freed_memory(void)
{
#ifdef __GLIBC__
    mallopt(M_TOP_PAD, 1 << 20);
    mallopt(M_MMAP_THRESHOLD, 8 << 20);
    mallopt(M_TRIM_THRESHOLD, 16 << 20);
#endif
}
