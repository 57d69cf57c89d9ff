#include "statistics/recorder.h"

static void prepare_distances(Memory *memory, Recorder *recorder, const Network *network) {
    const uint8_t *roles = recorder->setup->roles;
    NodeSet *references = &recorder->references;
    create_node_set(memory, references, network, roles, MBG_REFERENCE_OFF | MBG_REFERENCE_ON);
    ALLOCATE(memory, recorder->distance_shares, LANES * ((size_t)references->count + 1));
    ALLOCATE(memory, recorder->reference_state, references->words);
    for (uint32_t i = 0; i < references->count && !memory->status; i++) {
        if (roles[references->nodes[i]] & MBG_REFERENCE_ON) {
            flip_node(recorder->reference_state, i);
        }
    }
}

void create_recorder(Memory *memory, Recorder *recorder, Totals *totals, const Network *network,
                     const mbg_setup *setup) {
    recorder->memory = memory;
    recorder->totals = totals;
    recorder->setup = setup;
    create_node_set(memory, &recorder->outputs, network, setup->roles, MBG_OUTPUT);
    if (totals->recorded & MBG_RECORD_OUTPUTS) {
        ALLOCATE(memory, recorder->output_marks, (size_t)totals->shape.outputs * LANES);
    }
    if (totals->recorded & MBG_RECORD_NODES && totals->shape.references) {
        prepare_distances(memory, recorder, network);
    }
    if (totals->recorded & MBG_RECORD_LAST_STATES) {
        create_state_recorder(memory, &recorder->states, totals, &recorder->outputs);
    }
    if (totals->recorded & MBG_RECORD_GRAPH) {
        create_node_set(memory, &recorder->graph, network, setup->roles, MBG_IN_GRAPH);
        ALLOCATE(memory, recorder->edges, LANES * totals->edges.key_words);
    }
    if (totals->recorded & MBG_RECORD_ENDS || setup->traced) {
        create_node_set(memory, &recorder->all_nodes, network, setup->roles, 0);
    }
}

void release_recorder(Recorder *recorder) {
    release_state_recorder(&recorder->states);
    release_trace_log(&recorder->trace);
}

bool needs_transition_entropy(const Totals *totals, const mbg_setup *setup) {
    return totals->recorded & MBG_RECORD_NODES || setup->traced;
}

static void record_first_outputs(Recorder *recorder, Plane fresh) {
    size_t outputs = recorder->outputs.count;
    for (size_t output = 0; output < outputs; output++) {
        uint64_t count = count_lanes(both(*recorder->outputs.now[output], fresh));
        add_cell(&recorder->totals->node_cells[output], whole_cell(count));
    }
    EACH_LANE(lane, fresh) {
        memset(&recorder->output_marks[lane * outputs], 0, outputs * sizeof(uint64_t));
    }
}

/* With so many bytes of cells, most are far from the processor. */
enum { MOST_NEAR_BYTES = 1 << 18 };

static void record_output_changes(Recorder *recorder, Step step, const Flips *flips) {
    size_t outputs = recorder->outputs.count;
    uint64_t *restrict marks = recorder->output_marks + flips->first, latest = 0;
    Cell *restrict cells = recorder->totals->node_cells + flips->first;
    const double *times = step.lanes->time.lane;
    if (outputs * recorder->totals->shape.windows * sizeof(Cell) > MOST_NEAR_BYTES) {
        EACH_LISTED(lane, flips->lanes) {
            size_t window = whole_time(times[lane], step.origin) >> SHARE_BITS;
            __builtin_prefetch(&cells[window * outputs + flips->codes.lane[lane] / 2], 1);
            __builtin_prefetch(&marks[lane * outputs + flips->codes.lane[lane] / 2], 1);
        }
    }
    EACH_LISTED(lane, flips->lanes) {
        uint64_t time = whole_time(times[lane], step.origin), code = flips->codes.lane[lane];
        add_flip(&cells[(time >> SHARE_BITS) * outputs + code / 2],
                 &marks[lane * outputs + code / 2], time, code & 1);
        latest = time > latest ? time : latest;
    }
    if (latest >> SHARE_BITS > recorder->totals->latest_node_window) {
        recorder->totals->latest_node_window = (uint32_t)(latest >> SHARE_BITS);
    }
}

static void record_outputs(Recorder *recorder, const Step *step) {
    bool wants_nodes = recorder->totals->recorded & MBG_RECORD_OUTPUTS;
    bool wants_states = recorder->totals->recorded & MBG_RECORD_LAST_STATES;
    if (any_lane(step->fresh)) {
        changed_lanes(&recorder->outputs, step->fresh);
        if (wants_nodes) {
            record_first_outputs(recorder, step->fresh);
        }
        if (wants_states) {
            record_first_states(&recorder->states, step->fresh);
        }
    }
    Flips flips;
    begin_flips(&flips, step->continuing, step->lanes->redrawn);
    while (next_flips(&recorder->outputs, &flips)) {
        if (wants_nodes) {
            record_output_changes(recorder, *step, &flips);
        }
        if (wants_states) {
            record_state_changes(&recorder->states, step, &flips);
        }
    }
}

static void record_levels(Recorder *recorder, Step step) {
    if (any_lane(step.fresh)) {
        EACH_LANE(lane, step.fresh) {
            recorder->levels[lane] = (Level){.window = NO_WINDOW};
        }
    }
    Plane changed = either(both(step.lanes->new_transition_entropy, step.continuing), step.fresh);
    LevelCell *row = recorder->totals->transition_entropy;
    EACH_LANE(lane, changed) {
        Level *known = &recorder->levels[lane];
        int64_t level = level_of(step.lanes->transition_entropy.lane[lane]);
        Moment now = moment_in(step, lane);
        int64_t is_known = -(int64_t)(known->window == now.window);
        int64_t before = (known->average & is_known) | (known->level & ~is_known);
        *known = (Level){now.window, change_level(row, now, before, known->level, level), level};
    }
}

static void record_first_distances(Recorder *recorder, Plane fresh) {
    NodeSet *references = &recorder->references;
    size_t count = (size_t)references->count + 1;
    changed_lanes(references, fresh);
    read_states(references, fresh);
    EACH_LANE(lane, fresh) {
        uint32_t distance = 0;
        for (size_t w = 0; w < references->words; w++) {
            uint64_t differences = state_in(references, lane)[w] ^ recorder->reference_state[w];
            distance += (uint32_t)__builtin_popcountll(differences);
        }
        recorder->distances[lane] = distance;
        clear_shares(&recorder->distance_shares[lane * count], count);
        add_change(recorder->memory, &recorder->totals->distances,
                   (Change){distance, 0, 0, WHOLE_WINDOW}, true);
    }
}

static void record_distances(Recorder *recorder, Step step) {
    if (any_lane(step.fresh)) {
        record_first_distances(recorder, step.fresh);
    }
    size_t count = (size_t)recorder->references.count + 1;
    Flips flips;
    begin_flips(&flips, step.continuing, step.lanes->redrawn);
    while (next_flips(&recorder->references, &flips)) {
        EACH_LISTED(lane, flips.lanes) {
            bool wanted = has_node(recorder->reference_state, flipped_member(&flips, lane));
            uint32_t left = recorder->distances[lane];
            uint32_t entered = left - 1 + 2 * (has_risen(&flips, lane) != wanted);
            recorder->distances[lane] = entered;
            move_share(recorder->memory, &recorder->totals->distances,
                       &recorder->distance_shares[lane * count], moment_in(step, lane), left,
                       entered);
        }
    }
}

/* Returns the lanes that are in a new state of these nodes, and reads it. */
static Plane arrived_lanes(NodeSet *set, const Step *step) {
    Plane arrived = either(changed_lanes(set, either(step->fresh, step->continuing)), step->fresh);
    read_states(set, arrived);
    return arrived;
}

static void record_edges(Recorder *recorder, const Step *step) {
    size_t words = recorder->graph.words;
    Plane arrived = arrived_lanes(&recorder->graph, step);
    EACH_LANE(lane, arrived) {
        uint64_t *source = &recorder->edges[lane * 2 * words], *target = source + words;
        double now = step->lanes->time.lane[lane];
        memcpy(target, state_in(&recorder->graph, lane), words * sizeof *target);
        if (!has_lane(&step->fresh, lane)) {
            add_edge(recorder->memory, recorder->totals, source,
                     now - recorder->in_source_since[lane]);
        }
        memcpy(source, target, words * sizeof *source);
        recorder->in_source_since[lane] = now;
    }
}

static void record_traces(Recorder *recorder, const Step *step) {
    const Lanes *lanes = step->lanes;
    Plane arrived = arrived_lanes(&recorder->all_nodes, step);
    EACH_LANE(lane, arrived) {
        if (recorder->trajectory_of[lane] < recorder->setup->traced) {
            log_trace(recorder->memory, &recorder->trace, recorder->trajectory_of[lane],
                      state_in(&recorder->all_nodes, lane),
                      lanes->time.lane[lane] * recorder->setup->time_tick,
                      lanes->transition_entropy.lane[lane]);
        }
    }
}

static void check_table_of_states(Recorder *recorder) {
    Totals *totals = recorder->totals;
    if (totals->recorded & MBG_RECORD_WHILE_CHEAP &&
        is_table_costly(&recorder->states, recorder->setup->samples)) {
        keep_last_window_only(&recorder->states);
        totals->recorded &= ~(unsigned)(MBG_RECORD_NODES | MBG_RECORD_STATES);
    } else {
        forecast_table(&recorder->states, recorder->setup);
    }
}

void record_step(Recorder *recorder, const Lanes *lanes, Plane recorded) {
    unsigned record = recorder->totals->recorded;
    if (!(record & ~(unsigned)MBG_RECORD_ENDS) && !recorder->setup->traced) {
        return;
    }
    Step step = {without(recorded, recorder->open), both(recorded, recorder->open), lanes,
                 (uint64_t)recorder->setup->first_window * WHOLE_WINDOW};
    recorder->open = either(recorder->open, recorded);
    if (record & (MBG_RECORD_OUTPUTS | MBG_RECORD_LAST_STATES)) {
        record_outputs(recorder, &step);
    }
    if (record & MBG_RECORD_NODES) {
        record_levels(recorder, step);
        if (recorder->references.count) {
            record_distances(recorder, step);
        }
    }
    if (record & MBG_RECORD_GRAPH) {
        record_edges(recorder, &step);
    }
    if (recorder->setup->traced) {
        record_traces(recorder, &step);
    }
    if (record & MBG_RECORD_STATES) {
        check_table_of_states(recorder);
    }
}

static void count_states(Memory *memory, KeyTable *table, NodeSet *set, Plane counted) {
    const uint64_t one = 1;
    read_states(set, counted);
    EACH_LANE(lane, counted) {
        add_to_sums(memory, table, state_in(set, lane), &one);
    }
}

void record_ends(Recorder *recorder, const Lanes *lanes, Plane ended) {
    Memory *memory = recorder->memory;
    Totals *totals = recorder->totals;
    if (totals->recorded & MBG_RECORD_LAST_STATES) {
        record_last_states(&recorder->states, ended);
    }
    if (totals->recorded & MBG_RECORD_ENDS) {
        count_states(memory, &totals->final_states, &recorder->outputs, ended);
        count_states(memory, &totals->fixed_points, &recorder->all_nodes,
                     without(ended, lanes->can_move));
    }
    for (uint32_t i = 0; i < recorder->outputs.count; i++) {
        totals->final_on[i] += count_lanes(both(*recorder->outputs.now[i], ended));
    }
    totals->finished += count_lanes(ended);
    recorder->open = without(recorder->open, ended);
}
