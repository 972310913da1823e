#include "cli/fleet.h"

#include "cli/folders.h"
#include "formats/file.h"
#include "host/system.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <sched.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>
#include <zmq.h>

enum {
    PASSED_DESCRIPTOR = 3, /* where a daemon expects its listening socket, as under systemd */
    DESCRIPTORS_PER_ROBOT = 4,
    LOG_LIMIT = 1 << 20,
};

/*
 * With more daemons than this on each core, they would wait seconds for their turns, and their
 * heartbeats alone would keep the machine busy. This process notices a daemon's death anyway.
 */
enum { CROWDED_ABOVE = 12 };
#define CROWDED_TIMEOUT (600 * SECOND)

static size_t count_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
}

/* The daemon that stands beside this program, or else the one on the PATH. */
static char *find_daemon(void)
{
    char *self = realpath("/proc/self/exe", NULL), *folder = path_parent(self ? self : ".");
    char *beside = path_join(folder, "ammpgod");
    free(self);
    free(folder);
    if (access(beside, X_OK) == 0)
        return beside;
    free(beside);
    return string_copy("ammpgod");
}

static _Noreturn void become_daemon(struct fleet *fleet, const struct worker *worker,
                                    const char *program, int listener, pid_t parent)
{
    char *config = path_join(worker->folder, CONFIG_NAME), *log = path_join(worker->folder, "log");
    int output = open(log, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent || output < 0)
        _exit(ERROR_FAILED);
    setpgid(0, 0);
    signals_close(&fleet->signals);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    dup2(listener, PASSED_DESCRIPTOR);
    fcntl(PASSED_DESCRIPTOR, F_SETFD, 0);
    setenv("LISTEN_PID", string_format("%d", getpid()), true);
    setenv("LISTEN_FDS", "1", true);
    setenv("OPENBLAS_NUM_THREADS", "1",
           true); /* CHOLMOD loads a BLAS that it is not asked to use */
    unsetenv("NOTIFY_SOCKET");
    unsetenv("CREDENTIALS_DIRECTORY");
    execlp(program, program, "-c", config, (char *)NULL);
    fprintf(stderr, "cannot run %s: %s\n", program, strerror(errno));
    _exit(ERROR_FAILED);
}

static bool make_folder(struct fleet *fleet, struct error *error)
{
    const char *temporary = getenv("TMPDIR");
    char *folder = path_join(temporary && *temporary ? temporary : "/tmp", "ammpgo-XXXXXX");
    if (mkdtemp(folder)) {
        fleet->folder = folder;
        return true;
    }
    error_set(error, ERROR_FAILED, "%s: cannot make a temporary folder: %s", folder,
              strerror(errno));
    free(folder);
    return false;
}

/* The ports are bound here and handed over, so no other program can take one meanwhile. */
static bool launch(struct fleet *fleet, const struct job *job, struct error *error)
{
    struct site *sites = NEW(struct site, fleet->count);
    int *listeners = NEW(int, fleet->count);
    char *program = find_daemon(), here[] = ".";
    struct config common = {.state = here, .settings = job->settings};
    if (fleet->count > CROWDED_ABOVE * count_cores())
        common.settings.silent_after = common.settings.start_wait = CROWDED_TIMEOUT;
    size_t bound = 0;
    for (; bound < fleet->count; bound++) {
        sites[bound].listen = (struct address){"127.0.0.1", 0};
        if ((listeners[bound] = address_listen(&sites[bound].listen, error)) < 0)
            break;
        sites[bound].address = sites[bound].listen;
    }
    bool ok =
        bound == fleet->count && folders_write(fleet->folder, &job->split, sites, &common, error);
    pid_t parent = getpid();
    for (size_t k = 0; k < bound; k++) {
        struct worker *worker = &fleet->workers[k];
        worker->folder = robot_folder(fleet->folder, k);
        pid_t pid = ok ? fork() : -1;
        if (pid == 0)
            become_daemon(fleet, worker, program, listeners[k], parent);
        ok = ok && (pid > 0 || FAIL(error, "cannot start robot %zu: %s", k, strerror(errno)));
        worker->pid = GREATER(pid, 0);
        close(listeners[k]);
    }
    free(program);
    free(listeners);
    free(sites);
    return ok;
}

/* A request to stop that this process was told to ignore stays ignored. */
static bool take_signals(struct fleet *fleet, struct error *error)
{
    static const int stops[] = {SIGINT, SIGTERM, SIGHUP};
    int numbers[COUNT_OF(stops) + 2] = {SIGCHLD};
    size_t count = 1;
    for (size_t k = 0; k < COUNT_OF(stops); k++)
        if (!signal_is_ignored(stops[k]))
            numbers[count++] = stops[k];
    return signals_open(&fleet->signals, numbers, error);
}

bool fleet_start(struct fleet *fleet, const struct job *job, struct error *error)
{
    fleet->workers = NEW(struct worker, fleet->count = job->split.robots);
    fleet->started = steady_now();
    if (!take_signals(fleet, error) ||
        !reserve_descriptors(64 + DESCRIPTORS_PER_ROBOT * fleet->count, error) ||
        !make_folder(fleet, error) || !launch(fleet, job, error))
        return false;
    fleet->context = client_context_new(fleet->count, error);
    return fleet->context != NULL;
}

static bool reap(struct fleet *fleet, struct worker *worker, int flags, int *status)
{
    struct rusage usage;
    if (!worker->pid || wait4(worker->pid, status, flags, &usage) != worker->pid)
        return false;
    worker->pid = 0;
    fleet->cpu_seconds += (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
                          (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1e6;
    return true;
}

static bool report_death(const struct fleet *fleet, size_t robot, int status, struct error *error)
{
    if (WIFSIGNALED(status))
        return FAIL(error, "the daemon of robot %zu died of signal %d (%s)", robot,
                    WTERMSIG(status), strsignal(WTERMSIG(status)));
    char *path = path_join(fleet->workers[robot].folder, "log");
    struct buffer log = {0};
    file_read(path, LOG_LIMIT, &log, error);
    log.size -= log.size > 0;
    const char *text = buffer_text(&log), *last = strrchr(text, '\n');
    error_set(error, ERROR_FAILED, "the daemon of robot %zu ended with status %d: %s", robot,
              WEXITSTATUS(status), last ? last + 1 : text);
    buffer_free(&log);
    free(path);
    return false;
}

bool fleet_check(struct fleet *fleet, struct error *error)
{
    for (int number = 0; (number = signals_next(&fleet->signals));) {
        if (number != SIGCHLD) {
            fleet->interruption = number;
            return FAIL(error, "interrupted");
        }
        for (size_t k = 0; k < fleet->count; k++) {
            int status = 0;
            if (reap(fleet, &fleet->workers[k], WNOHANG, &status))
                return report_death(fleet, k, status, error);
        }
    }
    return true;
}

struct client *fleet_client(struct fleet *fleet, size_t robot, struct error *error)
{
    struct worker *worker = &fleet->workers[robot];
    if (worker->client.socket ||
        client_open(&worker->client, fleet->context, worker->folder, error))
        return &worker->client;
    return NULL;
}

bool fleet_call(struct fleet *fleet, struct client *client, struct reader *reply,
                struct error *error)
{
    client_send(client);
    for (;;) {
        zmq_pollitem_t sources[] = {{.socket = client->socket, .events = ZMQ_POLLIN},
                                    {.fd = fleet->signals.descriptor, .events = ZMQ_POLLIN}};
        zmq_poll(sources, COUNT_OF(sources), -1);
        if (sources[1].revents && !fleet_check(fleet, error))
            return false;
        enum answer answer = client_take(client, reply, error);
        if (answer != ANSWER_NONE)
            return answer == ANSWER_OK;
    }
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    remove(path);
    return 0;
}

void fleet_stop(struct fleet *fleet)
{
    /* These daemons store nothing, so they need no time to stop. */
    for (size_t k = 0; k < fleet->count; k++)
        if (fleet->workers[k].pid)
            kill(fleet->workers[k].pid, SIGKILL);
    for (size_t k = 0; k < fleet->count; k++) {
        reap(fleet, &fleet->workers[k], 0, &(int){0});
        client_close(&fleet->workers[k].client);
        free(fleet->workers[k].folder);
    }
    client_context_free(fleet->context);
    if (fleet->folder)
        nftw(fleet->folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(fleet->folder);
    free(fleet->workers);
    signals_close(&fleet->signals);
    if (fleet->interruption)
        raise(fleet->interruption);
}
