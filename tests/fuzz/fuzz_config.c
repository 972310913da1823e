/* Any text as a configuration. What is accepted must be accepted again once it is written out. */
#include "fuzz.h"
#include "host/config.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct config config, again;
    struct buffer first = {0}, second = {0};
    struct error error = {0};
    if (config_parse(&config, "ammpgod.yaml", (struct bytes){(const char *)data, size}, &error)) {
        config_write(&config, &first);
        require(config_parse(&again, "ammpgod.yaml", bytes_of(&first), &error));
        config_write(&again, &second);
        require(strcmp(buffer_text(&first), buffer_text(&second)) == 0);
        config_free(&again);
    } else {
        require(strncmp(error.text, "ammpgod.yaml:", 13) == 0);
    }
    config_free(&config);
    buffer_free(&first);
    buffer_free(&second);
    return 0;
}
