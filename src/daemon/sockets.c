#include "daemon/sockets.h"

#include "host/system.h"

void sockets_init(void)
{
    zsys_handler_set(NULL);
    zsys_set_max_sockets(0);
}

zsock_t *socket_new(int type)
{
    return descriptors_are_spare(2) ? zsock_new(type) : NULL;
}

void socket_set(zsock_t *socket, int option, int value)
{
    zmq_setsockopt(zsock_resolve(socket), option, &value, sizeof value);
}

size_t frames_receive(zsock_t *socket, zmq_msg_t *frames, size_t most)
{
    void *handle = zsock_resolve(socket);
    size_t count = 0;
    for (bool more = true; more; count++) {
        zmq_msg_t surplus, *frame = count < most ? &frames[count] : &surplus;
        zmq_msg_init(frame);
        if (zmq_msg_recv(frame, handle, ZMQ_DONTWAIT) < 0)
            break;
        more = zmq_msg_more(frame);
        if (count >= most)
            zmq_msg_close(frame);
    }
    return count;
}

void frames_close(zmq_msg_t *frames, size_t count, size_t most)
{
    for (size_t k = 0; k < LESSER(count, most); k++)
        zmq_msg_close(&frames[k]);
}

bool frame_send(zsock_t *socket, struct bytes frame, bool more)
{
    return zmq_send(zsock_resolve(socket), frame.data, frame.size,
                    ZMQ_DONTWAIT | (more ? ZMQ_SNDMORE : 0)) >= 0;
}

size_t channel_receive(struct channel *channel, zmq_msg_t *frames, size_t most)
{
    size_t count = frames_receive(channel->socket, frames, most);
    channel->drained = !count;
    return count;
}

bool channel_send(struct channel *channel, struct bytes frame, bool more)
{
    channel->drained = false;
    return frame_send(channel->socket, frame, more);
}

bool channel_is_unread(struct channel *channel)
{
    if (!channel->drained)
        channel->drained = !(zsock_events(channel->socket) & ZMQ_POLLIN);
    return !channel->drained;
}
