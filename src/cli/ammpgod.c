#include "cli/options.h"
#include "daemon/daemon.h"
#include "host/system.h"

static bool run(int argc, char **argv, struct error *error)
{
    const char *path = NULL;
    bool check = false, version = false;
    struct option_spec options[] = {
        {OPTION_TEXT, "config", "FILE", "the configuration; see ammpgod.yaml(5)", &path,
         .letter = 'c'},
        {OPTION_FLAG, "check", NULL, "only check the configuration, the key and the graph", &check},
        {OPTION_FLAG, "version", NULL, "show the version", &version},
    };
    struct usage usage = {
        .command = "ammpgod",
        .synopsis = "-c FILE [--check]",
        .about = "Optimizes one robot's poses together with its peers, in the foreground.\n"
                 "SIGHUP reloads the configuration. SIGTERM saves the state and stops.",
        .examples = "  ammpgo split graph.g2o --robots 2 --out team\n"
                    "  ammpgod -c team/robot-0/ammpgod.yaml &\n"
                    "  ammpgod -c team/robot-1/ammpgod.yaml &\n"
                    "  ammpgo wait -c team/robot-0/ammpgod.yaml\n",
        .options = options,
        .option_count = COUNT_OF(options)};
    if (!usage_parse(&usage, argc, argv, error))
        return false;
    if (version)
        return puts("ammpgod " PACKAGE_VERSION) >= 0;
    if (!path)
        return usage_refuse(&usage, error, "a configuration is needed: -c FILE");
    if (check)
        return daemon_check(path, error) && printf("%s: ok\n", path) >= 0;
    return daemon_run(path, error);
}

int main(int argc, char **argv)
{
    keep_freed_memory();
    struct error error = {ERROR_FAILED, "cannot write to standard output"};
    if (run(argc, argv, &error))
        return 0;
    log_line(SEVERITY_ERROR, "%s", error.text);
    return (int)error.kind;
}
