#include "formats/source.h"

#include "formats/csv.h"
#include "formats/foreign.h"
#include "formats/jrl.h"
#include "formats/tagged.h"

/* A CSV header may stand this far down, below titles and notes. */
enum { HEADER_LINES = 50 };

static bool looks_like_row(const char *line)
{
    size_t separators = 0;
    for (const char *at = line; *at; at++)
        separators += *at == ',' || *at == ';';
    return separators >= CSV_COLUMNS - 1 && !line[strspn(line, "0123456789.,;eE+-\" \t")] &&
           strpbrk(line, "0123456789");
}

static bool take_lines(struct intake *intake, struct tagged *tagged, struct error *error)
{
    struct remarks *remarks = intake->remarks, preamble = {0};
    struct csv csv = {0};
    bool ok = true;
    /* What stands above a CSV header is a title, so remarks on it are kept apart for now. */
    intake->remarks = &preamble;
    for (char *line; ok && (line = lines_next(intake->lines, error));) {
        bool undecided = !csv.separator && !intake->source->graph.dim;
        intake->line = intake->lines->number;
        if (csv.separator) {
            ok = csv_take_row(&csv, intake, line, error);
        } else if (undecided && intake->line <= HEADER_LINES && csv_is_header(line)) {
            remarks_free(&preamble);
            ok = csv_take_header(&csv, line, error);
        } else if (undecided && looks_like_row(line)) {
            ok = REFUSE(error, "CSV data with no header above it; the first row must name the "
                               "columns robot_src, pose_src, robot_dst, pose_dst, qx, qy, qz, qw, "
                               "tx, ty, tz, kappa and tau");
        } else {
            ok = tagged_take_line(tagged, intake, line, error);
        }
    }
    remarks_merge(remarks, &preamble);
    intake->remarks = remarks;
    return ok;
}

bool source_read(struct source *source, struct lines *lines, struct remarks *remarks,
                 struct error *error)
{
    struct tagged tagged = {0};
    struct intake intake = {.lines = lines, .source = source, .remarks = remarks, .line = 1};
    *source = (struct source){.name = string_copy(lines->name)};
    size_t size = 0;
    const char *head = lines_peek(lines, false, &size, error);
    if (!head)
        return false;
    bool ok = foreign_check_head(head, size, error);
    if (ok && head[strspn(head, " \t\r\n")] == '{')
        ok =
            !(head = lines_peek(lines, true, &size, error)) || jrl_read(&intake, head, size, error);
    else if (ok)
        ok = take_lines(&intake, &tagged, error) &&
             (lines->failed || tagged_finish(&tagged, &intake, error));
    tagged_free(&tagged);
    return ok ? !lines->failed : lines_blame(lines, intake.line, error);
}

void source_apply_fixes(const struct source *source, struct graph *graph, size_t *fixed,
                        struct remarks *remarks)
{
    for (size_t k = 0; k < source->fix_count; k++) {
        const struct fix *fix = &source->fixes[k];
        uint32_t at = graph_find(graph, fix->id);
        if (at == NONE) {
            remarks_add(remarks, "names no pose; left out", "FIX", source->name, fix->line);
        } else if (!graph->vertices[at].fixed) {
            graph->vertices[at].fixed = true;
            if ((*fixed)++)
                remarks_add_under(
                    remarks, UNDER_CHORDAL,
                    "a further FIX; only the lowest fixed pose of each component keeps "
                    "its value; --cost full holds them all",
                    NULL, source->name, fix->line);
            if (*fixed > 1 && !graph->vertices[at].given)
                remarks_add_under(remarks, UNDER_FULL,
                                  "FIX names a pose with no vertex, so it is held at the origin",
                                  NULL, source->name, fix->line);
        }
    }
}

static bool part_read(struct lines *lines, struct graph *graph, struct remarks *remarks,
                      struct error *error)
{
    struct source source;
    size_t fixed = 0;
    bool ok = source_read(&source, lines, remarks, error);
    *graph = (struct graph){0};
    if (ok) {
        *graph = source.graph;
        source.graph = (struct graph){0};
        source_apply_fixes(&source, graph, &fixed, remarks);
        graph_sort(graph);
    }
    source_free(&source);
    return ok;
}

bool part_parse(const char *name, const void *text, size_t size, struct graph *graph,
                struct remarks *remarks, struct error *error)
{
    struct lines lines;
    lines_open_text(&lines, name, text, size);
    bool ok = part_read(&lines, graph, remarks, error);
    lines_close(&lines);
    return ok;
}

bool part_load(const char *path, struct graph *graph, struct remarks *remarks, struct error *error)
{
    struct lines lines;
    *graph = (struct graph){0};
    bool ok = lines_open(&lines, path, error) && part_read(&lines, graph, remarks, error);
    lines_close(&lines);
    return ok;
}
