#include "cli/commands.h"
#include "cli/compose.h"
#include "cli/key_change.h"
#include "formats/file.h"
#include "formats/number.h"
#include "host/remote.h"

#include <errno.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

/* Like a user's --reload command, it finds the team's folder and the robot in its environment. */
static const char compose_reload[] =
    "if docker compose version >/dev/null 2>&1; then set docker compose; else set docker-compose; "
    "fi; cd -- \"$TEAM\" && \"$@\" exec -T \"robot-$ROBOT\" ammpgo reload </dev/null";

static const char *const step_texts[] = {
    [STEP_ADMIT] = "the peers admit the new key beside the old one",
    [STEP_SWITCH] = "the robot uses the new key",
    [STEP_RETIRE] = "the peers no longer admit the old key",
};

static bool reload_by_command(const char *command, const char *team, uint32_t robot,
                              struct error *error)
{
    char shell[] = "/bin/sh", option[] = "-c", *script = string_copy(command);
    char *number = string_format("%u", robot);
    setenv("TEAM", team, true);
    setenv("ROBOT", number, true);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
    pid_t child = 0;
    int status = 0;
    int cause = posix_spawn(&child, shell, &actions, NULL, (char *[]){shell, option, script, NULL},
                            environ);
    posix_spawn_file_actions_destroy(&actions);
    free(number);
    free(script);
    if (cause || TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) < 0)
        return FAIL(error, "cannot run %s: %s", shell, strerror(cause ? cause : errno));
    return status == 0 || FAIL(error, "the command that reloads it failed");
}

/* A daemon that is not running reads its files when it starts. */
static bool reload_here(const struct config *config, const char *key_file, struct error *error)
{
    struct remote remote = {.config = {.state = string_copy(config->state)}};
    struct reader reply;
    bool ok = remote_reload(&remote, key_file, &reply, error);
    remote_close(&remote);
    if (ok || strstr(error->text, NOT_RUNNING) != error->text)
        return ok;
    fprintf(stderr, "robot %u is not running\n", config->robot);
    return true;
}

static bool reload_after(const struct key_change *change, enum key_step step, const char *command,
                         struct error *error)
{
    const struct team_folder *team = &change->team;
    for (const struct member *member = team->members; member < team->members + team->count;
         member++) {
        const struct config *config = &member->config;
        if (!key_change_touches(change, step, member))
            continue;
        if (command ? reload_by_command(command, team->path, config->robot, error)
                    : reload_here(config, step == STEP_SWITCH ? config->key : NULL, error))
            continue;
        error_prefix(error, "robot %u", config->robot);
        return false;
    }
    fprintf(stderr, "Step %d of %d: %s.\n", step + 1, STEP_DONE, step_texts[step]);
    return true;
}

static void advise_reloads(const struct key_change *change, enum key_step step)
{
    const struct team_folder *team = &change->team;
    for (size_t k = 0; k < team->count; k++)
        if (key_change_touches(change, step, &team->members[k]))
            advise_reload(team->venue, team->path, team->members[k].config.robot,
                          step == STEP_SWITCH ? change->key_path : NULL);
}

static void explain_stop(struct key_change *change, enum key_step step)
{
    if (step == STEP_ADMIT && change->last.count) {
        /* A daemon of release 1.0.0 could not even start from a file with two keys. */
        rewrite_undo(&change->last);
        fputs(
            "The key is unchanged, and the files are as they were. See --step for a robot that is "
            "away, and --now for one of release 1.0.0.\n",
            stderr);
    } else if (step == STEP_RETIRE) {
        fputs("The key is changed, but a peer admits the old one until it is reloaded:\n", stderr);
        advise_reloads(change, step);
    } else {
        fputs("The peers' files have both keys. Run this command again to go on.\n", stderr);
    }
}

/* Whoever took the last step may not have reloaded for it, so that is done first. */
static bool take_all_steps(struct key_change *change, const char *command, struct error *error)
{
    if (change->next == STEP_ADMIT && !key_change_step(change, error))
        return false;
    for (;;) {
        enum key_step taken = change->next - 1;
        if (!reload_after(change, taken, command, error)) {
            explain_stop(change, taken);
            return false;
        }
        if (change->next == STEP_DONE)
            return true;
        if (!key_change_step(change, error))
            return false;
    }
}

static bool take_one_step(struct key_change *change, struct error *error)
{
    enum key_step step = change->next;
    if (!key_change_step(change, error))
        return false;
    fprintf(stderr, "Step %d of %d: %s, after these reloads:\n", step + 1, STEP_DONE,
            step_texts[step]);
    advise_reloads(change, step);
    bool has_peers = false;
    for (size_t k = 0; k < change->team.count; k++)
        has_peers |= key_change_touches(change, STEP_RETIRE, &change->team.members[k]);
    if (change->next == STEP_SWITCH || (change->next == STEP_RETIRE && has_peers))
        fputs("When they are done, run this command again.\n", stderr);
    return true;
}

static bool replace_at_once(struct key_change *change, struct error *error)
{
    if (!key_change_at_once(change, error))
        return false;
    fputs(
        "The robot is out of the team from the first of these reloads until it and a peer have "
        "had theirs. A daemon of release 1.0.0 takes SIGHUP instead, or a restart under systemd.\n",
        stderr);
    advise_reloads(change, STEP_RETIRE);
    advise_reloads(change, STEP_SWITCH);
    return true;
}

/* Such a peer, say a base station, would go on expecting the old key. */
static bool check_strangers(const struct key_change *change, bool by_hand, struct error *error)
{
    const struct config *config = &change->robot->config;
    for (size_t k = 0; k < config->peer_count; k++) {
        uint32_t peer = config->peers[k].robot;
        if (config_shuts_out(config, k) || team_member(&change->team, peer))
            continue;
        if (!by_hand)
            return REFUSE(error,
                          "%s: no folder for the peer robot-%u; use --step, and edit its file "
                          "like the others'",
                          change->team.path, peer);
        fprintf(stderr,
                "ammpgo: warning: the peer robot-%u has no folder here, so edit its file "
                "like the others'\n",
                peer);
    }
    return true;
}

bool command_rekey(int argc, char **argv, struct error *error)
{
    const char *command = NULL;
    bool step = false, now = false;
    struct option_spec options[] = {
        {OPTION_TEXT, "reload", "COMMAND",
         "a shell command that brings $TEAM/robot-$ROBOT to\nthat robot and reloads it", &command},
        {OPTION_FLAG, "step", NULL,
         "take only the next step, and print what to reload;\nthe default for a team made with "
         "--hosts",
         &step},
        {OPTION_FLAG, "now", NULL,
         "replace the key in all files at once, and print what\nto reload: for a stolen key, or "
         "release 1.0.0",
         &now},
    };
    struct usage usage = {
        .command = "ammpgo rekey",
        .synopsis = "DIR ROBOT [--reload COMMAND | --step | --now]",
        .about =
            "Gives a robot of a team's folder a new key while it stays in the team, and prints\n"
            "the public key. Its peers admit both keys, it changes over, and they drop the old\n"
            "one. Daemons on this machine or under Compose are reloaded after each step.",
        .examples = "  ammpgo rekey team 2\n"
                    "  ammpgo rekey team 2 --reload ./deploy.sh\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 2,
        .most_operands = 2};
    uint64_t robot = 0;
    if (!usage_parse(&usage, argc, argv, error))
        return false;
    if ((command != NULL) + step + now > 1)
        return usage_refuse(&usage, error, "--reload, --step and --now cannot be combined");
    if (!number_parse_id(usage.operands[1], &robot) || robot >= ROBOT_LIMIT)
        return usage_refuse(&usage, error, "ROBOT must be a robot's number");
    struct key_change change;
    bool ok = key_change_open(&change, usage.operands[0], (uint32_t)robot, now, error);
    step |= !command && change.team.venue == VENUE_ROBOTS;
    if (!command && change.team.venue == VENUE_COMPOSE)
        command = compose_reload;
    ok = ok && check_strangers(&change, step || now, error) &&
         (now    ? replace_at_once(&change, error)
          : step ? take_one_step(&change, error)
                 : take_all_steps(&change, command, error));
    if (ok) {
        fputs("The new public key is:\n", stderr);
        puts(change.keys.public.text);
    }
    key_change_free(&change);
    return ok;
}
