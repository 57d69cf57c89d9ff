/* A monitor records one more quantity: it watches the trajectories, and adds to a tally.
 *
 * Each kind has a file in this folder, with a public function that makes one from its own arguments
 * and calls add_monitor. A monitor keeps what it knows of the trajectories that are under way. It
 * must not draw random numbers or write to the lanes, since it may not change a trajectory. */
#ifndef MONITOR_H
#define MONITOR_H

#include "kernels/lookup_kernel.h"
#include "statistics/step.h"
#include "statistics/totals.h"

/* A piece of a trajectory of the lookup kernel. The pieces come in order, one trajectory after
 * another, and that trajectory counts as the one in lane 0. */
typedef struct {
    bool is_first;
    bool is_last;
    uint32_t source; /* the states before and after the transitions */
    uint32_t target;
    const Event *events;
    const Event *events_end;
} Path;

/* The first member of each kind's own structure. Times are in ticks. */
typedef struct Monitor Monitor;
struct Monitor {
    /* These lanes are in a state since lanes->time, and its ready planes are up to date. It may be
     * the state that they were in before: after a rejected pick, or at the start of a phase. */
    void (*see_step)(Monitor *, const Step *);
    /* These lanes have reached timeline.end, whatever their `time` says. May be NULL. */
    void (*see_ends)(Monitor *, const Lanes *, Plane ended);
    /* The lookup kernel calls this one instead. Its lanes' network is then free for scratch. */
    void (*see_path)(Monitor *, const Path *);
    /* All trajectories of a block, or of a member, that add to this tally have ended. May be NULL.
     */
    void (*see_block_end)(Monitor *, Tally *);
    TallyShape tally;

    /* add_monitor sets these. */
    mbg_run *run;
    uint32_t number;
};

typedef struct {
    Array list;               /* of pointers to monitors */
    Plane open;               /* the lanes whose trajectory they have begun to see */
    mbg_run *owner_of[LANES]; /* the run that has each lane's tallies: in an ensemble, a member */
    bool is_path_open;
    uint32_t path_state;
} Monitors;

/* MBG_OK if the run has neither begun nor merged, and leaves no window out. */
mbg_status can_add_monitor(const mbg_run *run);

/* Takes a monitor that lies in the run's memory, or NULL if that failed. Returns the run's status.
 */
mbg_status add_monitor(mbg_run *run, Monitor *monitor);

/* Adds to the sums of a key, in the table of the lane's tally. */
void add_to_tally(const Monitor *monitor, unsigned lane, const uint64_t *key,
                  const uint64_t *amounts);

/* These are for the main loop. */
void show_step(Monitors *monitors, const Lanes *lanes);
void show_ends(Monitors *monitors, const Lanes *lanes, Plane ended);
void show_block_end(const Monitors *monitors, const Totals *totals);
void show_batch(mbg_run *run, const Batch *batch);

#endif
