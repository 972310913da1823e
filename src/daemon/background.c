#include "daemon/background.h"

#include "base/memory.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct background {
    void (*work)(void *argument);
    void (*dispose)(void *argument);
    void *argument;
    pthread_t thread;
    int done;           /* an eventfd */
    atomic_int holders; /* the thread and the caller */
};

static void let_go(struct background *background)
{
    if (atomic_fetch_sub(&background->holders, 1) > 1)
        return;
    if (background->dispose)
        background->dispose(background->argument);
    close(background->done);
    free(background);
}

static void *run_thread(void *context)
{
    struct background *background = context;
    background->work(background->argument);
    eventfd_write(background->done, 1);
    let_go(background);
    return NULL;
}

struct background *background_start(void (*work)(void *argument), void *argument)
{
    struct background *background = NEW(struct background, 1);
    background->work = work;
    background->argument = argument;
    background->done = eventfd(0, EFD_CLOEXEC);
    atomic_init(&background->holders, 2);
    if (background->done >= 0 &&
        pthread_create(&background->thread, NULL, run_thread, background) == 0)
        return background;
    if (background->done >= 0)
        close(background->done);
    free(background);
    return NULL;
}

int background_descriptor(const struct background *background)
{
    return background ? background->done : -1;
}

void background_finish(struct background *background)
{
    pthread_join(background->thread, NULL);
    let_go(background);
}

void background_abandon(struct background *background, void (*dispose)(void *argument))
{
    background->dispose = dispose;
    pthread_detach(background->thread);
    let_go(background);
}
