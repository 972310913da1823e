#include "store/sheet.h"

#include "wire/copies.h"

/* A sheet has the frame's id and placement, and then each pose's id and value. */
enum { SHEET_SIZE_MOST = 24 << 10 };

static void put_item(struct buffer *sheet, size_t dim, uint64_t id, const double *pose)
{
    double coordinates[COORDINATES_MAX];
    pose_to_coordinates(dim, pose, coordinates);
    put_u64(sheet, id);
    put_doubles(sheet, coordinates, coordinates_size(dim));
}

static bool take_item(struct bytes *sheet, size_t dim, uint64_t *id, double *pose)
{
    struct reader checker = {.decoder = &(struct decoder){0}};
    double coordinates[COORDINATES_MAX];
    if (sheet->size < sizeof *id + coordinates_size(dim) * sizeof(double))
        return false;
    *id = take_u64(sheet);
    take_doubles(&checker, sheet, coordinates, coordinates_size(dim), WIRE_LENGTH_LIMIT);
    pose_from_coordinates(dim, coordinates, pose);
    return reader_ok(&checker);
}

static void flush(struct sheet_writer *writer)
{
    if (writer->sheet.size)
        writer->emit(writer->context, bytes_of(&writer->sheet));
    writer->sheet.size = 0;
}

void sheet_add(struct sheet_writer *writer, const struct frame *frame, uint64_t id,
               const double *work)
{
    if (frame != writer->frame || writer->sheet.size >= SHEET_SIZE_MOST)
        flush(writer);
    writer->frame = frame;
    if (!writer->sheet.size)
        put_item(&writer->sheet, writer->dim, frame->id, frame->placement);
    put_item(&writer->sheet, writer->dim, id, work);
}

void sheet_finish(struct sheet_writer *writer)
{
    flush(writer);
    buffer_free(&writer->sheet);
}

bool sheet_check(size_t dim, struct bytes sheet)
{
    for (double pose[POSE_MAX]; sheet.size;)
        if (!take_item(&sheet, dim, &(uint64_t){0}, pose))
            return false;
    return true;
}

void sheet_take(struct archive *archive, struct bytes sheet, uint64_t run)
{
    struct atlas *atlas = &archive->atlas;
    struct ledger *ledger = archive->ledger;
    struct frame frame = {0};
    uint64_t id = 0;
    take_item(&sheet, atlas->dim, &frame.id, frame.placement);
    for (double work[POSE_MAX]; take_item(&sheet, atlas->dim, &id, work);) {
        /* An estimate may outrun the copy of its pose, but not the limit on copies. */
        bool has_room = idmap_find(&atlas->pose_index, id) != NONE ||
                        (!archive->full && atlas->pose_count < archive->limit / sizeof work);
        if (has_room && ownership_find(&ledger->ownership, id) != ledger->robot)
            atlas_estimate(atlas, atlas_pose(atlas, id), &frame, work, run);
    }
    ledger->changes++;
}

static void mark_seen(struct atlas *atlas, uint64_t run)
{
    for (size_t e = 0; e < atlas->edge_count; e++) {
        struct atlas_edge *edge = &atlas->edges[e];
        const struct atlas_pose *from = &atlas->poses[edge->from], *to = &atlas->poses[edge->to];
        /* An estimate shows that the run had a pose, even if its copy has not come. */
        bool had_from = from->known || from->run == run, had_to = to->known || to->run == run;
        if (edge->run == run || !had_from || !had_to || (from->run != run && to->run != run))
            continue;
        edge->seen = true;
        edge->rejected = false;
        edge->run = run;
    }
}

void sheet_take_verdicts(struct archive *archive, struct bytes rejected, struct bytes judged,
                         uint64_t run)
{
    struct atlas *atlas = &archive->atlas;
    struct early_verdicts *early = &archive->early;
    if (early->run != run) {
        idmap_clear(&early->lengths);
        idmap_clear(&early->rejected);
        early->run = run;
    }
    mark_seen(atlas, run);
    while (rejected.size >= sizeof(uint64_t)) {
        uint64_t key = take_u64(&rejected);
        uint32_t at = idmap_find(&atlas->edge_index, key);
        if (at != NONE)
            atlas->edges[at].rejected = true;
        else if (early->rejected.count < archive->limit / sizeof(struct atlas_edge))
            idmap_claim(&early->rejected, key, 0);
    }
    while (judged.size && early->lengths.count < LOG_COUNT_LIMIT) {
        struct bookmark end = bookmark_take(&judged);
        idmap_claim(&early->lengths, log_name(end.origin, end.generation),
                    LESSER(end.offset, LOG_SIZE_LIMIT));
    }
}
