/* A channel must never let its owner sleep on a message. */
#include "daemon/sockets.h"
#include "support.h"

#include <poll.h>

static const struct bytes word = {"word", 4};

static bool descriptor_is_readable(const struct channel *channel)
{
    return poll(&(struct pollfd){.fd = zsock_fd(channel->socket), .events = POLLIN}, 1, 0) > 0;
}

static bool take(struct channel *channel)
{
    zmq_msg_t frame;
    size_t count = channel_receive(channel, &frame, 1);
    frames_close(&frame, count, 1);
    return count > 0;
}

/* Within a process, a message has arrived when its send returns. */
TEST(a_message_is_signalled_or_unread_until_it_is_taken)
{
    sockets_init();
    struct channel channel = {.socket = zsock_new_pair("@inproc://channel")};
    zsock_t *far = zsock_new_pair(">inproc://channel");
    struct random random = {1};
    size_t waiting = 0, hidden = 0;
    for (int step = 0; step < 900; step++) {
        size_t action = random_below(&random, 4);
        if (action == 0) {
            CHECK(frame_send(far, word, false));
            waiting++;
        } else if (action == 1) {
            CHECK(channel_send(&channel, word, false));
            /* A send reads libzmq's commands only now and then, but this always does. */
            zsock_events(channel.socket);
        } else {
            CHECK(take(&channel) == (waiting > 0));
            waiting -= waiting > 0;
        }
        bool unread = channel_is_unread(&channel), signalled = descriptor_is_readable(&channel);
        CHECK(waiting ? unread || signalled : !unread);
        hidden += waiting && !signalled;
    }
    CHECK(hidden > 0);
    zsock_destroy(&far);
    zsock_destroy(&channel.socket);
}

RUN_TESTS(CASE(a_message_is_signalled_or_unread_until_it_is_taken))
