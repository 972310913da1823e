/* Any text as a file of timestamps. Each time that is accepted must be a number. */
#include "formats/file.h"
#include "formats/number.h"
#include "formats/timestamps.h"
#include "fuzz.h"

#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint64_t ids[] = {0, 1, 2};
    struct timestamps times = {0};
    struct error error = {0};
    int file = memfd_create("times", 0);
    char *path = string_format("/proc/self/fd/%d", file);
    require(file >= 0 && descriptor_write(file, data, size));
    if (!timestamps_load(&times, path, ids, COUNT_OF(ids), &error))
        require(strncmp(error.text, path, strlen(path)) == 0);
    for (size_t k = 0; k < COUNT_OF(ids); k++) {
        const char *time = timestamps_get(&times, ids[k]);
        require(!time || number_parse(time, &(double){0}));
    }
    timestamps_free(&times);
    free(path);
    close(file);
    return 0;
}
