/* A call on a thread of its own, so that the main loop can go on answering. */
#ifndef AMMPGO_DAEMON_BACKGROUND_H
#define AMMPGO_DAEMON_BACKGROUND_H

struct background;

/* NULL if no thread can be had now; the caller then makes the call itself. */
struct background *background_start(void (*work)(void *argument), void *argument);

/* It becomes readable once the work is done. -1 for NULL. */
int background_descriptor(const struct background *background);

/* Waits for the work to be done, and frees the rest. */
void background_finish(struct background *background);

/* Does not wait. Whichever thread is the last to let go calls `dispose` with the argument. */
void background_abandon(struct background *background, void (*dispose)(void *argument));

#endif
