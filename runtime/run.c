/* The main loop: keep the lanes full, and step them. */
#include "run.h"

/* Stopped lanes are handled together, once this many have gathered. */
enum { MOST_STOPPED = LANES / 8 };

/* In operations on planes: a few milliseconds. */
enum { WORK_PER_ADVANCE = 1 << 22 };

static void fill_lanes(mbg_run *run) {
    Plane empty = without(ALL_LANES, run->occupied), filled = empty;
    EACH_LANE(lane, empty) {
        if (run->next_trajectory < run->block_end) {
            run->recorder.trajectory_of[lane] = run->next_trajectory++;
        } else {
            set_lane(&filled, lane, false);
        }
    }
    begin_trajectories(&run->timeline, &run->lanes, filled);
    run->occupied = either(run->occupied, filled);
}

static void record_lanes(mbg_run *run, Plane lanes, Record *record) {
    if (run->ensemble) {
        record_members(run->ensemble, lanes, record);
    } else {
        record(&run->recorder, &run->lanes, lanes);
    }
}

static void handle_stopped(mbg_run *run, Plane stopped) {
    Plane ended = both(stopped, run->timeline.in_last_phase);
    record_lanes(run, ended, record_ends);
    if (run->monitors.list.count) {
        show_ends(&run->monitors, &run->lanes, ended);
    }
    run->occupied = without(run->occupied, ended);
    enter_next_phases(&run->timeline, &run->lanes, without(stopped, ended));
    if (run->ensemble) {
        fill_with_members(run->ensemble);
    } else if (run->next_trajectory < run->block_end) {
        fill_lanes(run);
    }
}

bool step_run(mbg_run *run) {
    Lanes *lanes = &run->lanes;
    lanes->wants_transition_entropy = needs_transition_entropy(&run->totals, &run->setup);
    if (run->rule_table) {
        find_ready_by_table(run->rule_table, &lanes->network);
    } else {
        find_ready(&lanes->network);
    }
    if (run->timeline.treatment) {
        limit_ready(run->timeline.treatment, &lanes->network);
    }
    if (!(run->lanes_kernel ? assess_lanes(run->lanes_kernel, lanes)
                            : assess_scalar(run->scalar_kernel, lanes))) {
        run->memory.status = MBG_BAD_RATE;
        return true;
    }
    record_lanes(run, both(lanes->running, run->timeline.recorded), record_step);
    if (run->monitors.list.count) {
        show_step(&run->monitors, lanes);
    }
    lanes->redrawn = NO_LANES;
    run->totals.steps += run->lanes_kernel ? step_lanes(run->lanes_kernel, lanes)
                                           : step_scalar(run->scalar_kernel, lanes);

    Plane stopped = without(run->occupied, lanes->running);
    if (count_lanes(stopped) < MOST_STOPPED && any_lane(lanes->running)) {
        return false;
    }
    handle_stopped(run, stopped);
    return true;
}

/* The lookup kernel uses the lanes only to draw initial states. */
static void queue_lanes(mbg_run *run) {
    uint32_t left = run->block_end - run->next_trajectory, count = left < LANES ? left : LANES;
    draw_initial_states(&run->timeline, &run->lanes, ALL_LANES);
    queue_trajectories(run->lookup_kernel, &run->lanes, run->next_trajectory, count);
    run->next_trajectory += count;
    run->occupied = ALL_LANES;
}

static void step_batch(mbg_run *run) {
    const Batch *batch = simulate_batch(run->lookup_kernel, &run->lanes);
    if (!batch) {
        run->memory.status = MBG_BAD_RATE;
        return;
    }
    record_batch(run->batch_recorder, batch);
    if (run->monitors.list.count) {
        show_batch(run, batch);
    }
    if (has_trajectories(run->lookup_kernel)) {
        return;
    }
    if (run->next_trajectory < run->block_end) {
        queue_lanes(run);
    } else {
        record_block_end(run->batch_recorder);
        run->occupied = NO_LANES;
    }
}

uint64_t steps_per_advance(const mbg_run *run) {
    const Model *model = &compiled_model;
    uint64_t per_lane =
        16 + (run->scalar_kernel ? model->pair_count + model->direct_operations : 0);
    uint64_t guards = run->rule_table
                          ? run->rule_table->words_in_use + 16 * (uint64_t)model->pair_count
                          : model->guard_operands;
    return 1 + WORK_PER_ADVANCE / (guards + 64 * (uint64_t)model->node_count + LANES * per_lane);
}

static uint32_t first_trajectory(const mbg_run *run, uint32_t block) {
    return (uint32_t)((uint64_t)run->setup.samples * block / run->blocks);
}

mbg_status mbg_start(mbg_run *run, uint32_t block) {
    if (run->memory.status) {
        return run->memory.status;
    }
    if (block >= run->blocks || any_lane(run->occupied)) {
        return MBG_BAD_ARGUMENT;
    }
    seed_random(&run->lanes.random, run->setup.seed, block);
    run->timeline.stock.left = NO_LANES; /* A block must not depend on the one before. */
    run->next_trajectory = first_trajectory(run, block);
    run->block_end = first_trajectory(run, block + 1);
    if (run->lookup_kernel) {
        queue_lanes(run);
    } else {
        fill_lanes(run);
    }
    return MBG_OK;
}

mbg_status mbg_advance(mbg_run *run) {
    uint64_t steps = steps_per_advance(run);
    while (!run->memory.status && any_lane(run->occupied)) {
        if (!steps--) {
            return MBG_UNFINISHED;
        }
        if (run->lookup_kernel) {
            step_batch(run);
        } else {
            step_run(run);
        }
        if (!any_lane(run->occupied)) {
            show_block_end(&run->monitors, &run->totals);
        }
    }
    return run->memory.status;
}

mbg_status mbg_simulate(mbg_run *run) {
    mbg_status status = MBG_OK;
    for (uint32_t block = 0; block < run->blocks && !status; block++) {
        status = mbg_start(run, block);
        if (!status) {
            do {
                status = mbg_advance(run);
            } while (status == MBG_UNFINISHED);
        }
    }
    return status;
}

mbg_progress mbg_report(const mbg_run *run) {
    return (mbg_progress){.kernel = run->lookup_kernel  ? MBG_KERNEL_LOOKUP
                                    : run->lanes_kernel ? MBG_KERNEL_LANES
                                                        : MBG_KERNEL_SCALAR,
                          .blocks = run->blocks,
                          .windows = run->totals.shape.windows,
                          .outputs = run->totals.shape.outputs,
                          .references = run->totals.shape.references,
                          .finished = run->totals.finished,
                          .steps = run->totals.steps,
                          .bad_node = run->lanes.bad_rate.node,
                          .bad_node_on = run->lanes.bad_rate.is_on,
                          .bad_rate = run->lanes.bad_rate.rate};
}

unsigned mbg_recorded(const mbg_run *run) {
    /* Inside the runtime, NODES stands for TH and the distances alone. */
    unsigned recorded = run->totals.recorded;
    unsigned lacking = (recorded & MBG_RECORD_OUTPUTS ? 0 : MBG_RECORD_NODES) |
                       (recorded & MBG_RECORD_NODES ? 0 : MBG_RECORD_DISTANCES);
    return recorded & ~lacking;
}

size_t mbg_export(const mbg_run *run, void *bytes) {
    return export_totals(&run->totals, bytes);
}

mbg_status mbg_merge(mbg_run *run, const void *bytes, size_t size) {
    return bytes ? merge_totals(&run->memory, &run->totals, bytes, size) : MBG_BAD_ARGUMENT;
}
