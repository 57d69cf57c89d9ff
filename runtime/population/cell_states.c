/* What the rules say of each state: its events, their outcomes, and the counts that it is in. */
#include "population/run.h"

void report_bad_rate(PopulationRun *run, uint32_t rate, double value) {
    uint32_t nodes = population_model.node_count;
    if (!run->memory.status) {
        run->memory.status = MBG_BAD_RATE;
        run->report.bad_node = rate < 2 * nodes ? rate / 2 : rate - nodes;
        run->report.bad_node_on = rate < 2 * nodes && rate % 2;
        run->report.bad_rate = value;
    }
}

/* Appends the state's events whose rates read counts, or else the others that can happen. */
static void add_events(PopulationRun *run, CellState *state, const uint64_t *nodes, bool varying) {
    const PopulationModel *model = &population_model;
    const uint64_t *held = held_in(run, nodes);
    for (uint32_t i = 0; i <= model->node_count + model->division_count; i++) {
        bool is_flip = i < model->node_count;
        uint32_t number = is_flip ? 2 * i + has_node(nodes, i) : model->node_count + i;
        const Rate *rate = &model->rates[number];
        double factor = !is_flip ? 1 : has_node(held, i) ? 0 : rate_factor(run, nodes, i);
        if (!(rate->place || rate->direct) || factor == 0) {
            continue;
        }
        uint32_t place = rate->place ? rate->place(nodes, run->value) : DIRECT_PLACE;
        CountSet reads = rate->place ? model->reads[place] : rate->reads;
        if (varying != (reads != 0)) {
            continue;
        }
        if (!varying) {
            double value = rate->place ? run->value[place] : rate->direct(nodes, run->value);
            if (!(value >= 0 && value < INFINITY)) {
                report_bad_rate(run, number, value);
            }
            if (value < LEAST_RATE) {
                continue;
            }
            state->rate += value * (factor * RATE_SCALE);
        }
        state->reads |= reads;
        Event event = {
            .reach = state->rate, .scale = factor * RATE_SCALE, .rate = number, .place = place};
        push(&run->memory, &run->events, &event, sizeof event);
    }
}

static void add_counts(PopulationRun *run, const uint64_t *nodes) {
    const PopulationModel *model = &population_model;
    size_t words = run->count_words;
    uint64_t *counts = words ? append(&run->memory, &run->counted, words, sizeof *counts) : NULL;
    if (!counts) {
        return;
    }
    memset(counts, 0, words * sizeof *counts);
    for (uint32_t i = 0; nodes && i < model->condition_count; i++) {
        if (model->conditions[i](nodes, run->value)) {
            flip_node(counts, i);
        }
    }
}

static void add_state(PopulationRun *run, const uint64_t *nodes) {
    uint64_t *output = run->state + run->key_words;
    for (size_t w = 0; w < run->words; w++) {
        output[w] = nodes[w] & run->outputs[w];
    }
    CellState state = {.first_event = (uint32_t)run->events.count};
    add_events(run, &state, nodes, false);
    state.first_varying = (uint32_t)run->events.count;
    if (population_model.rate_reads) {
        add_events(run, &state, nodes, true);
    }
    state.stop_event = (uint32_t)run->events.count;
    if (run->events.count > INT32_MAX) {
        run->memory.status = MBG_NO_MEMORY;
    }
    if (records(run, MBG_POP_STATE)) {
        state.category = category_of(&run->sums, MBG_POP_STATE, output, run->words);
    }
    add_counts(run, nodes);
    push(&run->memory, &run->states, &state, sizeof state);
}

uint32_t state_number(PopulationRun *run, const uint64_t *nodes) {
    uint32_t number = number_of(&run->memory, &run->known, nodes) + 1;
    if (!run->memory.status && number == run->states.count) {
        add_state(run, nodes);
    }
    return run->memory.status ? NO_CELL : number;
}

static uint32_t daughter_of(PopulationRun *run, uint32_t mother, const Division *division,
                            int which) {
    const uint64_t *nodes = nodes_of(run, mother);
    uint64_t *daughter = memcpy(run->state, nodes, run->key_words * sizeof *nodes);
    division->daughters[which](nodes, run->value, daughter);
    const uint64_t *held = held_in(run, nodes);
    for (size_t w = 0; w < run->words; w++) {
        daughter[w] ^= (daughter[w] ^ nodes[w]) & held[w];
    }
    return state_number(run, daughter);
}

static void list_count_changes(PopulationRun *run, Event *event) {
    Array *changes = &run->count_changes;
    uint32_t conditions = population_model.condition_count;
    size_t kept = changes->count;
    if (kept > INT32_MAX) {
        run->memory.status = MBG_NO_MEMORY;
    }
    if (run->memory.status || !conditions ||
        !append(&run->memory, changes, conditions, sizeof(CountChange))) {
        return;
    }
    uint32_t at = event->first_change = event->is_known ? (uint32_t)kept : 0;
    event->changed = 0;
    for (uint32_t i = 0; i < conditions; i++) {
        int growth = has_node(counts_of(run, event->gained[0]), i) +
                     has_node(counts_of(run, event->gained[1]), i) -
                     has_node(counts_of(run, event->lost), i);
        if (growth) {
            ((CountChange *)changes->items)[at++] = (CountChange){i, growth};
            event->changed |= UINT64_C(1) << i % 64;
        }
    }
    event->stop_change = at;
    changes->count = event->is_known ? at : kept;
}

Event *find_outcome(PopulationRun *run, uint32_t from, size_t event) {
    Event found = ((const Event *)run->events.items)[event];
    uint32_t death = 2 * population_model.node_count;
    found.is_known = true;
    found.lost = from;
    if (found.rate < death) {
        memcpy(run->state, nodes_of(run, from), run->key_words * sizeof *run->state);
        flip_node(run->state, found.rate / 2);
        found.gained[0] = state_number(run, run->state);
    } else if (found.rate > death) {
        const Division *division = &population_model.divisions[found.rate - death - 1];
        uint32_t first = daughter_of(run, from, division, 0);
        uint32_t second = daughter_of(run, from, division, 1);
        /* A daughter that is like her mother takes her place, which saves two changes. */
        bool stays = first == from || second == from;
        found.is_known = !division->reads;
        found.lost = stays ? NO_CELL : from;
        found.gained[0] = first == from ? second : first;
        found.gained[1] = stays ? NO_CELL : second;
    }
    list_count_changes(run, &found);
    return memcpy((Event *)run->events.items + event, &found, sizeof found);
}

Event move_between(PopulationRun *run, uint32_t from, uint32_t to) {
    Event move = {.lost = from, .gained = {to}};
    list_count_changes(run, &move);
    return move;
}

void forget_empty_states(PopulationRun *run) {
    KeyTable known = run->known;
    Array states = run->states, events = run->events;
    run->known = empty_table(run->key_words, 0);
    run->states = run->events = (Array){0};
    run->counted.count = 0;
    run->first_state = NO_CELL;
    run->count_changes.count = population_model.condition_count;
    push(&run->memory, &run->states, &(CellState){0}, sizeof(CellState));
    add_counts(run, NULL);
    uint32_t *slots = run->slots.items;
    for (size_t slot = 0; slot < run->slots.count && !run->memory.status; slot++) {
        if (slots[slot] == NO_CELL) {
            continue;
        }
        const CellState *old = (const CellState *)states.items + slots[slot];
        slots[slot] = state_number(run, key_at(&known, slots[slot] - 1));
        if (slots[slot] != NO_CELL) {
            CellState *state = state_at(run, slots[slot]);
            state->cells = old->cells, state->rate = old->rate, state->slot = old->slot;
            for (uint32_t i = 0; i < old->stop_event - old->first_event; i++) {
                ((Event *)run->events.items)[state->first_event + i].reach =
                    ((const Event *)events.items)[old->first_event + i].reach;
            }
        }
    }
    release_table(&run->memory, &known);
    release_array(&run->memory, &states, sizeof(CellState));
    release_array(&run->memory, &events, sizeof(Event));
}
