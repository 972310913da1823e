#include "cli/outputs.h"

#include "graph/costs.h"

#include <stdio.h>

static bool take_formats(const struct option_spec *spec, const char *text, struct error *error)
{
    char *list = string_copy(text), *rest = list;
    int format = 0;
    for (const char *name; format >= 0 && (name = strsep(&rest, ","));)
        if ((format = name_index(format_names, name)) >= 0)
            ((bool *)spec->target)[format] = true;
    free(list);
    return format >= 0 || REFUSE(error, "\"%s\" is not a list of g2o, tum and kitti", text);
}

static bool take_time_file(const struct option_spec *spec, const char *text, struct error *error)
{
    return list_graph_files(text, spec->target, error);
}

/* Appends the ids of the robot's poses, and returns how many there then are. */
static size_t list_poses(const struct part *part, uint64_t *ids, size_t count)
{
    for (size_t i = 0; i < part->pose_count; i++)
        if (!part->graph.vertices[i].landmark)
            ids[count++] = part->graph.vertices[i].id;
    return count;
}

static bool check_timestamps(const struct job *job, const struct timestamps *times,
                             struct error *error)
{
    const struct graph *graph = &job->input.graph;
    size_t poses = graph->vertex_count - graph_count_landmarks(graph);
    size_t timed = timestamps_count(times, graph->vertices, graph->vertex_count);
    if (times->by_order && times->files > 1 && times->files != job->split.robots)
        return REFUSE(error,
                      "%zu files of timestamps for %zu robots; give one, or one for each robot",
                      times->files, job->split.robots);
    if (!timed && poses)
        return REFUSE(error, "--timestamps: none of the keys is that of a pose of the graph");
    if (timed < poses)
        fprintf(stderr,
                "ammpgo: warning: %zu poses have no timestamp; TUM files leave them out, except "
                "that a robot with none at all gets its poses' numbers\n",
                poses - timed);
    return true;
}

bool outputs_load_times(struct outputs *outputs, const struct job *job, struct error *error)
{
    const struct split *split = &job->split;
    size_t files = outputs->time_files.count;
    if (!files) {
        timestamps_take(&outputs->times, job->input.graph.vertices, job->input.graph.vertex_count);
        return !outputs->formats[FORMAT_TUM] || !outputs->times.starts.count ||
               check_timestamps(job, &outputs->times, error);
    }
    uint64_t *ids = NEW(uint64_t, job->input.graph.vertex_count);
    bool ok = true, in_order = files == 1 || files == split->robots;
    for (size_t k = 0; k < files && ok; k++) {
        size_t count = 0;
        for (size_t robot = 0; robot < split->robots; robot++)
            if (files == 1 || robot == k)
                count = list_poses(&split->parts[robot], ids, count);
        ok = timestamps_load(&outputs->times, outputs->time_files.paths[k], in_order ? ids : NULL,
                             count, error);
    }
    free(ids);
    outputs->formats[FORMAT_TUM] = true;
    return ok && check_timestamps(job, &outputs->times, error);
}

struct option_spec formats_option(struct outputs *outputs)
{
    return (struct option_spec){OPTION_CUSTOM,
                                "format",
                                "LIST",
                                "also write each robot's and the team's trajectory\nas g2o, tum or "
                                "kitti, such as tum,kitti",
                                outputs->formats,
                                .take = take_formats};
}

struct option_spec timestamps_option(struct outputs *outputs)
{
    return (struct option_spec){OPTION_CUSTOM,
                                "timestamps",
                                "FILE",
                                "a TUM file with the time of each pose; give one\nfor the team, or "
                                "one for each robot. Or\nSwarm-SLAM's CSV files of keys and times",
                                &outputs->time_files,
                                .take = take_time_file};
}

struct option_spec covariance_option(struct outputs *outputs)
{
    return (struct option_spec){OPTION_FLAG, "covariance", NULL,
                                "also write each pose's marginal covariance", &outputs->covariance};
}

void outputs_free(struct outputs *outputs)
{
    path_list_free(&outputs->time_files);
    timestamps_free(&outputs->times);
}
