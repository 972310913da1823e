#include "daemon/hosts.h"

#include "host/address.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

/* Takes off the port, the brackets and a final dot. False if no host is left. */
static bool parse_header(const char *header, struct address *address)
{
    bool bracketed = header[0] == '[';
    const char *start = header + bracketed;
    size_t length = strcspn(start, bracketed ? "]" : ":");
    if (length && start[length - 1] == '.')
        length--;
    if (!length || length > HOST_LIMIT)
        return false;
    snprintf(address->host, sizeof address->host, "%.*s", (int)length, start);
    return true;
}

static bool is_in_domain(const char *name, const char *domain)
{
    const char *dot = strrchr(name, '.');
    return strcasecmp(dot ? dot + 1 : name, domain) == 0;
}

static bool is_this_machine(const char *name)
{
    char own[HOST_LIMIT + 1] = "";
    return is_in_domain(name, "localhost") ||
           (gethostname(own, sizeof own - 1) == 0 && strcasecmp(name, own) == 0);
}

bool host_is_allowed(const char *header, char *const *listed, bool loopback_only)
{
    struct address asked = {0};
    /* Every browser sends the header. */
    if (!header || !header[0])
        return true;
    if (!parse_header(header, &asked))
        return false;
    for (; listed && *listed; listed++)
        if (strcasecmp(asked.host, *listed) == 0)
            return true;
    bool local_name = !strchr(asked.host, '.') || is_in_domain(asked.host, "local");
    return address_is_numeric(&asked) || is_this_machine(asked.host) ||
           (local_name && !loopback_only);
}
