#include "cli/mission_report.h"
#include "cli/progress.h"
#include "cli/replay.h"
#include "cli/run.h"
#include "formats/file.h"
#include "formats/timeline.h"
#include "sim/radio.h"

#include <stdio.h>

enum {
    ROBOTS_MOST = 256, /* since each is linked to every other */
    USUAL_LOOKS = 25,
    LOOKS_MOST = 10000,
};

#define LENGTH_MOST (1000000 * SECOND)

static bool load(struct replay *replay, const struct usage *usage, struct error *error)
{
    struct job *job = &replay->job;
    if (job->init != INIT_DISTRIBUTED)
        return usage_refuse(usage, error, "robots on a mission begin empty, so --init is not used");
    if (job->links >= 0 && job->links != LINKS_ALL)
        return usage_refuse(usage, error,
                            "on a mission all robots are linked to all; --contacts or --range "
                            "says who can talk");
    if (replay->range > 0 && replay->network.contacts_file)
        return usage_refuse(usage, error, "--contacts and --range cannot be combined");
    if (replay->every != floor(replay->every))
        return usage_refuse(usage, error, "--every must be a whole number of seconds");
    job->links = LINKS_ALL;
    job->copies = job->copies != 0;
    return job_load(job, usage, error) &&
           (job->split.robots <= ROBOTS_MOST ||
            REFUSE(error, "%zu robots, but a simulated mission has at most %d", job->split.robots,
                   ROBOTS_MOST)) &&
           network_load(&replay->network, &job->split, error);
}

static bool plan(const struct replay *replay, struct script *script, struct error *error)
{
    const struct input *input = &replay->job.input;
    const struct ownership *ownership = &replay->job.split.ownership;
    script->graph = &input->graph;
    if (input->recording.present && replay->rate_given)
        fputs("ammpgo: warning: --rate is not used: the input has its own times\n", stderr);
    if (input->recording.present)
        script_as_recorded(script, ownership, &input->recording);
    else
        script_at_rate(script, ownership, replay->rate,
                       input->file_count > 1 ? HANDOUT_BOTH : HANDOUT_LATER);
    return script_length(script) <= LENGTH_MOST ||
           REFUSE(error, "the mission would last %.0f s, and the limit is %.0f s; check %s",
                  seconds_of(script_length(script)), seconds_of(LENGTH_MOST),
                  input->recording.present ? "the file's stamps, which are nanoseconds" : "--rate");
}

/* Sets the time between two looks at the maps, and that of the last. */
static bool choose_times(const struct replay *replay, moment length, moment *every, moment *end,
                         struct error *error)
{
    double usual = round_step(fmax(seconds_of(length) / USUAL_LOOKS, 1));
    *every = moment_of(replay->every > 0 ? replay->every : usual);
    *end = (length / *every + 1) * *every;
    return *end / *every <= LOOKS_MOST ||
           REFUSE(error, "a mission of %.0f s would write more than %d sets of maps; raise --every",
                  seconds_of(length), LOOKS_MOST);
}

/* What the team finds when it has the whole graph and a perfect network. */
static bool find_optimum(const struct job *job, struct graph *optimum, struct error *error)
{
    struct run run = {0};
    struct job batch = *job;
    batch.settings.copies = false;
    bool ok = run_simulation(&batch, &(struct faults){.seed = 1}, &run, error);
    *optimum = run.result.poses;
    run.result.poses = (struct graph){0};
    run_free(&run);
    return ok;
}

static bool meet_in_range(struct replay *replay, const struct script *script,
                          const struct graph *places, moment end, struct error *error)
{
    struct faults *faults = &replay->network.faults;
    struct buffer text = {0};
    faults->by_contacts = true;
    radio_contacts(script, replay->job.split.robots, places, replay->range, end + SECOND,
                   &faults->contacts);
    contacts_write(&faults->contacts, &text);
    bool ok = file_write_in(replay->job.out, "contacts.csv", &text, error);
    buffer_free(&text);
    return ok;
}

static bool play(const struct script *script, moment end, struct mission_report *report,
                 struct error *error)
{
    const struct job *job = report->job;
    struct sim *sim = sim_new_mission(&job->split, &job->settings, report->faults, script);
    struct progress_line line = {0};
    bool ok = true;
    for (moment now = SECOND; now <= end && ok; now += SECOND) {
        ok = sim_run_until(sim, now, error) &&
             (now % report->every || mission_report_look(report, sim, error));
        mission_report_watch(report, sim);
        if (progress_due(&line))
            progress_show_time(&line, now, end);
    }
    progress_clear(&line);
    ok = ok && mission_report_finish(report, sim, error);
    sim_free(sim);
    return ok;
}

bool replay_simulated(struct replay *replay, const struct usage *usage, struct error *error)
{
    const struct job *job = &replay->job;
    const struct graph *truth = &job->input.recording.truth;
    const char *first = usage->operands[0], *slash = strrchr(first, '/');
    struct mission_report report = {.job = job,
                                    .faults = &replay->network.faults,
                                    .contacts_file = replay->network.contacts_file,
                                    .range = replay->range,
                                    .title = slash && slash[1] ? slash + 1 : first};
    struct script script = {0};
    struct graph optimum = {0};
    moment end = 0;
    bool ok = load(replay, usage, error) && plan(replay, &script, error) &&
              choose_times(replay, script_length(&script), &report.every, &end, error) &&
              mission_report_begin(&report, error);
    report.against_truth = truth->vertex_count > 0;
    report.reference = report.against_truth ? truth : &optimum;
    ok = ok && (report.against_truth || find_optimum(job, &optimum, error)) &&
         (replay->range == 0 || meet_in_range(replay, &script, report.reference, end, error)) &&
         play(&script, end, &report, error);
    mission_report_free(&report);
    graph_free(&optimum);
    script_free(&script);
    return ok;
}
