#include "base/memory.h"
#include "cli/commands.h"
#include "cli/team_folder.h"
#include "formats/file.h"

#include <stdio.h>
#include <unistd.h>

/* Root's key goes to the user that the robot of this folder runs as. */
static bool save(const struct key_pair *pair, const char *path, struct error *error)
{
    char *folder = path_parent(path);
    struct buffer text = {0};
    struct rewrite rewrite = {0};
    key_pair_write(pair, &text);
    rewrite_secret(&rewrite, path, &text, robot_owner(folder));
    bool ok = rewrite_commit(&rewrite, error);
    if (!ok)
        error->kind = ERROR_FAILED;
    rewrite_free(&rewrite);
    buffer_free(&text);
    free(folder);
    return ok;
}

bool command_keygen(int argc, char **argv, struct error *error)
{
    const char *out = NULL, *existing = NULL;
    struct option_spec options[] = {
        {OPTION_TEXT, "out", "FILE", "where to put the new secret key; it must not exist", &out,
         .letter = 'o'},
        {OPTION_TEXT, "public", "FILE", "make nothing; print the public key of this secret key",
         &existing},
    };
    struct usage usage = {
        .command = "ammpgo keygen",
        .synopsis = "--out FILE | --public FILE",
        .about =
            "Makes a robot's key pair. The secret key goes into a file that only you can read,\n"
            "and the public key is printed, for the 'peers' list of the other robots.",
        .examples = "  ammpgo keygen --out secret.key\n"
                    "  ammpgo keygen --public secret.key\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .most_operands = 1};
    if (!usage_parse(&usage, argc, argv, error))
        return false;
    if ((out != NULL) + (existing != NULL) + usage.operand_count != 1)
        return usage_refuse(&usage, error, "one of --out FILE and --public FILE is needed");
    out = usage.operand_count ? usage.operands[0] : out;
    if (out && (strcmp(out, "-") == 0 || access(out, F_OK) == 0))
        return REFUSE(error, "%s: exists already, and a key is never overwritten", out);
    struct key_pair pair = key_pair_generate();
    if (!(out ? save(&pair, out, error) : key_pair_load(&pair, existing, error)))
        return false;
    puts(pair.public.text);
    return true;
}
