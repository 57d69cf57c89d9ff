#include "statistics/state_recorder.h"

/* Every trajectory begins by clearing its lane's shares, which pays only while they are few. */
enum { MOST_OUTPUTS_WITH_SHARES = 6 };

/* Costs are counted in moves from one known state to another. */
enum { COST_OF_NEW_STATE = 8, STEPS_PER_MOVE = 2, FREE_MOVES = 16384, FREE_MOVES_PER_SAMPLE = 4 };

/* Where most steps are moves, the table cannot stay cheap, and that shows in the first few. */
enum { MOVES_BEFORE_JUDGING = 2 * LANES };

enum { STATES_AT_FIRST_FORECAST = 1 << 17 };
static const double FORECAST_MARGIN = 1.25;

void create_state_recorder(Memory *memory, StateRecorder *recorder, Totals *totals,
                           NodeSet *outputs) {
    bool has_all_windows = totals->recorded & MBG_RECORD_STATES;
    recorder->memory = memory;
    recorder->totals = totals;
    recorder->outputs = outputs;
    recorder->first_window = has_all_windows ? 0 : totals->shape.windows - 1;
    recorder->states_at_next_forecast = STATES_AT_FIRST_FORECAST;
    if (has_all_windows && outputs->count <= MOST_OUTPUTS_WITH_SHARES) {
        ALLOCATE(memory, recorder->shares, (size_t)LANES << outputs->count);
    } else {
        ALLOCATE(memory, recorder->occupancy, 1);
    }
}

void release_state_recorder(StateRecorder *recorder) {
    release_occupancy(recorder->memory, recorder->occupancy);
}

/* Fills in each listed lane's category. A large table is far from the processor, so every lane asks
 * for its part of it before any waits for one. */
static void find_categories(StateRecorder *recorder, const LaneList *lanes, uint32_t *categories) {
    Totals *totals = recorder->totals;
    KeyTable *table = &totals->state_numbers;
    const NodeSet outputs = *recorder->outputs;
    if (outputs.count <= MOST_OUTPUTS_UNHASHED) {
        EACH_LISTED(lane, *lanes) {
            categories[lane] = (uint32_t)outputs.states[lane];
        }
        return;
    }
    uint64_t hashes[LANES];
    EACH_LISTED(lane, *lanes) {
        hashes[lane] = hash_of(state_in(&outputs, lane), outputs.words);
        prefetch_slot(table, hashes[lane]);
    }
    EACH_LISTED(lane, *lanes) {
        prefetch_entry(table, hashes[lane]);
    }
    EACH_LISTED(lane, *lanes) {
        categories[lane] =
            number_by_hash(recorder->memory, table, state_in(&outputs, lane), hashes[lane]);
    }
    add_categories(recorder->memory, &totals->states, table->entries.count);
}

/* Counts these lanes in their present states, from the start of the first window that is kept. */
static void begin_counting(StateRecorder *recorder, Plane lanes) {
    Histogram *histogram = &recorder->totals->states;
    uint32_t categories[LANES];
    LaneList list;
    list_lanes(&lanes, &list);
    find_categories(recorder, &list, categories);
    if (recorder->memory->status) {
        return;
    }
    size_t states = recorder->shares ? (size_t)1 << recorder->outputs->count : 0;
    EACH_LISTED(lane, list) {
        if (states) {
            clear_shares(&recorder->shares[lane * states], states);
        } else {
            begin_occupancy(recorder->occupancy, lane, categories[lane]);
        }
        Change change = {categories[lane], recorder->first_window, 0, WHOLE_WINDOW};
        add_change(recorder->memory, histogram, change, true);
    }
    recorder->counted = either(recorder->counted, lanes);
}

void record_first_states(StateRecorder *recorder, Plane fresh) {
    recorder->trajectories += count_lanes(fresh);
    if (!recorder->first_window) {
        read_states(recorder->outputs, fresh);
        begin_counting(recorder, fresh);
    }
}

static void move_among_few(StateRecorder *recorder, Step step, const Flips *flips) {
    Memory *memory = recorder->memory;
    Histogram *histogram = &recorder->totals->states;
    uint64_t *states = recorder->outputs->states;
    Share *shares = recorder->shares;
    uint32_t outputs = recorder->outputs->count;
    EACH_LISTED(lane, flips->lanes) {
        uint32_t left = (uint32_t)states[lane], entered = left ^ 1u << flipped_member(flips, lane);
        states[lane] = entered;
        move_share(memory, histogram, &shares[lane << outputs], moment_in(step, lane), left,
                   entered);
    }
}

/* Lists the lanes whose flip falls in a window that is kept. Those that were not yet counted spent
 * its start in the state that they have just left. */
static void list_late_lanes(StateRecorder *recorder, Step step, const Flips *flips,
                            LaneList *late) {
    double start = (double)(step.origin / WHOLE_WINDOW + recorder->first_window);
    Plane lanes = without(flips->found, lanes_below(&step.lanes->time, start));
    Plane uncounted = without(lanes, recorder->counted);
    list_lanes(&lanes, late);
    if (any_lane(uncounted)) {
        read_seen_states(recorder->outputs, uncounted);
        EACH_LANE(lane, uncounted) {
            flip_node(state_in(recorder->outputs, lane), flipped_member(flips, lane));
        }
        begin_counting(recorder, uncounted);
    }
}

static void move_among_many(StateRecorder *recorder, Step step, const Flips *flips) {
    const LaneList *moving = &flips->lanes;
    LaneList late;
    if (recorder->first_window) {
        list_late_lanes(recorder, step, flips, &late);
        moving = &late;
    }
    const NodeSet outputs = *recorder->outputs;
    EACH_LISTED(lane, *moving) {
        flip_node(state_in(&outputs, lane), flipped_member(flips, lane));
    }
    uint32_t categories[LANES];
    find_categories(recorder, moving, categories);
    if (recorder->memory->status) {
        return;
    }
    Memory *memory = recorder->memory;
    Histogram *histogram = &recorder->totals->states;
    Occupancy *occupancy = recorder->occupancy;
    EACH_LISTED(lane, *moving) {
        __builtin_prefetch((const uint32_t *)histogram->uses.items + categories[lane]);
    }
    EACH_LISTED(lane, *moving) {
        change_category(memory, histogram, occupancy, lane, moment_in(step, lane),
                        categories[lane]);
    }
    recorder->moves += moving->count;
}

void record_state_changes(StateRecorder *recorder, const Step *step, const Flips *flips) {
    if (recorder->shares) {
        move_among_few(recorder, *step, flips);
    } else {
        move_among_many(recorder, *step, flips);
    }
}

void record_last_states(StateRecorder *recorder, Plane ended) {
    Plane uncounted = without(ended, recorder->counted);
    if (any_lane(uncounted)) {
        read_states(recorder->outputs, uncounted);
        begin_counting(recorder, uncounted);
    }
    recorder->counted = without(recorder->counted, ended);
}

bool is_table_costly(const StateRecorder *recorder, uint32_t samples) {
    const Totals *totals = recorder->totals;
    uint64_t cost = recorder->moves + COST_OF_NEW_STATE * totals->state_numbers.entries.count;
    uint64_t allowed =
        FREE_MOVES + FREE_MOVES_PER_SAMPLE * (uint64_t)samples + totals->steps / STEPS_PER_MOVE;
    bool are_most_moves = recorder->moves > MOVES_BEFORE_JUDGING + totals->steps / STEPS_PER_MOVE;
    return totals->shape.outputs > MOST_OUTPUTS_UNHASHED && totals->shape.windows > 1 &&
           (cost > allowed || are_most_moves);
}

void keep_last_window_only(StateRecorder *recorder) {
    uint32_t last = recorder->first_window = recorder->totals->shape.windows - 1;
    EACH_LANE(lane, recorder->counted) {
        const Move *latest = &recorder->occupancy->latest[lane];
        if (latest->window == NO_WINDOW || latest->window < last) {
            Change leaving = {latest->entered, last, WHOLE_WINDOW, 0};
            add_change(recorder->memory, &recorder->totals->states, leaving, false);
            set_lane(&recorder->counted, lane, false);
        }
    }
}

/* Chao's lower bound on the states that all samples will visit, from the numbers of those that were
 * visited once and twice. It takes the trajectories under way as ended, and so errs low. */
static double states_to_expect(const StateRecorder *recorder, uint32_t samples) {
    const Histogram *histogram = &recorder->totals->states;
    size_t once, twice;
    count_rare_categories(histogram, &once, &twice);
    if (!once) {
        return 0;
    }
    double unseen = (double)once * (double)once / (2 * ((double)twice + 1));
    double more = (double)samples / (double)recorder->trajectories - 1;
    return (double)histogram->uses.count - unseen * expm1(-more * (double)once / unseen);
}

void forecast_table(StateRecorder *recorder, const mbg_setup *setup) {
    const Totals *totals = recorder->totals;
    size_t states = totals->state_numbers.entries.count;
    if (states < recorder->states_at_next_forecast || recorder->memory->status ||
        recorder->first_window) {
        return;
    }
    recorder->states_at_next_forecast = 2 * states;
    /* A state takes at least its key, two slots, its use, and the changes of one visit. */
    double changes = fmin((double)totals->states.changes.count / (double)states, 2);
    double bytes = (double)(entry_size(&totals->state_numbers) + 3 * sizeof(uint32_t)) +
                   changes * sizeof(Change);
    double affordable = FORECAST_MARGIN * (double)setup->memory_budget / bytes;
    double at_most = (double)states * setup->samples / (double)recorder->trajectories;
    if (at_most > affordable && states_to_expect(recorder, setup->samples) > affordable) {
        recorder->memory->status = MBG_OVER_BUDGET;
    }
}
