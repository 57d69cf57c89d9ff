/* Checking a setup, and making a run of it. */
#include <stdlib.h>

#include "run.h"
#include "statistics/flip_rows.h"

/* A moment keeps the window in 31 bits. */
static const double MOST_WINDOWS = 1e9;

/* A block ends with lanes standing idle, which matters less in a large one. But a small run should
 * still have a few blocks to share out. */
enum { LARGEST_BLOCK = 16384, SMALL_BLOCK = 4096, FEW_BLOCKS = 8 };
_Static_assert(LARGEST_BLOCK < 1 << (COUNT_SHIFT - SHARE_BITS), "a FlipCell holds a whole block");

/* The lookup kernel must first fill its table, and is slowed by one that is far from the processor.
 * The lanes are slowed by many groups of rates. */
enum { FEWEST_SAMPLES_PER_STATE = 8, MOST_NODES_OF_SMALL_TABLE = 6, MOST_CHEAP_GROUPS = 3 };

mbg_setup mbg_default_setup(void) {
    return (mbg_setup){.time_tick = 0.5,
                       .max_time = 1000,
                       .samples = 10000,
                       .record = MBG_RECORD_NODES | MBG_RECORD_STATES | MBG_RECORD_ENDS,
                       .memory_budget = UINT64_C(2) << 30};
}

const char *mbg_status_text(mbg_status status) {
    static const char *const texts[] = {
        [MBG_OK] = "no error",
        [MBG_UNFINISHED] = "the block is not finished",
        [MBG_BAD_ARGUMENT] = "an argument is missing or out of range",
        [MBG_BAD_RATE] = "a rate is negative, infinite or not a number",
        [MBG_NO_MEMORY] = "out of memory",
        [MBG_OVER_BUDGET] = "the tables of states passed their memory budget",
    };
    return (unsigned)status <= MBG_OVER_BUDGET ? texts[status] : "unknown status";
}

static bool is_probability(double value) {
    return value >= 0 && value <= 1;
}

static bool is_good_joint(const mbg_joint *joint) {
    bool good = joint->nodes && joint->rows && joint->weights;
    double total = 0;
    for (uint32_t i = 0; good && i < joint->node_count; i++) {
        good = joint->nodes[i] < compiled_model.node_count;
    }
    for (uint32_t row = 0; good && row < joint->row_count; row++) {
        good = joint->weights[row] >= 0;
        total += joint->weights[row];
    }
    return good && isnormal(total);
}

static bool is_good_setup(const mbg_setup *setup) {
    double ticks = in_ticks(setup->max_time, setup->time_tick), earlier = 0;
    bool good = setup->time_tick > 0 && ticks >= setup->first_window + 1.0 &&
                ticks <= MOST_WINDOWS && setup->samples && setup->samples <= INT32_MAX &&
                (setup->variables || !compiled_model.variable_count) &&
                (setup->joints || !setup->joint_count) &&
                (setup->schedule || !setup->schedule_count);
    for (uint32_t node = 0; good && setup->initial && node < compiled_model.node_count; node++) {
        good = is_probability(setup->initial[node]);
    }
    for (uint32_t i = 0; good && i < setup->joint_count; i++) {
        good = is_good_joint(&setup->joints[i]);
    }
    for (uint32_t i = 0; good && i < setup->schedule_count; i++) {
        mbg_redraw redraw = setup->schedule[i];
        good = redraw.time >= earlier && is_probability(redraw.probability) &&
               redraw.node < compiled_model.node_count;
        earlier = redraw.time;
    }
    return good;
}

static uint32_t blocks_for(uint32_t samples) {
    uint32_t large = (samples - 1) / LARGEST_BLOCK + 1, few = 1;
    while (few < FEW_BLOCKS && samples / (2 * few) >= SMALL_BLOCK) {
        few *= 2;
    }
    return large > few ? large : few;
}

static Shape shape_of(const mbg_setup *setup) {
    Shape shape = {.record = setup->record};
    shape.record |= setup->record & MBG_RECORD_NODES ? MBG_RECORD_OUTPUTS : 0;
    shape.record |= setup->record & MBG_RECORD_DISTANCES ? MBG_RECORD_NODES : 0;
    shape.record |= setup->record & MBG_RECORD_STATES ? MBG_RECORD_LAST_STATES : 0;
    shape.windows = (uint32_t)in_ticks(setup->max_time, setup->time_tick) - setup->first_window;
    for (uint32_t node = 0; node < compiled_model.node_count; node++) {
        shape.outputs += !!(setup->roles[node] & MBG_OUTPUT);
        shape.references += !!(setup->roles[node] & (MBG_REFERENCE_OFF | MBG_REFERENCE_ON));
        shape.graph_nodes += !!(setup->roles[node] & MBG_IN_GRAPH);
    }
    return shape;
}

static bool can_look_up(const mbg_run *run) {
    const Treatment *treatment = run->timeline.treatment;
    bool has_steady_rates = !treatment || !treatment->target_count;
    return compiled_model.node_count <= MBG_MOST_LOOKUP_NODES && has_steady_rates &&
           !run->setup.schedule_count && !run->setup.first_window;
}

/* Whether the lanes beat the lookup kernel, for a run that both can take. This must not depend on
 * what is recorded, or a replay would give other trajectories. */
static bool are_lanes_faster(const LanesKernel *lanes, const mbg_setup *setup) {
    uint32_t nodes = compiled_model.node_count;
    if (setup->samples >> nodes < FEWEST_SAMPLES_PER_STATE) {
        return true;
    }
    /* In discrete time every flip is alone in its window, which suits the lookup kernel's sums. */
    size_t cheap_groups = setup->discrete_time ? 1 : MOST_CHEAP_GROUPS;
    return nodes > MOST_NODES_OF_SMALL_TABLE && group_count(lanes) <= cheap_groups;
}

static void create_kernel_and_recorder(mbg_run *run) {
    Memory *memory = &run->memory;
    const mbg_setup *setup = &run->setup;
    mbg_kernel wanted = setup->kernel;
    bool is_auto = wanted == MBG_KERNEL_AUTO;
    KernelOptions options = {setup->roles, setup->time_tick, setup->discrete_time};
    run->lanes.wants_transition_entropy = needs_transition_entropy(&run->totals, setup);
    LanesKernel *lanes = is_auto || wanted == MBG_KERNEL_LANES
                             ? create_lanes_kernel(memory, &run->lanes, options)
                             : NULL;
    if (memory->status) {
        return;
    }
    if ((is_auto || wanted == MBG_KERNEL_LOOKUP) && can_look_up(run) &&
        !(lanes && are_lanes_faster(lanes, setup))) {
        run->lookup_kernel = create_lookup_kernel(memory, options, run->timeline.end);
        run->batch_recorder =
            create_batch_recorder(memory, &run->totals, &run->recorder.trace, setup);
        return;
    }
    if (lanes) {
        run->lanes_kernel = lanes;
        if (draws_in_planes(lanes)) {
            ALLOCATE(memory, run->timeline.stock.bits, compiled_model.node_count);
        }
    } else if (is_auto || wanted == MBG_KERNEL_SCALAR) {
        run->scalar_kernel = create_scalar_kernel(memory, options);
    } else {
        memory->status = MBG_BAD_ARGUMENT;
    }
    create_recorder(memory, &run->recorder, &run->totals, &run->lanes.network, setup);
}

static void create_parts(mbg_run *run, const mbg_treatment *treatment) {
    Memory *memory = &run->memory;
    mbg_setup *setup = &run->setup;
    if (!setup->roles) {
        uint8_t *roles;
        if (!ALLOCATE(memory, roles, compiled_model.node_count)) {
            return;
        }
        setup->roles = memset(roles, MBG_OUTPUT, compiled_model.node_count);
    }
    run->blocks = blocks_for(setup->samples);
    create_network(memory, &run->lanes.network, setup->variables);
    if (treatment && (treatment->hold_count || treatment->scaling_count)) {
        run->timeline.treatment = create_treatment(memory, &run->lanes.network, setup, treatment);
    }
    create_timeline(memory, &run->timeline, setup);
    create_totals(memory, &run->totals, shape_of(setup));
    create_kernel_and_recorder(run);
}

mbg_status mbg_create(const mbg_setup *setup, mbg_run **created) {
    return mbg_create_treated(setup, NULL, created);
}

mbg_status mbg_create_treated(const mbg_setup *setup, const mbg_treatment *treatment,
                              mbg_run **created) {
    if (created) {
        *created = NULL;
    }
    if (!created || !setup || !is_good_setup(setup) ||
        (treatment && !is_good_treatment(treatment))) {
        return MBG_BAD_ARGUMENT;
    }
    Memory memory = {.budget = setup->memory_budget};
    mbg_run *run;
    if (!ALLOCATE(&memory, run, 1)) {
        return memory.status;
    }
    run->memory = memory;
    run->setup = *setup;
    create_parts(run, treatment);
    mbg_status status = run->memory.status;
    if (status) {
        mbg_destroy(run);
    } else {
        *created = run;
    }
    return status;
}

void mbg_destroy(mbg_run *run) {
    if (run) {
        Memory memory = run->memory; /* the run itself lies in it */
        release_columns(&run->columns);
        free(run->monitors.list.items);
        release_recorder(&run->recorder);
        release_batch_recorder(run->batch_recorder);
        release_totals(&memory, &run->totals);
        release_memory(&memory);
    }
}
