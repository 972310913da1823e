/* The subcommands of ammpgo. Each gets its own name as argv[0]. */
#ifndef AMMPGO_CLI_COMMANDS_H
#define AMMPGO_CLI_COMMANDS_H

#include "cli/options.h"

bool command_add(int argc, char **argv, struct error *error);
bool command_add_robot(int argc, char **argv, struct error *error);
bool command_export(int argc, char **argv, struct error *error);
bool command_forget(int argc, char **argv, struct error *error);
bool command_generate(int argc, char **argv, struct error *error);
bool command_init(int argc, char **argv, struct error *error);
bool command_keygen(int argc, char **argv, struct error *error);
bool command_poses(int argc, char **argv, struct error *error);
bool command_rekey(int argc, char **argv, struct error *error);
bool command_reload(int argc, char **argv, struct error *error);
bool command_remove(int argc, char **argv, struct error *error);
bool command_replay(int argc, char **argv, struct error *error);
bool command_solve(int argc, char **argv, struct error *error);
bool command_split(int argc, char **argv, struct error *error);
bool command_status(int argc, char **argv, struct error *error);
bool command_verify(int argc, char **argv, struct error *error);
bool command_wait(int argc, char **argv, struct error *error);

#endif
