#include "node/trace.h"

void trace_add(struct trace *trace, const struct trace_row *row)
{
    while (trace->count && trace->rows[trace->count - 1].round >= row->round)
        trace->count--;
    *APPEND(trace->rows, trace->count, trace->capacity) = *row;
}

void trace_trim(struct trace *trace, size_t kept)
{
    if (trace->count / 2 < kept)
        return;
    memmove(trace->rows, trace->rows + trace->count - kept, kept * sizeof *trace->rows);
    trace->count = kept;
}

struct trace trace_merge(const struct trace *traces, size_t count)
{
    struct trace team = {0};
    size_t *next = NEW(size_t, count);
    for (struct trace_row sum = {0};;) {
        sum = (struct trace_row){.round = UINT64_MAX, .time = sum.time};
        for (size_t k = 0; k < count; k++)
            if (next[k] < traces[k].count)
                sum.round = LESSER(sum.round, traces[k].rows[next[k]].round);
        if (sum.round == UINT64_MAX)
            break;
        for (size_t k = 0; k < count; k++) {
            next[k] += next[k] < traces[k].count && traces[k].rows[next[k]].round == sum.round;
            if (!next[k])
                continue;
            const struct trace_row *row = &traces[k].rows[next[k] - 1];
            sum.cost += row->cost;
            sum.credit += row->credit;
            sum.time = GREATER(sum.time, row->time);
            sum.bytes += row->bytes;
        }
        trace_add(&team, &sum);
    }
    free(next);
    return team;
}

enum { ROW_FIELDS = 5 };

void trace_pack(const struct trace *trace, struct buffer *out)
{
    pack_vector(out, trace->count * ROW_FIELDS * sizeof(double));
    for (size_t k = 0; k < trace->count; k++) {
        const struct trace_row *row = &trace->rows[k];
        put_doubles(out,
                    (double[]){(double)row->round, row->cost, row->credit, seconds_of(row->time),
                               (double)row->bytes},
                    ROW_FIELDS);
    }
}

bool trace_unpack(struct trace *trace, struct reader *reader)
{
    size_t count = 0;
    struct bytes rows = read_vector(reader, ROW_FIELDS * sizeof(double), &count);
    for (size_t k = 0; k < count; k++) {
        double row[ROW_FIELDS];
        take_doubles(reader, &rows, row, ROW_FIELDS, WIRE_SUM_LIMIT);
        trace_add(trace, &(struct trace_row){(uint64_t)row[0], row[1], row[2], NAN,
                                             moment_of(row[3]), (uint64_t)row[4], 0});
    }
    return reader_ok(reader);
}

void trace_free(struct trace *trace)
{
    free(trace->rows);
    *trace = (struct trace){0};
}
