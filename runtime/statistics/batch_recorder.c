#include "statistics/batch_recorder.h"

#include "statistics/flip_sums.h"

/* What is known of a whole state, and counted for it until the block ends. */
typedef struct {
    double transition_entropy;
    uint32_t starts;
    uint32_t ends;
    bool can_move;
} StateCounts;

struct BatchRecorder {
    Memory *memory;
    Totals *totals;
    TraceLog *trace;
    const mbg_setup *setup;
    FlipSums *flip_sums; /* NULL if there are no windows */
    StateCounts *counts;

    uint32_t graph_nodes; /* a bit for each node */
    Event latest_in_graph;
};

BatchRecorder *create_batch_recorder(Memory *memory, Totals *totals, TraceLog *trace,
                                     const mbg_setup *setup) {
    size_t states = (size_t)1 << compiled_model.node_count;
    BatchRecorder *recorder;
    if (!ALLOCATE(memory, recorder, 1)) {
        return NULL;
    }
    *recorder = (BatchRecorder){.memory = memory,
                                .totals = totals,
                                .trace = trace,
                                .setup = setup,
                                .graph_nodes = nodes_with(setup->roles, MBG_IN_GRAPH)};
    ALLOCATE(memory, recorder->counts, states);
    if (totals->recorded & (MBG_RECORD_NODES | MBG_RECORD_OUTPUTS | MBG_RECORD_LAST_STATES)) {
        recorder->flip_sums = create_flip_sums(memory, totals, setup);
    }
    return recorder;
}

void release_batch_recorder(BatchRecorder *recorder) {
    if (recorder) {
        release_flip_sums(recorder->flip_sums);
    }
}

static void record_batch_edges(BatchRecorder *recorder, const Batch *batch) {
    uint32_t nodes = recorder->graph_nodes;
    Event *latest = &recorder->latest_in_graph;
    for (const Event *event = batch->events; event < batch->events + batch->event_count; event++) {
        if (nodes & flipped_bit(event)) {
            uint64_t edge[] = {state_among(event->source, nodes),
                               state_among(event->target, nodes)};
            double since = latest->trajectory == event->trajectory ? latest->time : 0;
            add_edge(recorder->memory, recorder->totals, edge, event->time - since);
            *latest = *event;
        }
    }
}

static void trace_state(BatchRecorder *recorder, uint32_t trajectory, uint64_t state, double time) {
    if (trajectory < recorder->setup->traced) {
        log_trace(recorder->memory, recorder->trace, trajectory, &state,
                  time * recorder->setup->time_tick, recorder->counts[state].transition_entropy);
    }
}

static void record_batch_traces(BatchRecorder *recorder, const Batch *batch) {
    for (const Start *start = batch->starts; start < batch->starts + batch->start_count; start++) {
        trace_state(recorder, start->trajectory, start->state, 0);
    }
    for (const Event *event = batch->events; event < batch->events + batch->event_count; event++) {
        trace_state(recorder, event->trajectory, event->target, event->time);
    }
}

void record_batch(BatchRecorder *recorder, const Batch *batch) {
    Totals *totals = recorder->totals;
    for (size_t i = 0; i < batch->new_state_count; i++) {
        NewState found = batch->new_states[i];
        recorder->counts[found.state].transition_entropy = found.transition_entropy;
        recorder->counts[found.state].can_move = found.can_move;
    }
    for (size_t i = 0; i < batch->start_count; i++) {
        recorder->counts[batch->starts[i].state].starts++;
    }
    for (size_t i = 0; i < batch->end_count; i++) {
        recorder->counts[batch->ends[i]].ends++;
    }
    totals->steps += batch->event_count;
    totals->finished += batch->end_count;
    if (recorder->flip_sums) {
        add_flips(recorder->flip_sums, batch);
    }
    if (totals->recorded & MBG_RECORD_GRAPH) {
        record_batch_edges(recorder, batch);
    }
    if (recorder->setup->traced) {
        record_batch_traces(recorder, batch);
    }
}

static void record_ends_in(BatchRecorder *recorder, uint64_t state, uint64_t outputs,
                           uint64_t count) {
    Totals *totals = recorder->totals;
    for (uint64_t on = outputs; on; on &= on - 1) {
        totals->final_on[__builtin_ctzll(on)] += count;
    }
    if (totals->recorded & MBG_RECORD_ENDS) {
        add_to_sums(recorder->memory, &totals->final_states, &outputs, &count);
        if (!recorder->counts[state].can_move) {
            add_to_sums(recorder->memory, &totals->fixed_points, &state, &count);
        }
    }
}

void record_block_end(BatchRecorder *recorder) {
    uint32_t output_nodes = nodes_with(recorder->setup->roles, MBG_OUTPUT);
    for (uint32_t state = 0; state < 1u << compiled_model.node_count; state++) {
        StateCounts *counts = &recorder->counts[state];
        if (counts->starts && recorder->flip_sums) {
            add_starts(recorder->flip_sums, state, counts->starts);
        }
        if (counts->ends) {
            record_ends_in(recorder, state, state_among(state, output_nodes), counts->ends);
        }
        counts->starts = counts->ends = 0;
    }
    if (recorder->flip_sums) {
        finish_flip_sums(recorder->flip_sums);
    }
    recorder->latest_in_graph = (Event){0};
}
