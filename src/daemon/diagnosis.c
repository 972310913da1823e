#include "daemon/diagnosis.h"

#include "daemon/daemon.h"
#include "daemon/presence.h"
#include "daemon/review.h"
#include "formats/escape.h"
#include "host/system.h"

#include <inttypes.h>

#define SLOW_ROUND_TRIP (SECOND / 2)
#define LONG_STALL (5 * SECOND)

/* The probe, TCP, the handshake, and the link's own exchange. */
enum { TRIPS_TO_CONNECT = 8 };

enum { DISTANT_LISTED = 10 };

struct findings {
    struct buffer packed;
    size_t count;
};

/* Takes over the text. */
static void add(struct findings *findings, char *text)
{
    text_make_printable(text);
    pack_text(&findings->packed, text);
    findings->count++;
    free(text);
}

static char *find_cause(const struct daemon *daemon, size_t k)
{
    const struct link *link = node_link(daemon->node, k);
    const struct peer_config *peer = &daemon->config->peers[k];
    const char *trouble = node_link_trouble(daemon->node, k);
    const struct route *route = &daemon->transport.routes[k];
    double silence = seconds_of(steady_now() - daemon->node_started - link->heard);
    bool left_out =
        link->state == LINK_LOST || node_status(daemon->node).cost_function == COST_FULL;
    char *address = address_text(&peer->address), *text = NULL;
    if (config_shuts_out(daemon->config, k))
        text = string_copy("it has no 'key' here");
    else if (trouble[0])
        text = string_copy(trouble);
    else if (route->lookup_failure)
        text = string_format("the name %s does not resolve (%s)", peer->address.host,
                             route->lookup_failure);
    else if (route->round_trip > SLOW_ROUND_TRIP && !link->ever_live)
        text = string_format("the round trip to %s is %.1f s, so connecting "
                             "takes about %.0f s; if it takes much longer, check the addresses and "
                             "keys at both ends",
                             address, seconds_of(route->round_trip),
                             seconds_of(TRIPS_TO_CONNECT * route->round_trip));
    else if (link->ever_live && (node_reaches(daemon->node, peer->robot) ||
                                 presence_is_stood_in(daemon->node, peer->robot)))
        text = string_format("not heard for %.0f s", silence);
    else if (link->ever_live)
        text = string_format("not heard for %.0f s; %s", silence,
                             left_out ? "its edges are left out until it returns"
                                      : "the team holds its place for now");
    else if (link->peer.incarnation)
        text = string_format("it is heard but does not hear this robot; check "
                             "its address here (%s), and this robot's key there",
                             address);
    else if (presence_has_copy(daemon->node, peer->robot) &&
             !node_reaches(daemon->node, peer->robot))
        text = string_format("not heard since this daemon started or reloaded; if it is on and in "
                             "range, check its address here (%s) and this robot's entry there",
                             address);
    else
        text = string_format("never heard; check that it runs at %s and has "
                             "this robot's address%s",
                             address, daemon->config->key ? " and key" : "");
    free(address);
    return text;
}

static const char *tell_of_stand_in(const struct node *node, uint32_t robot)
{
    struct node_status status = node_status(node);
    if (presence_is_stood_in(node, robot))
        return "; the team stands in for it, with a copy of its measurements";
    if (node_archive(node) && !node_reaches(node, robot) && !status.stand_ins &&
        status.team_size > 1)
        return "; there are no stand-ins, since a robot of the team keeps no copies";
    return "";
}

static char *explain_link(const struct daemon *daemon, size_t k)
{
    uint32_t robot = daemon->config->peers[k].robot;
    const char *state = "missing";
    if (config_shuts_out(daemon->config, k))
        state = "shut out";
    else if (node_link_trouble(daemon->node, k)[0])
        state = "refused";
    else if (node_reaches(daemon->node, robot))
        state = "reached only through others";
    char *cause = find_cause(daemon, k);
    char *text = string_format("robot %u is %s: %s%s", robot, state, cause,
                               tell_of_stand_in(daemon->node, robot));
    free(cause);
    return text;
}

/* The robots that own poses and are not in the team, but for peers, whose links tell of them. */
static void add_distant_robots(const struct node *node, struct findings *findings)
{
    const struct ownership *ownership = &node_ledger(node)->ownership;
    struct idmap passed = {0};
    size_t count = 0;
    idmap_claim(&passed, node_ledger(node)->robot, 0);
    for (size_t k = 0; k < node_link_count(node); k++)
        idmap_claim(&passed, node_link(node, k)->robot, 0);
    for (size_t k = 0; k < ownership->count; k++) {
        uint32_t robot = ownership->ranges[k].robot;
        if (node_reaches(node, robot) || idmap_find(&passed, robot) != NONE)
            continue;
        idmap_claim(&passed, robot, 0);
        if (count++ < DISTANT_LISTED)
            add(findings, string_format("robot %u is missing: it is no peer of this robot, and "
                                        "is not reached through others%s",
                                        robot, tell_of_stand_in(node, robot)));
    }
    if (count > DISTANT_LISTED)
        add(findings,
            string_format("%zu more robots are missing in that way", count - DISTANT_LISTED));
    idmap_free(&passed);
}

static char *explain_limit(const struct daemon *daemon)
{
    const struct archive *archive = node_archive(daemon->node);
    if (!archive || !archive->full)
        return NULL;
    if (archive->log_count >= LOG_COUNT_LIMIT)
        return string_format(
            "the copies have reached the limit of %d logs, so this robot takes no more",
            LOG_COUNT_LIMIT);
    return string_format("the copies have reached their limit of %" PRIu64
                         " MiB, so this robot takes no more; %s",
                         archive->limit >> 20,
                         archive->limit < COPIES_LIMIT_MOST ? "raise 'copies_limit' and reload"
                                                            : "that is the highest 'copies_limit'");
}

static bool suits_chordal_cost(const struct atlas *atlas, const struct atlas_edge *edge)
{
    return edge->removed || (edge->from != edge->to && !atlas->poses[edge->to].landmark);
}

/* Goes on from where it last stopped, so each edge is passed once. */
static void seek_priors_and_landmarks(struct diagnosis *diagnosis, const struct node *node)
{
    const struct ledger *ledger = node_ledger(node);
    const struct archive *archive = node_archive(node);
    if (ledger->upheavals != diagnosis->upheavals) {
        diagnosis->upheavals = ledger->upheavals;
        diagnosis->entry = diagnosis->edge = 0;
    }
    while (diagnosis->entry < ledger->entry_count &&
           (ledger->entries[diagnosis->entry].edge.kind == EDGE_POSES ||
            ledger->entries[diagnosis->entry].removed))
        diagnosis->entry++;
    while (archive && diagnosis->edge < archive->atlas.edge_count &&
           suits_chordal_cost(&archive->atlas, &archive->atlas.edges[diagnosis->edge]))
        diagnosis->edge++;
}

static bool holds_priors_or_landmarks(const struct daemon *daemon)
{
    const struct archive *archive = node_archive(daemon->node);
    struct diagnosis ahead = daemon->diagnosis;
    seek_priors_and_landmarks(&ahead, daemon->node);
    return ahead.entry < node_ledger(daemon->node)->entry_count ||
           (archive && ahead.edge < archive->atlas.edge_count);
}

static char *explain_cost(const struct daemon *daemon, uint32_t root)
{
    if (daemon->config->settings.cost == COST_FULL)
        return string_format(
            "the team uses the chordal cost, which leaves out priors and landmarks: "
            "a robot runs release 1.0.0, or robot %u, the root, lacks 'cost: full'",
            root);
    return string_copy(
        "the team uses the chordal cost, which leaves out the priors or landmarks that "
        "this robot holds; put 'cost: full' under 'solver' on every robot, this one too, and "
        "reload");
}

/* Takes over the text. */
static void tell(bool *told, char *text)
{
    if (text)
        log_line(SEVERITY_WARNING, "%s", text);
    *told = text != NULL;
    free(text);
}

/* Nothing else makes a ledger lose poses. */
static void watch_for_forgetting(struct diagnosis *diagnosis, const struct ledger *ledger)
{
    if (ledger->pose_count < diagnosis->poses)
        log_line(SEVERITY_WARNING,
                 "this robot has been forgotten by 'ammpgo forget', and has dropped its poses");
    diagnosis->poses = ledger->pose_count;
}

void diagnosis_watch(struct daemon *daemon)
{
    struct diagnosis *diagnosis = &daemon->diagnosis;
    watch_for_forgetting(diagnosis, node_ledger(daemon->node));
    seek_priors_and_landmarks(diagnosis, daemon->node);
    if (!diagnosis->told_of_limit)
        tell(&diagnosis->told_of_limit, explain_limit(daemon));
    if (diagnosis->told_of_cost || !holds_priors_or_landmarks(daemon))
        return;
    /* Before its first run a robot knows only its own choice of cost, and not the root's. */
    struct node_status status = node_status(daemon->node);
    if (status.cost_function != COST_FULL && status.team_size && status.state != NODE_INITIALIZING)
        tell(&diagnosis->told_of_cost, explain_cost(daemon, status.root));
}

void diagnosis_pack(const struct daemon *daemon, struct buffer *out)
{
    const struct gate *gate = &daemon->transport.gate;
    struct node_status status = node_status(daemon->node);
    struct findings findings = {0};
    for (size_t k = 0; k < node_link_count(daemon->node); k++)
        if (node_link(daemon->node, k)->state != LINK_LIVE)
            add(&findings, explain_link(daemon, k));
    if (findings.count && gate->refused_keys)
        add(&findings, string_format("the key %s from %s was refused: no peer here has it",
                                     gate->last_key.text, gate->last_origin));
    for (size_t k = 0; k < node_link_count(daemon->node); k++)
        if (node_link(daemon->node, k)->state == LINK_LIVE && node_link(daemon->node, k)->thin)
            add(&findings, string_format("the link to robot %u is too slow or lossy for rounds, so "
                                         "it carries only copies",
                                         node_link(daemon->node, k)->robot));
    if (!status.whole && status.team_size && status.state != NODE_INITIALIZING)
        add_distant_robots(daemon->node, &findings);
    if (!findings.count && status.missing != NONE)
        add(&findings, string_format("robot %u is missing: one of its neighbours elsewhere in the "
                                     "team cannot reach it",
                                     status.missing));
    /* No message tells of a team-mate's budget, so only the wait shows. */
    if (!findings.count && status.held_by == RESOURCE_NONE && status.team_size > 1 &&
        status.stalled >= LONG_STALL)
        add(&findings, string_format("this robot has waited %.0f s for the team to run; a "
                                     "team-mate's budget may be spent, so ask each for its status",
                                     seconds_of(status.stalled)));
    if (node_ledger(daemon->node)->ownerless)
        add(&findings, string_format("%zu edges lead to poses that no known robot owns; check the "
                                     "'owns' lists, or wait for their owner to join",
                                     node_ledger(daemon->node)->ownerless));
    if (status.cost_function != COST_FULL &&
        (daemon->config->settings.cost == COST_FULL || holds_priors_or_landmarks(daemon)))
        add(&findings, explain_cost(daemon, status.root));
    if (status.state == NODE_ROUND_LIMIT)
        add(&findings,
            string_copy("the round limit came before the tolerance; raise max_rounds, or "
                        "look for false loop closures"));
    if (status.held_by != RESOURCE_NONE)
        add(&findings, string_format("this robot's %s budget is spent, and the team's next run "
                                     "waits for it; to go faster, raise '%s' under 'budget'",
                                     status.held_by == RESOURCE_CPU ? "CPU" : "traffic",
                                     resource_names[status.held_by]));
    char *full = explain_limit(daemon);
    if (full)
        add(&findings, full);
    if (daemon->storage.trouble.kind != ERROR_NONE)
        add(&findings,
            string_format("the state is not being saved: %s", daemon->storage.trouble.text));
    if (daemon->reload_trouble.kind != ERROR_NONE)
        add(&findings,
            string_format("the last reload was refused: %s", daemon->reload_trouble.text));
    char *misfit = fit_problem(&review_of(daemon)->fit);
    if (misfit)
        add(&findings, misfit);
    pack_array(out, findings.count);
    buffer_add(out, findings.packed.data, findings.packed.size);
    buffer_free(&findings.packed);
}
