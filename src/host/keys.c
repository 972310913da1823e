#include "host/keys.h"

#include "formats/file.h"

#include <sys/stat.h>
#include <zmq.h>

enum { KEY_FILE_LIMIT = 4096 };

static const char z85_characters[] =
    "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#";

bool key_parse(const char *text, struct key *key, struct error *error)
{
    uint8_t bytes[KEY_LENGTH];
    if (strlen(text) != KEY_LENGTH || text[strspn(text, z85_characters)] ||
        !zmq_z85_decode(bytes, text))
        return REFUSE(error, "a key is %d characters of Z85 text, as 'ammpgo keygen' makes them",
                      KEY_LENGTH);
    memcpy(key->text, text, sizeof key->text);
    return true;
}

bool key_is(const struct key *a, const struct key *b)
{
    return a->text[0] && strcmp(a->text, b->text) == 0;
}

struct key_pair key_pair_from_secret(struct key secret)
{
    struct key_pair pair = {.secret = secret};
    zmq_curve_public(pair.public.text, secret.text);
    return pair;
}

struct key_pair key_pair_generate(void)
{
    struct key_pair pair;
    zmq_curve_keypair(pair.public.text, pair.secret.text);
    return pair;
}

void key_pair_write(const struct key_pair *pair, struct buffer *out)
{
    buffer_printf(out, "# ammpgo secret key. Keep it on this robot. Its public key is\n# %s\n%s\n",
                  pair->public.text, pair->secret.text);
}

bool key_pair_save(const struct key_pair *pair, const char *path, struct error *error)
{
    struct buffer content = {0};
    key_pair_write(pair, &content);
    bool ok = file_write(path, &content, FILE_PRIVATE, error);
    buffer_free(&content);
    return ok;
}

/* systemd lets a service read its credentials through an ACL, which shows as a group bit. */
static bool is_private(const char *path, struct error *error)
{
    struct stat status;
    const char *credentials = getenv("CREDENTIALS_DIRECTORY");
    bool credential = credentials && strncmp(path, credentials, strlen(credentials)) == 0;
    if (stat(path, &status) != 0)
        return path_error(path, "cannot read", error);
    if (!(status.st_mode & (credential ? S_IRWXO : S_IRWXG | S_IRWXO)))
        return true;
    return REFUSE(error, "%s: others can use this secret key; make it private with chmod 600",
                  path);
}

bool key_pair_load(struct key_pair *pair, const char *path, struct error *error)
{
    struct buffer content = {0};
    bool ok = file_read(path, KEY_FILE_LIMIT, &content, error) && is_private(path, error);
    if (ok) {
        char *rest = NULL, *line = strtok_r(buffer_text(&content), "\r\n", &rest);
        while (line && strncmp(line, "# ", 2) == 0)
            line = strtok_r(NULL, "\r\n", &rest);
        ok = key_parse(line ? line : "", &pair->secret, error);
        if (ok)
            *pair = key_pair_from_secret(pair->secret);
        else
            error_prefix(error, "%s: not a secret key", path);
    }
    buffer_free(&content);
    return ok;
}
