/* Small helpers over czmq and libzmq. */
#ifndef AMMPGO_DAEMON_SOCKETS_H
#define AMMPGO_DAEMON_SOCKETS_H

#include "wire/codec.h"

#include <czmq.h>

/* Once, before the first socket: leaves signals alone and allows as many sockets as files. */
void sockets_init(void);

/* NULL when the process is out of descriptors, where czmq would abort. */
zsock_t *socket_new(int type);
void socket_set(zsock_t *socket, int option, int value);

/*
 * Receives one whole message without waiting, and returns its number of frames, or 0. The first
 * `most` are kept, and the caller closes them with frames_close.
 */
size_t frames_receive(zsock_t *socket, zmq_msg_t *frames, size_t most);
void frames_close(zmq_msg_t *frames, size_t count, size_t most);

static inline struct bytes frame_bytes(zmq_msg_t *frame)
{
    return (struct bytes){zmq_msg_data(frame), zmq_msg_size(frame)};
}

/* Never waits. */
bool frame_send(zsock_t *socket, struct bytes frame, bool more);

/*
 * A socket that is waited for by its descriptor. That spares the system calls with which zmq_poll
 * asks every socket for messages, before each wait and after it.
 */
struct channel {
    zsock_t *socket;
    bool drained; /* and not used since: any call may use up the signal on its descriptor */
};

/* As frames_receive and frame_send. */
size_t channel_receive(struct channel *channel, zmq_msg_t *frames, size_t most);
bool channel_send(struct channel *channel, struct bytes frame, bool more);

/* Whether a message waits that the descriptor may not show. Ask before each wait. */
bool channel_is_unread(struct channel *channel);

#endif
