#include "cli/commands.h"
#include "cli/target.h"
#include "host/system.h"

#include <inttypes.h>
#include <stdio.h>

#define TEXT(bytes) (int)(bytes).size, (bytes).data
#define FIT_PATIENCE SECOND

enum { REJECTED_SHOWN = 3 };

static void print_duration(double seconds)
{
    if (isnan(seconds))
        printf(" %10s", "-");
    else if (seconds < 1)
        printf(" %7.1f ms", seconds * 1000);
    else
        printf(" %8.1f s", seconds);
}

static void print_size(uint64_t bytes)
{
    static const char *const units[] = {"B", "kB", "MB", "GB", "TB"};
    double size = (double)bytes;
    size_t unit = 0;
    for (; size >= 1000 && unit + 1 < COUNT_OF(units); unit++)
        size /= 1000;
    printf(" %6.*f %-2s", unit > 0, size, units[unit]);
}

static void print_peer(struct reader peer)
{
    struct bytes state = get_bytes(peer, "state"), address = get_bytes(peer, "address");
    struct bytes name = get_bytes(peer, "name");
    if (get_flag(peer, "thin"))
        state = (struct bytes){"thin", strlen("thin")};
    printf("%5" PRIu64 "  %-6.*s", get_count(peer, "robot"), TEXT(state));
    print_duration(get_real(peer, "age"));
    print_duration(get_real(peer, "round_trip"));
    print_size(get_count(peer, "bytes_sent"));
    print_size(get_count(peer, "bytes_received"));
    printf(" %7" PRIu64 " %6" PRIu64 "  %.*s", get_count(peer, "resends"),
           get_count(peer, "shared_edges"), TEXT(address));
    if (name.size)
        printf(" (%.*s)", TEXT(name));
    putchar('\n');
}

static void print_team(struct reader status)
{
    struct bytes team = get_bytes(status, "team");
    uint64_t size = get_count(status, "team_size");
    double cost = get_real(status, "cost"), gap = get_real(status, "gap");
    printf("Team %.*s: ", TEXT(team));
    if (size)
        printf("%" PRIu64 " robot%s, root %" PRIu64, size, size == 1 ? "" : "s",
               get_count(status, "root"));
    else
        printf("forming");
    if (!isnan(cost))
        printf(", cost %.9g", cost);
    if (!isnan(gap))
        printf(", estimated gap %.1e", gap);
    putchar('\n');
}

static void print_edges(struct reader status)
{
    struct reader listed = get_list(status, "rejected_edges");
    uint64_t rejected = get_count(status, "rejected"), waiting = get_count(status, "waiting");
    if (get_count(status, "poses") && reader_find(status, "tied").left && !get_flag(status, "tied"))
        puts("The latest pose is not tied to the team's frame yet.");
    if (waiting)
        printf("Edges waiting for a pose or a peer: %" PRIu64 "\n", waiting);
    if (!get_flag(status, "robust"))
        return;
    printf("Rejected loop closures: %" PRIu64, rejected);
    for (size_t k = 0; k < REJECTED_SHOWN && listed.left; k++) {
        struct reader ends = read_array(&listed);
        printf("%s%s", k ? ", " : ", the newest: ", ID_TEXT(read_count(&ends, UINT64_MAX)));
        printf(" -> %s", ID_TEXT(read_count(&ends, UINT64_MAX)));
    }
    putchar('\n');
}

static void print_copies(struct reader status)
{
    printf("\n%5s  %-8s %9s %10s\n", "ROBOT", "PRESENCE", "COPY", "COPY AGE");
    for (struct reader robots = get_list(status, "robots"); robots.left;) {
        struct reader robot = read_array(&robots);
        struct bytes presence = get_bytes(robot, "presence");
        printf("%5" PRIu64 "  %-8.*s", get_count(robot, "robot"), TEXT(presence));
        print_size(get_count(robot, "copy_bytes"));
        print_duration(get_real(robot, "copy_age"));
        putchar('\n');
    }
    if (!get_flag(status, "copies")) {
        puts("This robot keeps no copies.");
        return;
    }
    printf("Sent for copies:");
    print_size(get_count(status, "copy_bytes_sent"));
    puts(get_flag(status, "copying") ? " (more are under way)" : "");
}

static void print_table(struct reader status)
{
    struct bytes name = get_bytes(status, "name"), state = get_bytes(status, "state");
    printf("Robot %" PRIu64, get_count(status, "robot"));
    if (name.size)
        printf(" (%.*s)", TEXT(name));
    printf(": %.*s, round %" PRIu64 ", %" PRIu64 " poses, %" PRIu64 " edges\n", TEXT(state),
           get_count(status, "round"), get_count(status, "poses"), get_count(status, "edges"));
    print_team(status);
    print_edges(status);
    struct reader peers = get_list(status, "peers"), problems = get_list(status, "problems");
    if (peers.left)
        printf("\n%5s  %-6s %10s %10s %9s %9s %7s %6s  %s\n", "PEER", "STATE", "LAST HEARD",
               "ROUND TRIP", "SENT", "RECEIVED", "RESENDS", "EDGES", "ADDRESS");
    while (peers.left)
        print_peer(read_array(&peers));
    if (get_list(status, "robots").left > 1)
        print_copies(status);
    if (problems.left)
        puts("\nProblems:");
    while (problems.left) {
        struct bytes problem = read_bytes(&problems);
        printf("  %.*s\n", TEXT(problem));
    }
}

/* The first request may only have begun the daemon's look at a large map's edges. */
static bool ask_status(struct remote *remote, struct reader *status, struct error *error)
{
    moment deadline = steady_now() + FIT_PATIENCE;
    bool ok = remote_ask(remote, "status", status, error);
    while (ok && get_flag(*status, "fit_pending") && steady_now() < deadline)
        ok = remote_ask(remote, "status", status, error);
    return ok;
}

bool command_status(int argc, char **argv, struct error *error)
{
    struct remote remote = {0};
    const char *path = NULL;
    bool as_json = false;
    struct option_spec options[] = {
        target_option(&path),
        {OPTION_FLAG, "json", NULL, "print every field as JSON", &as_json},
    };
    struct usage usage = {
        .command = "ammpgo status",
        .synopsis = "-c FILE [--json]",
        .about = "Shows a running daemon's state, its team's progress, a row for each peer, and\n"
                 "where each robot of the team is. If something keeps the team from converging,\n"
                 "it says what.",
        .examples = "  ammpgo status -c team/robot-0/ammpgod.yaml\n",
        .options = options,
        .option_count = COUNT_OF(options)};
    struct reader status;
    struct buffer text = {0};
    bool ok =
        target_parse(&remote, &usage, argc, argv, error) && ask_status(&remote, &status, error);
    if (ok && as_json) {
        fields_to_json(status, &(struct json){.out = &text}, NULL);
        fputs(buffer_text(&text), stdout);
    } else if (ok) {
        print_table(status);
    }
    buffer_free(&text);
    remote_close(&remote);
    return ok;
}
