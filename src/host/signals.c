#include "host/signals.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

static pthread_t reader;

/*
 * Blocking a signal is not enough, since a library may have started threads before main, as
 * OpenBLAS does. Only such a thread runs this handler. The reader keeps the signals blocked,
 * because libzmq fails a send that one interrupts, even halfway through a message.
 */
static void pass_to_reader(int number)
{
    int saved = errno;
    pthread_kill(reader, number);
    errno = saved;
}

static void set_handlers(const sigset_t *set, void (*handler)(int))
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};
    for (int number = 1; number < NSIG; number++)
        if (sigismember(set, number) == 1)
            sigaction(number, &action, NULL);
}

bool signals_open(struct signals *signals, const int *numbers, struct error *error)
{
    sigemptyset(&signals->taken);
    for (; *numbers; numbers++)
        sigaddset(&signals->taken, *numbers);
    signals->descriptor = signalfd(-1, &signals->taken, SFD_CLOEXEC | SFD_NONBLOCK);
    if (signals->descriptor < 0)
        return FAIL(error, "cannot wait for signals: %s", strerror(errno));
    reader = pthread_self();
    pthread_sigmask(SIG_BLOCK, &signals->taken, &signals->old_mask);
    set_handlers(&signals->taken, pass_to_reader);
    return true;
}

int signals_next(const struct signals *signals)
{
    struct signalfd_siginfo info;
    return read(signals->descriptor, &info, sizeof info) == sizeof info ? (int)info.ssi_signo : 0;
}

void signals_close(struct signals *signals)
{
    if (signals->descriptor < 0)
        return;
    close(signals->descriptor);
    signals->descriptor = -1;
    set_handlers(&signals->taken, SIG_DFL);
    pthread_sigmask(SIG_SETMASK, &signals->old_mask, NULL);
}

bool signal_is_ignored(int number)
{
    struct sigaction action;
    return sigaction(number, NULL, &action) == 0 && action.sa_handler == SIG_IGN;
}
