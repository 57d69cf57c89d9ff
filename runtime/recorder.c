#include "recorder.h"

#include <stdlib.h>

static Visitor *create_visitors(Memory *memory) {
    Visitor *visitors;
    Visit *visits;
    ALLOCATE(memory, visitors, LANES);
    ALLOCATE(memory, visits, LANES * FIRST_VISITS);
    for (unsigned lane = 0; lane < LANES && !memory->status; lane++) {
        visitors[lane] = (Visitor){.epoch = 1,
                                   .visits = &visits[lane * FIRST_VISITS],
                                   .mask = FIRST_VISITS - 1,
                                   .category = NO_KEY};
    }
    return visitors;
}

static void prepare_distances(Memory *memory, Recorder *recorder) {
    const uint8_t *roles = recorder->setup->roles;
    Watch *references = &recorder->references;
    create_watch(memory, references, roles, MBG_REFERENCE_OFF | MBG_REFERENCE_ON);
    recorder->distance_visitors = create_visitors(memory);
    ALLOCATE(memory, recorder->reference_state, references->words);
    for (uint32_t i = 0; i < references->count && !memory->status; i++) {
        if (roles[references->nodes[i]] & MBG_REFERENCE_ON) {
            flip_node(recorder->reference_state, i);
        }
    }
}

void create_recorder(Memory *memory, Recorder *recorder, Tally *tally, const mbg_setup *setup) {
    recorder->memory = memory;
    recorder->tally = tally;
    recorder->setup = setup;
    create_watch(memory, &recorder->outputs, setup->roles, MBG_OUTPUT);
    if (setup->record & MBG_RECORD_NODES) {
        ALLOCATE(memory, recorder->outputs_on, tally->shape.outputs);
        ALLOCATE(memory, recorder->node_stays, (size_t)tally->shape.outputs * LANES);
        if (tally->shape.references) {
            prepare_distances(memory, recorder);
        }
    }
    if (setup->record & MBG_RECORD_STATES) {
        recorder->state_visitors = create_visitors(memory);
    }
    if (setup->record & MBG_RECORD_ENDS) {
        create_watch(memory, &recorder->whole_state, setup->roles, 0);
    }
    if (setup->record & MBG_RECORD_GRAPH) {
        create_watch(memory, &recorder->graph, setup->roles, MBG_IN_GRAPH);
        ALLOCATE(memory, recorder->edges, LANES * tally->edges.key_words);
    }
    if (setup->traced) {
        create_watch(memory, &recorder->traced_state, setup->roles, 0);
    }
}

void release_recorder(Recorder *recorder) {
    free(recorder->trace.states.items);
    free(recorder->trace.trajectories.items);
    free(recorder->trace.times.items);
    free(recorder->trace.entropies.items);
}

/* Tells the moment of each lane's event. */
typedef struct {
    const double *ticks;
    Moment origin;
    Moment latest;
} Clock;

INLINE Moment moment_in(Clock clock, unsigned lane) {
    Moment moment = (Moment)(int64_t)(clock.ticks[lane] * 0x1p32) - clock.origin;
    return moment < clock.latest ? moment : clock.latest;
}

static Clock clock_of(const Recorder *recorder, const LaneDoubles *ticks) {
    return (Clock){.ticks = ticks->lane,
                   .origin = recorder->setup->first_window * WHOLE_WINDOW,
                   .latest = recorder->tally->shape.windows * WHOLE_WINDOW};
}

static void begin_node_stays(Recorder *recorder, Clock clock, uint32_t output, Plane rising) {
    NodeStay *stays = &recorder->node_stays[(size_t)output * LANES];
    EACH_LANE(lane, rising) {
        NodeStay *stay = &stays[lane];
        Moment now = moment_in(clock, lane);
        uint32_t is_return = (stay->trajectory == recorder->trajectory_of[lane]) &
                             (window_of(stay->since) == window_of(now));
        *stay = (NodeStay){now, stay->earlier & -is_return, recorder->trajectory_of[lane]};
    }
}

static void end_node_stays(Recorder *recorder, Clock clock, uint32_t output, Plane falling) {
    NodeStay *stays = &recorder->node_stays[(size_t)output * LANES];
    Cell *row = &recorder->tally->node_rows[output * row_length(recorder->tally)];
    EACH_LANE(lane, falling) {
        NodeStay *stay = &stays[lane];
        Moment now = moment_in(clock, lane);
        add_stay(row, stay->since, now, stay->earlier);
        stay->earlier = share_after(stay->since, now, stay->earlier);
        stay->since = now;
    }
}

/* In `lanes`, an output counts as on if it is, and the lane is one of those `alive`. */
static void record_nodes(Recorder *recorder, Clock clock, const Plane *state, Plane lanes,
                         Plane alive) {
    for (uint32_t i = 0; i < recorder->outputs.count; i++) {
        Plane before = recorder->outputs_on[i];
        Plane now = replaced(before, lanes, both(state[recorder->outputs.nodes[i]], alive));
        recorder->outputs_on[i] = now;
        if (any_lane(without(now, before))) {
            begin_node_stays(recorder, clock, i, without(now, before));
        }
        if (any_lane(without(before, now))) {
            end_node_stays(recorder, clock, i, without(before, now));
        }
    }
}

static void record_levels(Recorder *recorder, Clock clock, const Lanes *lanes, Plane changed) {
    LevelCell *row = recorder->tally->transition_entropy;
    EACH_LANE(lane, changed) {
        LevelStay *stay = &recorder->level_stays[lane];
        Moment now = moment_in(clock, lane);
        uint64_t level =
            (uint64_t)(int64_t)(lanes->transition_entropy.lane[lane] / LEVEL_UNIT + 0.5);
        if (level != stay->level) {
            if (stay->level | stay->earlier) {
                stay->earlier = add_level_stay(row, stay->since, now, stay->level, stay->earlier);
            }
            stay->since = now;
            stay->level = level;
        }
    }
}

static void end_levels(Recorder *recorder, Clock clock, Plane ended) {
    EACH_LANE(lane, ended) {
        LevelStay *stay = &recorder->level_stays[lane];
        if (stay->level | stay->earlier) {
            add_level_stay(recorder->tally->transition_entropy, stay->since, clock.latest,
                           stay->level, stay->earlier);
        }
        *stay = (LevelStay){0};
    }
}

static void record_states(Recorder *recorder, Clock clock, Plane changed) {
    Tally *tally = recorder->tally;
    EACH_LANE(lane, changed) {
        const uint64_t *state = watched_state(&recorder->outputs, lane);
        move_visitor(recorder->memory, &tally->states, &recorder->state_visitors[lane],
                     moment_in(clock, lane), state_category(recorder->memory, tally, state));
    }
}

static void record_distances(Recorder *recorder, Clock clock, Plane changed) {
    EACH_LANE(lane, changed) {
        const uint64_t *state = watched_state(&recorder->references, lane);
        uint32_t distance = 0;
        for (size_t w = 0; w < recorder->references.words; w++) {
            distance += (uint32_t)__builtin_popcountll(state[w] ^ recorder->reference_state[w]);
        }
        move_visitor(recorder->memory, &recorder->tally->distances,
                     &recorder->distance_visitors[lane], moment_in(clock, lane), distance);
    }
}

static void end_visits(Memory *memory, Histogram *histogram, Visitor *visitors, Clock clock,
                       Plane ended) {
    EACH_LANE(lane, ended) {
        move_visitor(memory, histogram, &visitors[lane], clock.latest, NO_KEY);
    }
}

static void record_edges(Recorder *recorder, Clock clock, Plane changed, Plane fresh) {
    size_t words = recorder->graph.words;
    clock.latest = UINT64_MAX; /* a last, partial window counts here */
    EACH_LANE(lane, changed) {
        uint64_t *source = &recorder->edges[lane * 2 * words], *target = source + words;
        Moment now = moment_in(clock, lane), stay = now - recorder->in_source_since[lane];
        memcpy(target, watched_state(&recorder->graph, lane), words * sizeof *target);
        if (!has_lane(&fresh, lane)) {
            uint64_t sums[EDGE_SUMS] = {1, stay / EDGE_COARSE_UNIT, stay % EDGE_COARSE_UNIT};
            add_to_sums(recorder->memory, &recorder->tally->edges, source, sums);
        }
        memcpy(source, target, words * sizeof *source);
        recorder->in_source_since[lane] = now;
    }
}

static void record_traces(Recorder *recorder, const Lanes *lanes, Plane changed) {
    Memory *memory = recorder->memory;
    TraceLog *log = &recorder->trace;
    EACH_LANE(lane, changed) {
        if (recorder->trajectory_of[lane] < recorder->setup->traced) {
            double time = lanes->time.lane[lane] * recorder->setup->time_tick;
            push(memory, &log->states, watched_state(&recorder->traced_state, lane),
                 recorder->traced_state.words * sizeof(uint64_t));
            push(memory, &log->trajectories, &recorder->trajectory_of[lane], sizeof(uint32_t));
            push(memory, &log->times, &time, sizeof time);
            push(memory, &log->entropies, &lanes->transition_entropy.lane[lane], sizeof(double));
        }
    }
}

/* The lanes in which a stay begins: the watched nodes have changed, or the trajectory is new. */
static Plane arrivals(Watch *watch, const Lanes *lanes, Plane recorded, Plane fresh) {
    return either(update_watch(watch, &lanes->network, recorded), fresh);
}

void record_step(Recorder *recorder, const Lanes *lanes, Plane recorded) {
    unsigned record = recorder->setup->record;
    Clock clock = clock_of(recorder, &lanes->time);
    Plane fresh = without(recorded, recorder->open);
    recorder->open = either(recorder->open, fresh);
    if (record & MBG_RECORD_NODES) {
        record_nodes(recorder, clock, lanes->network.state, recorded, ALL_LANES);
        record_levels(recorder, clock, lanes,
                      either(both(lanes->new_transition_entropy, recorded), fresh));
    }
    if (recorder->distance_visitors) {
        record_distances(recorder, clock, arrivals(&recorder->references, lanes, recorded, fresh));
    }
    if (record & MBG_RECORD_STATES) {
        record_states(recorder, clock, arrivals(&recorder->outputs, lanes, recorded, fresh));
    }
    if (record & MBG_RECORD_GRAPH) {
        record_edges(recorder, clock, arrivals(&recorder->graph, lanes, recorded, fresh), fresh);
    }
    if (recorder->setup->traced) {
        record_traces(recorder, lanes, arrivals(&recorder->traced_state, lanes, recorded, fresh));
    }
}

static void count_states(Memory *memory, KeyTable *table, Watch *watch, const Lanes *lanes,
                         Plane counted) {
    const uint64_t one = 1;
    update_watch(watch, &lanes->network, counted);
    EACH_LANE(lane, counted) {
        add_to_sums(memory, table, watched_state(watch, lane), &one);
    }
}

void record_ends(Recorder *recorder, const Lanes *lanes, Plane ended) {
    Memory *memory = recorder->memory;
    Tally *tally = recorder->tally;
    Clock clock = clock_of(recorder, &lanes->limit);
    if (recorder->setup->record & MBG_RECORD_NODES) {
        record_nodes(recorder, clock, lanes->network.state, ended, NO_LANES);
        end_levels(recorder, clock, ended);
    }
    if (recorder->distance_visitors) {
        end_visits(memory, &tally->distances, recorder->distance_visitors, clock, ended);
    }
    if (recorder->setup->record & MBG_RECORD_STATES) {
        end_visits(memory, &tally->states, recorder->state_visitors, clock, ended);
    }
    if (recorder->setup->record & MBG_RECORD_ENDS) {
        count_states(memory, &tally->final_states, &recorder->outputs, lanes, ended);
        count_states(memory, &tally->fixed_points, &recorder->whole_state, lanes,
                     without(ended, lanes->mobile));
    }
    for (uint32_t i = 0; i < recorder->outputs.count; i++) {
        tally->final_on[i] +=
            count_lanes(both(lanes->network.state[recorder->outputs.nodes[i]], ended));
    }
    tally->finished += count_lanes(ended);
    recorder->open = without(recorder->open, ended);
}
