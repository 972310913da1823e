/* Signals as input to a program's main loop, whichever thread the kernel gives them to. */
#ifndef AMMPGO_HOST_SIGNALS_H
#define AMMPGO_HOST_SIGNALS_H

#include "base/error.h"

#include <signal.h>

/* A process has at most one open, and uses it from one thread. */
struct signals {
    int descriptor; /* readable while a signal waits */
    sigset_t taken, old_mask;
};

/* Takes over these signals, listed up to a 0. They never interrupt a call of this thread. */
bool signals_open(struct signals *signals, const int *numbers, struct error *error);

/* The next waiting signal, or 0. */
int signals_next(const struct signals *signals);

/* Gives the signals their default actions, if it was opened. A forked child must call it too. */
void signals_close(struct signals *signals);

/* Whether the process was told to ignore this signal, as nohup does. */
bool signal_is_ignored(int number);

#endif
