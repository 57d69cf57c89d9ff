/* What happens to a trajectory besides its transitions: its initial state, schedule and drugs.
 *
 * Their times cut it into phases. A lane runs to the end of its phase, and waits there. */
#ifndef TIMELINE_H
#define TIMELINE_H

#include "kernels/initial_stock.h"
#include "kernels/treatment.h"

typedef struct {
    double start;
    double limit;
    const mbg_redraw *redraws; /* those due at the start */
    const mbg_redraw *redraws_end;
} Phase;

typedef struct {
    const mbg_setup *setup;
    Treatment *treatment; /* NULL, or set before create_timeline */
    double end;
    double **weights_so_far; /* by joint and row */
    Phase *phases;
    uint32_t phase_count;
    uint32_t first_recorded_phase;
    uint32_t phase_of[LANES];
    Plane in_last_phase;
    Plane recorded;
    InitialStock stock;
} Timeline;

/* A time in ticks, where 0.3 / 0.1 is 3 whatever binary rounding says. */
double in_ticks(double time, double time_tick);

void create_timeline(Memory *memory, Timeline *timeline, const mbg_setup *setup);
void begin_trajectories(Timeline *timeline, Lanes *lanes, Plane empty);
void enter_next_phases(Timeline *timeline, Lanes *lanes, Plane waiting);

/* The two halves of begin_trajectories, for lanes that start from different setups. */
void draw_initial_states(Timeline *timeline, Lanes *lanes, Plane empty);
void enter_first_phase(Timeline *timeline, Lanes *lanes, Plane drawn);

#endif
