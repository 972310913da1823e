#include "daemon/metrics.h"

#include "daemon/presence.h"
#include "formats/number.h"
#include "host/fields.h"
#include "node/node.h"

#include <inttypes.h>

struct metric {
    const char *name, *field, *help;
    const char *const *states; /* for a field that is one of these words: a sample for each */
    bool flag;                 /* the field is true or false */
};

static const struct metric robot_metrics[] = {
    {"state", "state", "1 for the state that the robot is in.", node_state_names},
    {"held_by", "held_by", "1 for the budget that holds the next run back.", resource_names},
    {"corrections_total", "corrections", "Closures that this robot has corrected its map for."},
    {"rounds_total", "round", "Rounds after the start."},
    {"start_rounds_total", "init_rounds", "Rounds spent on starts and on weighing closures."},
    {"team_robots", "team_size", "Robots in the team; 0 while it is forming."},
    {"team_cost", "cost", "The cost of the team's map."},
    {"team_gap_ratio", "gap", "The estimated distance of the cost from its limit."},
    {"poses", "poses", "Poses of this robot."},
    {"edges", "edges", "Edges that touch them."},
    {"rejected_edges", "rejected", "Of those, the rejected loop closures."},
    {"waiting_edges", "waiting", "Of those, the ones that wait for a pose or a peer."},
    {"own_cost", "own_cost", "The cost of this robot's edges, with shared ones at half."},
    {"expected_cost", "expected_cost", "What their noise alone would leave of that."},
    {"poor_fit", "poor_fit", "1 while they cost far more than their noise explains.", .flag = true},
    {"tied", "tied", "1 while the latest pose is tied to the team's frame.", .flag = true},
    {"refused_messages_total", "refused_messages", "Malformed, oversized or foreign messages."},
    {"refused_keys_total", "refused_keys", "Connections refused for an unknown key."},
    {"failed_saves_total", "failed_saves", "Snapshots that could not be written."},
    {"copying", "copying", "1 while copies or estimates are under way.", .flag = true},
    {"copies_bytes", "copy_bytes", "Bytes of copies, which count towards the limit."},
    {"copies_full", "copies_full", "1 once the limit on copies is reached.", .flag = true},
    {"copies_sent_bytes_total", "copy_bytes_sent", "Bytes sent to pass copies on."},
    {"uptime_seconds", "uptime", "Time since the daemon started."},
};

static const struct metric peer_metrics[] = {
    {"peer_state", "state", "1 for the state that the link is in.", link_state_names},
    {"peer_silence_seconds", "age", "Time since the peer was last heard."},
    {"peer_round_trip_seconds", "round_trip", "The smoothed round trip."},
    {"peer_sent_bytes_total", "bytes_sent", "Bytes sent to the peer."},
    {"peer_received_bytes_total", "bytes_received", "Bytes received from the peer."},
    {"peer_resends_total", "resends", "Messages sent again."},
    {"peer_dropped_messages_total", "dropped", "Stale, repeated or refused messages of the peer."},
};

static const struct metric member_metrics[] = {
    {"member_state", "presence", "1 for where that robot of the team is.", presence_names},
    {"member_away_seconds", "away", "Time since it was last in the team."},
    {"member_copy_bytes", "copy_bytes", "Bytes of its logs that this robot holds."},
    {"member_copy_age_seconds", "copy_age", "Time since the copy of its logs last grew."},
};

static void write_heading(struct buffer *out, const struct metric *metric)
{
    buffer_printf(out, "# HELP ammpgo_%s %s\n# TYPE ammpgo_%s %s\n", metric->name, metric->help,
                  metric->name, strstr(metric->name, "_total") ? "counter" : "gauge");
}

static void write_label(struct buffer *out, const char *name, struct bytes value)
{
    buffer_printf(out, ",%s=\"", name);
    for (size_t k = 0; k < value.size; k++) {
        if (value.data[k] == '"' || value.data[k] == '\\')
            buffer_add_text(out, "\\");
        buffer_add(out, &value.data[k], 1);
    }
    buffer_add_text(out, "\"");
}

static void write_samples(struct buffer *out, const struct metric *metric, const char *labels,
                          struct reader map)
{
    for (size_t k = 0; metric->states && metric->states[k]; k++)
        buffer_printf(out, "ammpgo_%s{%s,state=\"%s\"} %d\n", metric->name, labels,
                      metric->states[k],
                      bytes_equal(get_bytes(map, metric->field), metric->states[k]));
    if (metric->states)
        return;
    double value = metric->flag ? get_flag(map, metric->field) : get_real(map, metric->field);
    if (isnan(value))
        return;
    buffer_printf(out, "ammpgo_%s{%s} ", metric->name, labels);
    number_write(out, value);
    buffer_add_text(out, "\n");
}

static void write_for_each(struct buffer *out, const struct metric *metric, const char *own,
                           const char *label, struct reader robots)
{
    write_heading(out, metric);
    while (robots.left) {
        struct reader robot = read_array(&robots);
        char *labels =
            string_format("%s,%s=\"%" PRIu64 "\"", own, label, get_count(robot, "robot"));
        write_samples(out, metric, labels, robot);
        free(labels);
    }
}

void metrics_write(struct reader status, struct buffer *out)
{
    char *own = string_format("robot=\"%" PRIu64 "\"", get_count(status, "robot"));
    write_heading(out,
                  &(struct metric){.name = "info", .help = "The robot's name, team and release."});
    buffer_printf(out, "ammpgo_info{%s", own);
    write_label(out, "name", get_bytes(status, "name"));
    write_label(out, "team", get_bytes(status, "team"));
    write_label(out, "version", get_bytes(status, "version"));
    buffer_add_text(out, "} 1\n");
    for (size_t m = 0; m < COUNT_OF(robot_metrics); m++) {
        write_heading(out, &robot_metrics[m]);
        write_samples(out, &robot_metrics[m], own, status);
    }
    for (size_t m = 0; m < COUNT_OF(peer_metrics); m++)
        write_for_each(out, &peer_metrics[m], own, "peer", get_list(status, "peers"));
    for (size_t m = 0; m < COUNT_OF(member_metrics); m++)
        write_for_each(out, &member_metrics[m], own, "member", get_list(status, "robots"));
    free(own);
}
