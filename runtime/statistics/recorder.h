/* Turns what changes in the lanes into the run's totals. It does no work for what stays the same.
 */
#ifndef RECORDER_H
#define RECORDER_H

#include "statistics/state_recorder.h"
#include "statistics/trace_log.h"

/* One lane's TH, and its average over the window of its latest change. */
typedef struct {
    uint32_t window;
    int64_t average;
    int64_t level;
} Level;

typedef struct {
    Memory *memory;
    Totals *totals;
    const mbg_setup *setup;
    Plane open; /* the lanes whose trajectory is being recorded */
    uint32_t trajectory_of[LANES];

    NodeSet outputs;
    uint64_t *output_marks; /* by lane and output, for add_flip */
    StateRecorder states;
    Level levels[LANES];

    NodeSet references;
    uint64_t *reference_state;
    uint32_t distances[LANES];
    Share *distance_shares; /* by lane and distance */

    NodeSet graph;
    uint64_t *edges; /* by lane: the source, and room for the target */
    double in_source_since[LANES];

    NodeSet all_nodes;
    TraceLog trace;
} Recorder;

void create_recorder(Memory *memory, Recorder *recorder, Totals *totals, const Network *network,
                     const mbg_setup *setup);
void release_recorder(Recorder *recorder);

/* Whether the kernel must find each state's TH. */
bool needs_transition_entropy(const Totals *totals, const mbg_setup *setup);

/* After a kernel's assessment: takes note of the states that these lanes have just entered. */
void record_step(Recorder *recorder, const Lanes *lanes, Plane recorded);

/* These lanes have reached max_time. */
void record_ends(Recorder *recorder, const Lanes *lanes, Plane ended);

#endif
