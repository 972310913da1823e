/* Stored state: a snapshot, with its checksum put right so that it is looked at, or a journal. */
#include "daemon/journal.h"
#include "fuzz.h"

#include <zlib.h>

enum {
    HEADER = 4,
    CHECKSUM_AT = 12,
    CONTENT_AT = 16,
};

static void restore_patched(struct small_team *team, const uint8_t *data, size_t size)
{
    struct buffer snapshot = {0};
    struct error error;
    struct small_team other;
    small_team_start(&other, variant_of(data));
    for (size_t step = 0; step < 150 && !(data[0] & 32); step++)
        sim_step(other.sim);
    node_snapshot(sim_node(other.sim, 1), &snapshot);
    small_team_finish(&other, 0);

    size_t at = (data[2] | (size_t)data[3] << 8) % snapshot.size, whole = snapshot.size;
    snapshot.size = at;
    buffer_add(&snapshot, data + HEADER, size - HEADER);
    whole = data[0] & 64 ? snapshot.size : GREATER(whole, snapshot.size);
    if (whole >= CONTENT_AT) {
        const Bytef *bytes = (const Bytef *)snapshot.data;
        snapshot.size = CHECKSUM_AT;
        put_u32(&snapshot, (uint32_t)crc32_z(crc32_z(0, bytes, CHECKSUM_AT), bytes + CONTENT_AT,
                                             whole - CONTENT_AT));
    }
    node_restore(sim_node(team->sim, 1), (struct bytes){snapshot.data, whole}, &error);
    buffer_free(&snapshot);
}

/* The input is read as it is, and once more as a batch with a sound header. */
static void replay_journal(struct small_team *team, const uint8_t *data, size_t size)
{
    struct buffer text = {0};
    struct error error;
    buffer_add(&text, data, size);
    buffer_printf(&text, "# batch %08zx %08lx\n", size, crc32_z(0, data, size));
    buffer_add(&text, data, size);
    struct journal journal = {.path = string_copy("journal")};
    journal_replay(&journal, bytes_of(&text), sim_node(team->sim, 1), &(size_t){0}, &error);
    journal_close(&journal);
    buffer_free(&text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct small_team team;
    if (size < HEADER)
        return 0;
    small_team_start(&team, variant_of(data));
    if (data[0] & 16)
        replay_journal(&team, data + 2, size - 2);
    else
        restore_patched(&team, data, size);
    small_team_finish(&team, 150);
    return 0;
}
