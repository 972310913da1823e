#include "cli/replay.h"
#include "host/system.h"
#include "sim/script.h"

#include <poll.h>
#include <stdio.h>

/* Each daemon's word on its own poses goes before what the others say of them. */
static bool find_owners(const struct replay *replay, const struct graph *graph,
                        struct ownership *ownership, struct error *error)
{
    bool ok = true;
    for (size_t i = 0; i < graph->vertex_count && ok; i++) {
        uint64_t id = graph->vertices[i].id;
        uint32_t owner = NONE;
        for (size_t k = 0; k < replay->count; k++) {
            const struct config *config = &replay->remotes[k].config;
            uint32_t found = ownership_find(&config->ownership, id);
            owner = found == config->robot ? found : LESSER(owner, found);
            if (found == config->robot)
                break;
        }
        struct id_range *last = ownership->count ? &ownership->ranges[ownership->count - 1] : NULL;
        if (owner == NONE)
            ok = REFUSE(error, "pose %s of the graph is in no robot's 'owns' list", ID_TEXT(id));
        else if (last && last->robot == owner)
            last->last = id;
        else
            ok = ownership_add(ownership, (struct id_range){id, id, owner}, error);
    }
    return ok;
}

/* The poses a second of the robot that has the most. */
static double recorded_rate(const struct script *script)
{
    uint32_t *poses = NEW(uint32_t, ROBOT_LIMIT), most = 0;
    for (const struct cue *cue = script->cues; cue < script->cues + script->count; cue++) {
        poses[cue->robot] += cue->vertex != NONE && !script->graph->vertices[cue->vertex].landmark;
        most = GREATER(most, poses[cue->robot]);
    }
    free(poses);
    return most / seconds_of(GREATER(script_length(script), 1));
}

/* Returns the real seconds that each second of the mission takes. */
static double plan(const struct replay *replay, const struct input *input,
                   const struct ownership *ownership, struct script *script)
{
    double per_pose = replay->rate > 0 ? 1 / replay->rate : 0;
    if (!input->recording.present) {
        script_at_rate(script, ownership, 1, HANDOUT_BOTH);
        return per_pose;
    }
    script_as_recorded(script, ownership, &input->recording);
    return replay->rate_given ? recorded_rate(script) * per_pose : 1;
}

/* NULL if that robot's daemon is not among those given. */
static struct remote *find_remote(const struct replay *replay, uint32_t robot)
{
    for (size_t k = 0; k < replay->count; k++)
        if (replay->remotes[k].config.robot == robot)
            return &replay->remotes[k];
    return NULL;
}

static bool play(const struct replay *replay, const struct script *script, double stretch,
                 struct error *error)
{
    moment start = steady_now(), lag = 0;
    size_t batches = 0;
    bool ok = true;
    for (size_t at = 0; at < script->count && ok; at = script_next(script, at)) {
        const struct cue *cue = &script->cues[at];
        struct remote *remote = find_remote(replay, cue->robot);
        if (!remote)
            continue;
        moment due =
            stretch > 0 ? start + moment_of(seconds_of(cue->time) * stretch) : steady_now();
        struct graph batch;
        script_batch(script, at, &batch);
        while (steady_now() < due)
            poll(NULL, 0, (int)LESSER(milliseconds_until(due), 60000));
        ok = remote_add(remote, &batch, moment_of(replay->timeout), error);
        if (!ok)
            error_prefix(error, "robot %u", cue->robot);
        lag = GREATER(lag, steady_now() - due);
        batches++;
        graph_free(&batch);
    }
    if (ok)
        printf("added %zu batches to %zu robots in %.2f s; the latest was on disk %.3f s after it "
               "was due\n",
               batches, replay->count, seconds_of(steady_now() - start), seconds_of(lag));
    return ok;
}

bool replay_to_daemons(struct replay *replay, const struct usage *usage, struct error *error)
{
    struct input input = {0};
    struct ownership ownership = {0};
    struct script script = {.graph = &input.graph};
    bool ok = reserve_descriptors(64 + 16 * replay->count, error) &&
              input_load(&input, usage->operands, usage->operand_count, error);
    if (ok) {
        /* As from 'split', the daemons get what their cost uses; they may own no other ids. */
        input_settle(&input, replay->remotes[0].config.settings.cost);
        print_remarks(&input.remarks);
        ok = find_owners(replay, &input.graph, &ownership, error);
    }
    ok = ok && play(replay, &script, plan(replay, &input, &ownership, &script), error);
    script_free(&script);
    ownership_free(&ownership);
    input_free(&input);
    return ok;
}
