#include "kernels/timeline.h"

#include "simd/lane_list.h"
#include "states.h"

double in_ticks(double time, double time_tick) {
    double ticks = time / time_tick, nearest = round(ticks);
    return fabs(ticks - nearest) <= 1e-12 * fmax(ticks, nearest) ? nearest : ticks;
}

static void plan_phases(Timeline *timeline) {
    const mbg_setup *setup = timeline->setup;
    const mbg_redraw *redraw = setup->schedule;
    uint32_t left = setup->schedule_count;
    for (double start = 0; start < timeline->end;) {
        Phase *phase = &timeline->phases[timeline->phase_count++];
        *phase = (Phase){.start = start, .redraws = redraw};
        for (; left && in_ticks(redraw->time, setup->time_tick) <= start; left--) {
            redraw++;
        }
        phase->redraws_end = redraw;
        double next =
            fmin(left ? in_ticks(redraw->time, setup->time_tick) : INFINITY, timeline->end);
        if (timeline->treatment) {
            next = fmin(next, next_change(timeline->treatment, start));
        }
        if (start < setup->first_window) {
            next = fmin(next, setup->first_window);
            timeline->first_recorded_phase = timeline->phase_count;
        }
        /* In discrete time, the transition that is due at a scheduled time comes first. */
        bool is_inclusive = setup->discrete_time && next < timeline->end;
        phase->limit = is_inclusive ? nextafter(next, INFINITY) : next;
        start = next;
    }
}

void create_timeline(Memory *memory, Timeline *timeline, const mbg_setup *setup) {
    timeline->setup = setup;
    timeline->end = in_ticks(setup->max_time, setup->time_tick);
    ALLOCATE(memory, timeline->weights_so_far, setup->joint_count);
    size_t changes = timeline->treatment ? timeline->treatment->time_count : 0;
    if (!ALLOCATE(memory, timeline->phases, changes + setup->schedule_count + 2)) {
        return;
    }
    plan_phases(timeline);
    for (uint32_t j = 0; j < setup->joint_count; j++) {
        const mbg_joint *joint = &setup->joints[j];
        double sum = 0, *so_far = ALLOCATE(memory, timeline->weights_so_far[j], joint->row_count);
        for (uint32_t row = 0; so_far && row < joint->row_count; row++) {
            so_far[row] = sum += joint->weights[row];
        }
    }
}

static void draw_node(Lanes *lanes, Plane chosen, uint32_t node, double probability) {
    Plane *state = &lanes->network.state[node];
    Plane on = probability > 0 ? random_lanes(&lanes->random, chosen, probability) : NO_LANES;
    *state = replaced(*state, chosen, on);
}

static void enter_phase(Timeline *timeline, Lanes *lanes, Plane entering, uint32_t number) {
    const Phase *phase = &timeline->phases[number];
    for (const mbg_redraw *redraw = phase->redraws; redraw != phase->redraws_end; redraw++) {
        if (!(timeline->setup->roles[redraw->node] & MBG_HELD)) {
            draw_node(lanes, entering, redraw->node, redraw->probability);
            lanes->redrawn = either(lanes->redrawn, entering);
        }
    }
    if (timeline->treatment) {
        if (!number) {
            draw_hits(timeline->treatment, lanes, entering);
        }
        apply_treatment(timeline->treatment, lanes, entering, phase->start);
    }
    EACH_LANE(lane, entering) {
        timeline->phase_of[lane] = number;
        lanes->time.lane[lane] = phase->start;
        lanes->limit.lane[lane] = phase->limit;
    }
    bool is_last = number + 1 == timeline->phase_count;
    bool is_recorded = number >= timeline->first_recorded_phase;
    timeline->in_last_phase = replaced(timeline->in_last_phase, entering, filled_plane(is_last));
    timeline->recorded = replaced(timeline->recorded, entering, filled_plane(is_recorded));
    lanes->running = either(lanes->running, entering);
}

static uint32_t row_at(const double *so_far, uint32_t count, double uniform) {
    double point = uniform * so_far[count - 1];
    uint32_t first = 0;
    while (count > 1) {
        uint32_t half = count / 2;
        first += so_far[first + half - 1] <= point ? half : 0;
        count -= half;
    }
    return first;
}

static void draw_joint(const Timeline *timeline, Lanes *lanes, Plane chosen, uint32_t number) {
    const mbg_joint *joint = &timeline->setup->joints[number];
    LaneDoubles uniforms;
    draw_uniforms(&lanes->random, &chosen, &uniforms);
    EACH_LANE(lane, chosen) {
        size_t row =
            row_at(timeline->weights_so_far[number], joint->row_count, uniforms.lane[lane]);
        const uint64_t *state = &joint->rows[row * words_for(joint->node_count)];
        for (uint32_t i = 0; i < joint->node_count; i++) {
            if (!(timeline->setup->roles[joint->nodes[i]] & MBG_HELD)) {
                set_lane(&lanes->network.state[joint->nodes[i]], lane, has_node(state, i));
            }
        }
    }
}

void draw_initial_states(Timeline *timeline, Lanes *lanes, Plane empty) {
    const mbg_setup *setup = timeline->setup;
    if (timeline->stock.bits) {
        draw_from_stock(&timeline->stock, lanes, empty, setup->initial);
    } else {
        for (uint32_t node = 0; node < compiled_model.node_count; node++) {
            draw_node(lanes, empty, node, setup->initial ? setup->initial[node] : 0.5);
        }
    }
    for (uint32_t number = 0; number < setup->joint_count; number++) {
        draw_joint(timeline, lanes, empty, number);
    }
}

void enter_first_phase(Timeline *timeline, Lanes *lanes, Plane drawn) {
    enter_phase(timeline, lanes, drawn, 0);
}

void begin_trajectories(Timeline *timeline, Lanes *lanes, Plane empty) {
    draw_initial_states(timeline, lanes, empty);
    enter_first_phase(timeline, lanes, empty);
}

void enter_next_phases(Timeline *timeline, Lanes *lanes, Plane waiting) {
    while (any_lane(waiting)) {
        Plane together = NO_LANES;
        uint32_t phase = UINT32_MAX;
        EACH_LANE(lane, waiting) {
            phase = phase == UINT32_MAX ? timeline->phase_of[lane] : phase;
            set_lane(&together, lane, timeline->phase_of[lane] == phase);
        }
        enter_phase(timeline, lanes, together, phase + 1);
        waiting = without(waiting, together);
    }
}
