/* The process's surroundings: clock, log and limits. */
#ifndef AMMPGO_HOST_SYSTEM_H
#define AMMPGO_HOST_SYSTEM_H

#include "node/node.h"

/* A clock that never steps. */
moment steady_now(void);

/* The CPU time that the calling thread has used, in seconds. */
double thread_cpu_time(void);

/* The time to `deadline` as a timeout for poll, rounded up and at most a minute. */
long milliseconds_until(moment deadline);

uint64_t random_seed(void);

/* One line on standard error, with its priority in front when that is the journal. */
void log_line(enum severity severity, const char *format, ...) PRINTF_LIKE(2, 3);

/* The most bytes that this program has had resident; 0 if the system does not say. */
uint64_t peak_memory(void);

/* Whether the process could open this many more descriptors now. If not, errno says why. */
bool descriptors_are_spare(size_t count);

/* Raises the limit on open files as far as allowed, and fails if that is less than `needed`. */
bool reserve_descriptors(size_t needed, struct error *error);

/*
 * Has the allocator keep some freed memory. Each stage frees what the next one allocates, and
 * libzmq's thread does so for each message; giving that back every time costs many page faults.
 */
void keep_freed_memory(void);

#endif
