#include "daemon/microhttpd.h"

#include "base/memory.h"

#include <dlfcn.h>

static bool find(void *library, const char *name, void *function)
{
    void *address = dlsym(library, name);
    memcpy(function, &address, sizeof address);
    return address != NULL;
}

struct microhttpd *microhttpd_load(struct error *error)
{
    struct microhttpd *table = NEW(struct microhttpd, 1);
    void *library = dlopen("libmicrohttpd.so.12", RTLD_NOW);
#define FIND(name) &&find(library, "MHD_" #name, &table->name)
    if (library MICROHTTPD_FUNCTIONS(FIND))
        return table;
    error_set(error, ERROR_FAILED, "HTTP needs libmicrohttpd: %s", dlerror());
    free(table);
    return NULL;
}
