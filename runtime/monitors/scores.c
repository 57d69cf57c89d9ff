#include "monitors/scores.h"

#include "simd/lane_list.h"

/* The tally's sums are in this unit, and a block may add up to the largest. */
static const double SCORE_UNIT = 0x1p-52, LARGEST_SCORE_SUM = 0x1p58;

/* Notes a way's lanes, and lists their words without a branch. Returns the list's new end. */
INLINE uint32_t *note_toggles(const Scores *scores, Toggles toggles, uint32_t way, Plane lanes,
                              uint32_t *end) {
    unsigned used = 0;
    EACH_PART(p) {
        Vector is_used = (Vector)(lanes.part[p] != 0) & (Vector)broadcast(1);
        used |= less_bits((Doubles){0}, (Doubles)is_used) << p * VECTOR_WORDS;
    }
    WordList places = scores->places[used] + way * PLANE_WORDS;
    memcpy(end, &places, sizeof places);
    toggles.planes[way] = lanes;
    return end + __builtin_popcount(used);
}

/* While a way is not ready, its amount is the time that it was, less a mean wait for each firing.
 * Taking the amount from the clock whenever the way opens or closes keeps that so, with no work
 * for the ways that stay as they are. */
INLINE void toggle(Scores *scores, Toggles toggles, const uint32_t *end, const LaneDoubles *clock,
                   bool has_fired) {
    uint64_t *lanes = (uint64_t *)toggles.planes;
    const double *waits = scores->waits;
    double *amounts = scores->amounts;
    size_t stride = scores->stride;
    /* Each round takes one lane from each word that has any left, which needs no branch. */
    for (uint32_t *left; end > toggles.words; end = left) {
        left = toggles.words;
        for (const uint32_t *word = toggles.words; word < end; word++) {
            size_t at = *word, way = at / PLANE_WORDS;
            uint64_t bits = lanes[at];
            size_t lane = at % PLANE_WORDS * 64 + (size_t)__builtin_ctzll(bits);
            double *amount = &amounts[lane * stride + way];
            *amount = (has_fired ? clock->lane[lane] - waits[way] : clock->lane[lane]) - *amount;
            *left = (uint32_t)at;
            left += (lanes[at] = bits & (bits - 1)) != 0;
        }
    }
}

/* Closes the ready ways of these lanes at the time that is due, or opens them again. */
static void toggle_ready(Scores *scores, Plane lanes) {
    uint32_t *end = scores->changed.words;
    for (uint32_t w = 0; w < scores->way_count && !is_direct(); w++) {
        end = note_toggles(scores, scores->changed, w, both(scores->ready[w], lanes), end);
    }
    toggle(scores, scores->changed, end, scores->is_discrete ? &scores->clock : &scores->due,
           false);
}

/* A lane's row holds its scores, and then 1. */
static void find_scores(Scores *scores, unsigned lane) {
    double *row = scores->row, *amounts = &scores->amounts[lane * scores->stride];
    if (is_direct()) {
        score_stay(scores, lane, scores->due.lane[lane], NULL);
        memcpy(row, amounts, scores->given.score_count * sizeof *row);
        return;
    }
    const ScoreTerm *term = scores->terms;
    for (size_t score = 0, count = scores->given.score_count; score < count; score++, term++) {
        row[score] = term->multiple * amounts[term->way];
    }
    for (const ScoreTerm *end = scores->terms + scores->term_count; term < end; term++) {
        row[term->score] += term->multiple * amounts[term->way];
    }
}

/* Adds the row, and after it the row's squares. */
static void add_scores(double *sums, const double *row, size_t width, double factor) {
    for (size_t i = 0; i < width; i += VECTOR_WORDS) {
        Doubles score = *(const Doubles *)&row[i];
        *(Doubles *)&sums[i] += factor * score;
        *(Doubles *)&sums[width + i] += factor * score * score;
    }
}

static void measure_lane(Scores *scores, unsigned lane) {
    size_t width = scores->width, readouts = scores->given.readout_count, count = 1;
    double *sums = (double *)tally_in(&scores->monitor, lane)->sums;
    sums += scores->next_time[lane] * scores->sums_per_time;
    find_scores(scores, lane);
    for (uint32_t i = 0; i < scores->output_count; i++) {
        scores->rows[count] = 1 + i;
        count += has_lane(&scores->state[scores->outputs[i]], lane);
    }
    for (size_t i = 0; i < count; i++) {
        add_scores(&sums[scores->rows[i] * 2 * width], scores->row, width, 1);
    }
    sums += (1 + scores->output_count) * 2 * width;
    for (size_t i = 0; i < readouts; i++) {
        double value = scores->readings[i]->lane[lane];
        add_scores(&sums[i * 2 * width], scores->row, width, value);
        add_scores(&sums[(readouts + i) * 2 * width], scores->row, width, value * value);
    }
}

/* Adds the last states of these lanes to the sums of the times that are due. */
static void measure_scores(Scores *scores, Plane lanes, bool is_last) {
    for (uint32_t i = 0; i < scores->given.readout_count; i++) {
        scores->readings[i] = formula_values(scores->readouts[i], scores->state, lanes);
    }
    toggle_ready(scores, lanes);
    EACH_LANE(lane, lanes) {
        measure_lane(scores, lane);
    }
    if (!is_last) {
        toggle_ready(scores, lanes);
    }
    EACH_LISTED(measured, lane_list) {
        scores->due.lane[measured] = scores->given.times[++scores->next_time[measured]];
    }
}

static Plane ready_lanes(const Network *network, Way way) {
    Plane is_other = differing(network->state[way.node], filled_plane(way.is_on));
    return without(network->ready[way.pair], is_other);
}

static void advance_discrete_clock(Scores *scores, const Lanes *lanes, Plane stepped) {
    Plane moved = NO_LANES;
    for (uint32_t node = 0; node < compiled_model.node_count; node++) {
        moved = either(moved, differing(scores->state[node], lanes->network.state[node]));
    }
    EACH_LANE(lane, lanes->running) {
        bool has_moved = has_lane(&moved, lane) && has_lane(&stepped, lane);
        scores->clock.lane[lane] += has_moved ? 1 / scores->totals.lane[lane] : 0;
        scores->totals.lane[lane] = 0;
    }
    for (uint32_t w = 0; w < scores->way_count; w++) {
        Plane ready = both(ready_lanes(&lanes->network, scores->ways[w]), lanes->running);
        if (any_lane(ready)) {
            EACH_LANE(member, ready) {
                scores->totals.lane[member] += 1 / scores->waits[w];
            }
        }
    }
}

static void begin_scores(Scores *scores, Plane fresh) {
    EACH_LANE(lane, fresh) {
        memset(&scores->amounts[lane * scores->stride], 0, scores->stride * sizeof(double));
        scores->clock.lane[lane] = scores->next_time[lane] = 0;
        scores->due.lane[lane] = scores->given.times[0];
    }
    for (uint32_t w = 0; w < scores->way_count; w++) {
        scores->ready[w] = without(scores->ready[w], fresh);
    }
}

/* Toggles the ways that have opened or closed. One that a lane left by its own step has fired. */
static void follow_ways(Scores *scores, const Lanes *lanes, Plane stepped) {
    const Plane running = lanes->running, *state = lanes->network.state,
                *pairs = lanes->network.ready;
    const Way *ways = scores->ways;
    Plane *ready = scores->ready;
    Toggles changed = scores->changed, fired = scores->fired;
    uint32_t *changed_end = changed.words, *fired_end = fired.words;
    for (uint32_t w = 0, count = scores->way_count; w < count; w++) {
        Plane is_other = differing(state[ways[w].node], filled_plane(ways[w].is_on));
        Plane toggled = both(differing(without(pairs[ways[w].pair], is_other), ready[w]), running);
        Plane has_fired = both(toggled, both(is_other, stepped));
        ready[w] = differing(ready[w], toggled);
        fired_end = note_toggles(scores, fired, w, has_fired, fired_end);
        changed_end = note_toggles(scores, changed, w, differing(toggled, has_fired), changed_end);
    }
    if (!is_direct()) {
        const LaneDoubles *clock = scores->is_discrete ? &scores->clock : &lanes->time;
        toggle(scores, changed, changed_end, clock, false);
        toggle(scores, fired, fired_end, clock, true);
    }
}

static Plane lanes_not_due(const Scores *scores, const Lanes *lanes) {
    LaneDoubles overdue;
    for (size_t first = 0; first < LANES; first += VECTOR_WORDS) {
        DOUBLES_AT(overdue, first) =
            DOUBLES_AT(lanes->time, first) - DOUBLES_AT(scores->due, first);
    }
    return lanes_below(&overdue, 0);
}

static void score_step(Monitor *monitor, const Step *step) {
    Scores *scores = (Scores *)monitor;
    const Lanes *lanes = step->lanes;
    if (any_lane(step->fresh)) {
        begin_scores(scores, step->fresh);
    }
    /* As at max_time, what happens exactly at a time comes after its measurement. */
    for (Plane due = step->continuing;
         any_lane(due = without(due, lanes_not_due(scores, lanes)));) {
        measure_scores(scores, due, false);
    }
    Plane stepped = without(step->continuing, lanes->redrawn);
    if (is_direct()) {
        EACH_LANE(lane, step->continuing) {
            const Plane *next = has_lane(&stepped, lane) ? lanes->network.state : NULL;
            score_stay(scores, lane, lanes->time.lane[lane], next);
        }
    } else if (scores->is_discrete) {
        advance_discrete_clock(scores, lanes, stepped);
    }
    follow_ways(scores, lanes, stepped);
    memcpy(scores->state, lanes->network.state, compiled_model.node_count * sizeof(Plane));
}

static void score_ends(Monitor *monitor, const Lanes *lanes UNUSED, Plane ended) {
    Scores *scores = (Scores *)monitor;
    double last = scores->given.times[scores->given.time_count - 1];
    for (Plane early; any_lane(early = both(ended, lanes_below(&scores->due, last)));) {
        measure_scores(scores, early, false);
    }
    measure_scores(scores, both(ended, lanes_below(&scores->due, INFINITY)), true);
}

/* A block's own sums are doubles, at the start of the tally. Here they are moved to its whole
 * numbers, which merge in any order. After them come counts of the lost sums, by column. */
static void round_scores(Monitor *monitor, Tally *tally) {
    const Scores *scores = (Scores *)monitor;
    size_t count = scores->given.time_count * scores->sums_per_time;
    double *own = (double *)tally->sums;
    Wide *sums = &tally->sums[count / 2];
    for (size_t i = 0; i < count; i++) {
        if (fabs(own[i]) < LARGEST_SCORE_SUM) {
            double units = own[i] / SCORE_UNIT;
            int64_t high = (int64_t)(units * 0x1p-62), low = (int64_t)(units - high * 0x1p62);
            wide_add(&sums[i], wide_product(high, INT64_C(1) << 62));
            wide_add(&sums[i], widened(low));
        } else {
            wide_add(&sums[count + i % scores->width], widened(1));
        }
    }
    memset(own, 0, count * sizeof *own);
}

static void allocate_scores(Memory *memory, Scores *scores, size_t ways) {
    size_t nodes = compiled_model.node_count, readouts = scores->given.readout_count;
    ALLOCATE(memory, scores->values, compiled_model.value_count);
    ALLOCATE(memory, scores->varied, compiled_model.value_count);
    ALLOCATE(memory, scores->ways, ways);
    ALLOCATE(memory, scores->waits, ways);
    ALLOCATE(memory, scores->ready, ways);
    ALLOCATE(memory, scores->changed.planes, ways);
    ALLOCATE(memory, scores->changed.words, (ways + 1) * PLANE_WORDS);
    ALLOCATE(memory, scores->fired.planes, ways);
    ALLOCATE(memory, scores->fired.words, (ways + 1) * PLANE_WORDS);
    ALLOCATE(memory, scores->state, nodes + 1);
    ALLOCATE(memory, scores->outputs, nodes + 1);
    ALLOCATE(memory, scores->rows, nodes + 2);
    ALLOCATE(memory, scores->row, scores->width);
    double *times;
    mbg_change *changes;
    mbg_scoring *given = &scores->given;
    if (ALLOCATE(memory, times, given->time_count + 1) &&
        ALLOCATE(memory, changes, given->change_count)) {
        given->times = memcpy(times, given->times, given->time_count * sizeof *times);
        times[given->time_count] = INFINITY;
        given->changes = memcpy(changes, given->changes, given->change_count * sizeof *changes);
    }
    ALLOCATE(memory, scores->readings, readouts);
    ALLOCATE(memory, scores->readouts, readouts);
    for (size_t i = 0; i < readouts && !memory->status; i++) {
        scores->readouts[i] = create_formula(memory, &scores->given.readouts[i]);
    }
}

mbg_status mbg_monitor_scores(mbg_run *run, const mbg_scoring *given) {
    Memory *memory = &run->memory;
    mbg_status status = run->lookup_kernel ? MBG_BAD_ARGUMENT : can_add_monitor(run);
    Scores *scores;
    if (status || !ALLOCATE(memory, scores, 1)) {
        return status ? status : memory->status;
    }
    scores->given = *given;
    scores->is_discrete = run->setup.discrete_time;
    scores->width = ((size_t)given->score_count + 8) / 8 * 8;
    allocate_scores(memory, scores, 2 * (size_t)run->lanes.network.pair_count);
    if (memory->status) {
        return memory->status;
    }
    for (uint32_t node = 0; node < compiled_model.node_count; node++) {
        scores->outputs[scores->output_count] = node;
        scores->output_count += !!(run->setup.roles[node] & MBG_OUTPUT);
    }
    for (unsigned byte = 0; byte < 1 << PLANE_WORDS; byte++) {
        for (unsigned bits = byte, count = 0; bits; bits &= bits - 1) {
            scores->places[byte][count++] = (uint32_t)__builtin_ctz(bits);
        }
    }
    scores->row[given->score_count] = 1;
    weigh_ways(scores, run);
    scores->stride = is_direct() ? given->score_count : scores->way_count + 1;
    ALLOCATE(memory, scores->amounts, LANES * scores->stride);
    scores->sums_per_time =
        (1 + scores->output_count + 2 * given->readout_count) * 2 * scores->width;
    scores->monitor = (Monitor){
        .see_step = score_step,
        .see_ends = score_ends,
        .see_block_end = round_scores,
        .tally.sum_count = given->time_count * scores->sums_per_time * 3 / 2 + scores->width};
    return add_monitor(run, &scores->monitor);
}
