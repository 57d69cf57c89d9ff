/* Many sets of held nodes in one run, each with a few trajectories of its own.
 *
 * Every node that some set holds is a hold of the run's treatment, which chance gives to no
 * trajectory. A lane gets the holds of its set, and is otherwise stepped like any other. */
#include "monitors/formula.h"
#include "run.h"
#include "simd/lane_list.h"

typedef struct {
    Monitor monitor;
    mbg_held_sets given;
    Formula **formulas;
    uint32_t set_of[LANES];
} HeldSets;

static void hold_sets(void *chooser, Plane *hit, Plane fresh) {
    HeldSets *sets = chooser;
    const mbg_held_sets *given = &sets->given;
    EACH_LANE(lane, fresh) {
        sets->set_of[lane] = sets->monitor.run->recorder.trajectory_of[lane] / given->cells;
        const uint32_t *holds = &given->holds[(size_t)sets->set_of[lane] * given->size];
        for (uint32_t i = 0; i < given->size; i++) {
            set_lane(&hit[holds[i]], lane, true);
        }
    }
}

static void ignore_step(Monitor *monitor UNUSED, const Step *step UNUSED) {
}

static void sum_ends_by_set(Monitor *monitor, const Lanes *lanes, Plane ended) {
    HeldSets *sets = (HeldSets *)monitor;
    size_t count = sets->given.formula_count;
    LaneList list;
    list_lanes(&ended, &list);
    for (size_t i = 0; i < count; i++) {
        const LaneDoubles *values = formula_values(sets->formulas[i], lanes->network.state, ended);
        EACH_LISTED(lane, list) {
            sets->given.sums[sets->set_of[lane] * count + i] += values->lane[lane];
        }
    }
}

mbg_status mbg_hold_sets(mbg_run *run, const mbg_held_sets *given) {
    HeldSets *sets;
    if (!ALLOCATE(&run->memory, sets, 1) ||
        !ALLOCATE(&run->memory, sets->formulas, given->formula_count)) {
        return run->memory.status;
    }
    for (uint32_t i = 0; i < given->formula_count; i++) {
        sets->formulas[i] = create_formula(&run->memory, &given->formulas[i]);
    }
    sets->given = *given;
    /* A run with a hold never takes the lookup kernel, and so has no paths to see. */
    sets->monitor = (Monitor){.see_step = ignore_step, .see_ends = sum_ends_by_set};
    run->timeline.treatment->add_hits = hold_sets;
    run->timeline.treatment->chooser = sets;
    return add_monitor(run, &sets->monitor);
}
