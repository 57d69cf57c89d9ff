/* The parts of a run, for the files that simulate it and that read its estimates. */
#ifndef RUN_H
#define RUN_H

#include "kernels/kernels.h"
#include "kernels/rule_table.h"
#include "kernels/timeline.h"
#include "monitors/monitor.h"
#include "statistics/batch_recorder.h"
#include "statistics/recorder.h"

/* The storage behind the latest mbg_table. */
typedef struct {
    Array states;
    Array state;
    Array first;
    Array stop;
    Array value;
    Array error;
} Columns;

struct mbg_run {
    Lanes lanes;
    Timeline timeline;
    Recorder recorder;
    Monitors monitors;
    Plane occupied; /* the lanes that hold a trajectory, running or waiting */
    /* A run has one of the three kernels. */
    LanesKernel *lanes_kernel;
    ScalarKernel *scalar_kernel;
    LookupKernel *lookup_kernel;
    BatchRecorder *batch_recorder; /* for the lookup kernel, in place of `recorder` */
    /* These are set if the lanes hold the trajectories of an ensemble's members. */
    mbg_ensemble *ensemble;
    RuleTable *rule_table;
    mbg_setup setup;
    Memory memory;
    Totals totals;
    Columns columns;
    uint32_t blocks;
    uint32_t next_trajectory;
    uint32_t block_end;
};

/* The tally that the trajectory in this lane adds to. */
INLINE Tally *tally_in(const Monitor *monitor, unsigned lane) {
    return tally_of(&monitor->run->monitors.owner_of[lane]->totals, monitor->number);
}

void release_columns(Columns *columns);

/* One step of the lanes or the scalar kernel. Returns whether trajectories may have ended. */
bool step_run(mbg_run *run);

/* So many steps take a few milliseconds. */
uint64_t steps_per_advance(const mbg_run *run);

/* What the main loop does differently for an ensemble. */
typedef void Record(Recorder *, const Lanes *, Plane);
void record_members(mbg_ensemble *ensemble, Plane lanes, Record *record);
void fill_with_members(mbg_ensemble *ensemble);

#endif
