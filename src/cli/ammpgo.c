#include "base/memory.h"
#include "cli/commands.h"
#include "host/system.h"

#include <errno.h>
#include <stdio.h>

static const struct command {
    const char *name, *about;
    bool (*run)(int argc, char **argv, struct error *error);
} commands[] = {
    {"solve", "solve a graph with a team of daemons on this machine", command_solve},
    {"verify", "check whether a solution is the global optimum", command_verify},
    {"generate", "make a simulated graph or mission", command_generate},
    {"init", "set up a team that has no graph yet", command_init},
    {"split", "write each robot's graph, key and configuration", command_split},
    {"add-robot", "add a robot to a team's folder", command_add_robot},
    {"rekey", "change a robot's key while it stays in the team", command_rekey},
    {"keygen", "make a robot's key pair", command_keygen},
    {"status", "show what a daemon and its links are doing", command_status},
    {"wait", "wait until a daemon's team has converged", command_wait},
    {"poses", "print a daemon's poses, or its whole team's", command_poses},
    {"export", "write the team's map, from all that one daemon knows", command_export},
    {"add", "give a daemon new poses and edges", command_add},
    {"remove", "take back edges or priors, in the whole team", command_remove},
    {"forget", "take back all that came from one robot", command_forget},
    {"reload", "have a daemon read its configuration again", command_reload},
    {"replay", "feed a recorded graph to running daemons or a simulated team", command_replay},
};

static void print_help(FILE *out)
{
    fputs("Usage: ammpgo COMMAND [ARGUMENTS]\n\n"
          "Distributed pose graph optimization for robot teams.\n\nCommands:\n",
          out);
    for (size_t k = 0; k < COUNT_OF(commands); k++)
        fprintf(out, "  %-11s%s\n", commands[k].name, commands[k].about);
    fputs("\nOptions:\n"
          "  -h, --help   show this help; 'ammpgo COMMAND --help' tells more\n"
          "  --version    show the version\n"
          "\nExamples:\n"
          "  ammpgo generate cube --out cube.g2o\n"
          "  ammpgo solve cube.g2o --robots 10 --out result\n"
          "  ammpgo verify result/poses.g2o cube.g2o\n"
          "\nExit status: 0 done, 1 failed, 2 bad usage, configuration or input.\n",
          out);
}

static bool run(int argc, char **argv, struct error *error)
{
    for (size_t k = 0; k < COUNT_OF(commands); k++)
        if (strcmp(argv[0], commands[k].name) == 0)
            return commands[k].run(argc, argv, error);
    if (strcmp(argv[0], "--version") == 0)
        puts("ammpgo " PACKAGE_VERSION);
    else if (strcmp(argv[0], "--help") == 0 || strcmp(argv[0], "-h") == 0 ||
             strcmp(argv[0], "help") == 0)
        print_help(stdout);
    else
        return REFUSE(error, "unknown command \"%s\" (see 'ammpgo --help')", argv[0]);
    return true;
}

int main(int argc, char **argv)
{
    keep_freed_memory();
    struct error error = {ERROR_FAILED, ""};
    if (argc < 2) {
        print_help(stderr);
        return ERROR_INPUT;
    }
    if (run(argc - 1, argv + 1, &error) &&
        ((fflush(stdout) == 0 && !ferror(stdout)) ||
         FAIL(&error, "cannot write to standard output: %s", strerror(errno))))
        return 0;
    fprintf(stderr, "ammpgo: %s\n", error.text);
    return (int)error.kind;
}
