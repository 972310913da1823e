/*
 * Uses the library as an awkward host program would.
 * usage: awkward_host stalled|signals|folder|descriptors CONFIG
 */
#include <ammpgo/ammpgo.h>

#include <dirent.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

static ammpgo_error error;
static ammpgo_status status;

static void expect(int holds, int line)
{
    if (!holds) {
        fprintf(stderr, "line %d failed; the last error was: %s\n", line, error.message);
        exit(1);
    }
}

#define EXPECT(condition) expect((condition) ? 1 : 0, __LINE__)

static size_t count_entries(const char *path)
{
    size_t count = 0;
    DIR *folder = opendir(path);
    EXPECT(folder);
    while (readdir(folder))
        count++;
    closedir(folder);
    return count;
}

static void do_nothing(int number)
{
    (void)number;
}

/* Prints each call's message, which says how long it waited. */
static void call_stalled_daemon(const char *config)
{
    ammpgo_client *client = ammpgo_client_new(config, &error);
    ammpgo_graph *graph = ammpgo_graph_new(2, &error);
    ammpgo_latest latest;
    EXPECT(client && graph);
    EXPECT(ammpgo_graph_set_pose(graph, &(ammpgo_pose){0}, &error) == AMMPGO_OK);
    EXPECT(ammpgo_add(client, graph, 0.5, &error) == AMMPGO_FAILED);
    puts(error.message);
    EXPECT(ammpgo_next(client, 0.5, &latest, &error) == AMMPGO_TIMEOUT);
    puts(error.message);
    EXPECT(ammpgo_wait(client, 0.5, &error) == AMMPGO_FAILED);
    puts(error.message);
    ammpgo_graph_free(graph);
    ammpgo_client_free(client);
}

static void work_under_signals(const char *config)
{
    size_t descriptors = count_entries("/proc/self/fd");
    size_t threads = count_entries("/proc/self/task");
    EXPECT(sigaction(SIGALRM, &(struct sigaction){.sa_handler = do_nothing}, NULL) == 0);
    EXPECT(setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL) == 0);
    for (int k = 0; k < 300; k++) {
        ammpgo_client *client = ammpgo_client_new(config, &error);
        EXPECT(client && ammpgo_get_status(client, &status, &error) == AMMPGO_OK);
        ammpgo_client_free(client);
    }
    EXPECT(count_entries("/proc/self/fd") == descriptors);
    /* The kernel may list a thread for a moment after it has been joined. */
    EXPECT(count_entries("/proc/self/task") <= threads + 2);
}

static void change_folder(const char *config)
{
    ammpgo_client *client = ammpgo_client_new(config, &error);
    EXPECT(client && chdir("/") == 0 && ammpgo_get_status(client, &status, &error) == AMMPGO_OK);
    ammpgo_client_free(client);
}

/* Raises the limit one by one, until the same client succeeds. */
static void lack_descriptors(const char *config)
{
    ammpgo_client *client = ammpgo_client_new(config, &error);
    struct rlimit limit;
    EXPECT(client && getrlimit(RLIMIT_NOFILE, &limit) == 0);
    for (limit.rlim_cur = 3; setrlimit(RLIMIT_NOFILE, &limit) == 0 &&
                             ammpgo_get_status(client, &status, &error) != AMMPGO_OK;
         limit.rlim_cur++)
        EXPECT(strstr(error.message, "Too many open files") && limit.rlim_cur < 64);
    EXPECT(limit.rlim_cur > 3);
    ammpgo_client_free(client);
}

int main(int argc, char **argv)
{
    EXPECT(argc == 3);
    if (strcmp(argv[1], "stalled") == 0)
        call_stalled_daemon(argv[2]);
    else if (strcmp(argv[1], "signals") == 0)
        work_under_signals(argv[2]);
    else if (strcmp(argv[1], "folder") == 0)
        change_folder(argv[2]);
    else
        lack_descriptors(argv[2]);
    puts("done");
    return 0;
}
