/* Gillespie's algorithm on the number of cells in each state. */
#include "population/run.h"

/* So many empty states are remembered, in case cells return to them. */
enum { MOST_EMPTY_STATES = 1 << 14 };
/* A new state costs about as much as one event for so many of its nodes. */
enum { NODES_PER_EVENT = 4 };

/* Recomputes the rates that read counts. */
INLINE void refresh_rates(PopulationRun *run, uint32_t number) {
    CellState *state = state_at(run, number);
    Event *events = run->events.items;
    uint32_t at = state->first_varying;
    double reach = at > state->first_event ? events[at - 1].reach : 0;
    for (; at < state->stop_event; at++) {
        double value =
            __builtin_expect(events[at].place != DIRECT_PLACE, 1)
                ? run->value[events[at].place]
                : population_model.rates[events[at].rate].direct(nodes_of(run, number), run->value);
        if (__builtin_expect(!(value >= 0 && value < INFINITY), 0)) {
            report_bad_rate(run, events[at].rate, value);
        }
        events[at].reach = reach += value < LEAST_RATE ? 0 : value * events[at].scale;
    }
    state->rate = reach;
}

/* The same for each state that has cells and reads a count that has changed. */
INLINE void refresh_population(PopulationRun *run, CountSet changed) {
    const uint32_t *slots = run->slots.items;
    for (size_t slot = 0; slot < run->slots.count; slot++) {
        const CellState *state = state_at(run, slots[slot]);
        if (state->reads & changed) {
            refresh_rates(run, slots[slot]);
            put_weight(&run->weights, slot, (double)state->cells * state->rate);
        }
    }
}

/* Sums the weights anew where an event has moved cells. */
INLINE void sum_after(PopulationRun *run, const Event *event) {
    const uint32_t moved[] = {event->lost, event->gained[0], event->gained[1]};
    for (int i = 0; i < 3; i++) {
        if (moved[i]) {
            size_t bucket = state_at(run, moved[i])->slot / BUCKET_SLOTS;
            sum_bucket(&run->weights, bucket, run->slots.count);
        }
    }
}

static bool grow_slots(PopulationRun *run) {
    size_t capacity = 2 * run->slots.count;
    return reserve(&run->memory, &run->slots, capacity, sizeof(uint32_t)) &&
           reserve(&run->memory, &run->free_slots, capacity, sizeof(uint32_t)) &&
           double_weights(&run->memory, &run->weights, run->slots.count);
}

/* Gives a weight to a state that is about to get its first cell. */
INLINE bool take_slot(PopulationRun *run, uint32_t number) {
    uint32_t slot;
    if (run->free_slots.count) {
        slot = ((const uint32_t *)run->free_slots.items)[--run->free_slots.count];
    } else if (run->slots.count < run->weights.buckets.count * BUCKET_SLOTS || grow_slots(run)) {
        slot = (uint32_t)run->slots.count++;
    } else {
        return false;
    }
    ((uint32_t *)run->slots.items)[slot] = number;
    state_at(run, number)->slot = slot;
    return true;
}

/* Without a table of states, each active output is counted by itself. `growth` is 1 or -1, or
 * any number at the start, which has no moment. */
static void count_in_nodes(PopulationRun *run, uint32_t number, const Moment *now, int64_t growth) {
    for (size_t w = 0; w < run->words; w++) {
        for (uint64_t on = nodes_of(run, number)[w] & run->outputs[w]; on; on &= on - 1) {
            uint32_t category = FIRST_NODE_CATEGORY + 64 * (uint32_t)w + __builtin_ctzll(on);
            if (now) {
                count_change(&run->sums, category, *now, growth > 0);
            } else {
                count_from_start(&run->sums, category, (uint64_t)growth);
            }
        }
    }
}

/* One cell enters a state, or leaves it. Returns false when memory fails. */
INLINE bool move_cell(PopulationRun *run, uint32_t number, Moment now, bool enters, bool is_plain) {
    CellState *state = state_at(run, number);
    if (enters && !state->cells) {
        if (!take_slot(run, number)) {
            return false;
        }
        if (state->reads) {
            refresh_rates(run, number);
        }
    }
    state->cells += enters ? 1 : -1;
    put_weight(&run->weights, state->slot, (double)state->cells * state->rate);
    if (!enters && !state->cells) {
        ((uint32_t *)run->slots.items)[state->slot] = NO_CELL;
        ((uint32_t *)run->free_slots.items)[run->free_slots.count++] = state->slot;
    }
    if (is_plain || records(run, MBG_POP_STATE)) {
        count_change(&run->sums, state->category, now, enters);
    } else {
        count_in_nodes(run, number, &(Moment){now.window, now.rest}, enters ? 1 : -1);
    }
    if (!is_plain && records(run, MBG_POP_POPULATION)) {
        count_output_cells(run, number, enters ? 1 : -1);
    }
    return true;
}

/* Brings the counts up to date with an event. */
INLINE void update_counts(PopulationRun *run, const Event *event) {
    const CountChange *changes = run->count_changes.items;
    for (uint32_t at = event->first_change; at < event->stop_change; at++) {
        run->value[changes[at].count] += changes[at].growth;
    }
}

INLINE void change_size(PopulationRun *run, Moment now, bool grows) {
    double from_usual = (double)(int64_t)(run->size - run->setup.usual_size);
    change_square(&run->sums, now, 1 + (grows ? 2 : -2) * from_usual);
    count_change(&run->sums, SIZE_CATEGORY, now, grows);
    run->size += grows ? 1 : UINT64_MAX;
    if (!run->size) {
        count_change(&run->sums, EXTINCT_CATEGORY, now, true);
    } else if (run->size > run->setup.max_cells && !run->memory.status) {
        run->memory.status = MBG_OVER_BUDGET;
    }
}

INLINE void apply_event(PopulationRun *run, const Event *event, Moment now, bool is_plain) {
    const PopulationModel *model = &population_model;
    CountSet changed = event->changed;
    if (changed) {
        update_counts(run, event);
        model->update_values(run->value, changed);
    }
    if (event->lost) {
        move_cell(run, event->lost, now, false, is_plain);
    }
    for (int i = 0; i < 2 && event->gained[i]; i++) {
        if (!move_cell(run, event->gained[i], now, true, is_plain)) {
            return;
        }
    }
    if (event->rate >= 2 * model->node_count) {
        change_size(run, now, event->gained[0] != NO_CELL);
    }
    if (changed & model->rate_reads) {
        refresh_population(run, changed);
    }
    if (changed & model->rate_reads || run->slots.count <= BUCKET_SLOTS) {
        sum_weights(&run->weights, run->slots.count);
    } else {
        sum_after(run, event);
    }
    if (is_plain) {
        return;
    }
    if (changed & model->reads[model->custom_place] && records(run, MBG_POP_CUSTOM)) {
        record_custom(run, now, false);
    }
    if (records(run, MBG_POP_POPULATION)) {
        record_population(run, now, false);
    }
}

static uint32_t draw_row(PopulationRun *run, const double *weights, uint32_t count) {
    double total = 0;
    for (uint32_t row = 0; row < count; row++) {
        total += weights[row];
    }
    double point = count > 1 ? run->picks.lane[next_draw(run)] * total : 0;
    uint32_t row = 0;
    for (double reach = weights[0]; row + 1 < count && reach <= point; reach += weights[++row]) {
    }
    return row;
}

/* Draws a state into `run->state`, as a single cell's is drawn. */
INLINE void draw_state(PopulationRun *run) {
    uint64_t *state = run->state;
    for (size_t w = 0; w < run->key_words; w++) {
        state[w] = w < run->words ? run->certain[w] : 0;
    }
    for (uint32_t node = 0; run->has_random_nodes && node < population_model.node_count; node++) {
        double on = run->cell.initial ? run->cell.initial[node] : 0.5;
        if (on > 0 && on < 1 && run->picks.lane[next_draw(run)] < on) {
            flip_node(state, node);
        }
    }
    for (uint32_t j = 0; j < run->cell.joint_count; j++) {
        const mbg_joint *joint = &run->cell.joints[j];
        const uint64_t *row = joint->rows + draw_row(run, joint->weights, joint->row_count) *
                                                words_for(joint->node_count);
        for (uint32_t i = 0; i < joint->node_count; i++) {
            uint32_t node = joint->nodes[i];
            if (!has_node(run->held, node) && has_node(state, node) != has_node(row, i)) {
                flip_node(state, node);
            }
        }
    }
}

INLINE void add_first_cells(PopulationRun *run, const uint64_t *nodes, uint64_t cells) {
    if (!cells) {
        return;
    }
    run->size += cells; /* A bad rate of their state is reported with the size. */
    uint32_t number = run->first_state;
    if (number == NO_CELL || !are_equal(nodes, nodes_of(run, number), run->words)) {
        number = run->first_state = state_number(run, nodes);
    }
    CellState *state = state_at(run, number);
    if (number == NO_CELL || !(state->cells || take_slot(run, number))) {
        return;
    }
    state->cells += (int64_t)cells;
    put_weight(&run->weights, state->slot, (double)state->cells * state->rate);
    for (size_t w = 0; w < run->count_words; w++) {
        for (uint64_t in = counts_of(run, number)[w]; in; in &= in - 1) {
            run->value[64 * w + (size_t)__builtin_ctzll(in)] += (double)(int64_t)cells;
        }
    }
    if (records(run, MBG_POP_STATE)) {
        count_from_start(&run->sums, state->category, cells);
    } else {
        count_in_nodes(run, number, NULL, (int64_t)cells);
    }
    if (records(run, MBG_POP_POPULATION)) {
        count_output_cells(run, number, (int64_t)cells);
    }
}

INLINE Moment moment_of(const PopulationRun *run, double time) {
    const uint32_t whole = UINT32_C(1) << run->sums.unit_bits;
    int64_t units = (int64_t)(time + 0.5);
    return (Moment){(uint32_t)(units >> run->sums.unit_bits),
                    whole - ((uint32_t)units & (whole - 1))};
}

/* Gives each cell the drugs that start at present, and washes out those that end. */
static void treat_cells(PopulationRun *run) {
    typedef struct {
        uint32_t state;
        int64_t count;
    } Cells;
    /* The cells are listed first, so that one which moves is not treated twice. */
    run->treated.count = 0;
    for (size_t slot = 0; slot < run->slots.count; slot++) {
        uint32_t state = ((const uint32_t *)run->slots.items)[slot];
        push(&run->memory, &run->treated, &(Cells){state, state_at(run, state)->cells},
             sizeof(Cells));
    }
    for (size_t at = 0; at < run->treated.count; at++) {
        Cells cells = ((const Cells *)run->treated.items)[at];
        for (; cells.count && !run->memory.status; cells.count--) {
            memcpy(run->state, nodes_of(run, cells.state), run->key_words * sizeof *run->state);
            give_drugs(run, run->state);
            uint32_t state = state_number(run, run->state);
            if (state != NO_CELL && state != cells.state) {
                Event move = move_between(run, cells.state, state);
                if (!run->memory.status) {
                    apply_event(run, &move, moment_of(run, run->time), false);
                }
            }
        }
    }
    run->stop = next_stop(run);
}

INLINE void start_population(PopulationRun *run) {
    const PopulationModel *model = &population_model;
    run->time = 0;
    run->stop = run->end;
    run->size = 0;
    for (uint32_t i = 0; i < model->condition_count; i++) {
        run->value[i] = 0;
    }
    if (run->setup.cells) {
        draw_state(run);
        add_first_cells(run, run->state, run->setup.cells);
    }
    for (uint32_t i = 0; i < run->setup.initial_count; i++) {
        const mbg_pop_initial *initial = &run->setup.initial[i];
        uint32_t row = draw_row(run, initial->weights, initial->count);
        for (uint32_t at = initial->firsts[row]; at < initial->firsts[row + 1]; at++) {
            const uint64_t *member = initial->members + at * (1 + run->words);
            memset(run->state, 0, run->key_words * sizeof *member);
            memcpy(run->state, member + 1, run->words * sizeof *member);
            add_first_cells(run, run->state, member[0]);
        }
    }
    if (run->memory.status) {
        return;
    }
    if (model->condition_count) {
        model->update_values(run->value, UINT64_MAX);
        refresh_population(run, UINT64_MAX);
    }
    sum_weights(&run->weights, run->slots.count);
    Moment start = {0, UINT32_C(1) << run->sums.unit_bits};
    double from_usual = (double)(int64_t)(run->size - run->setup.usual_size);
    change_square(&run->sums, start, from_usual * from_usual);
    count_from_start(&run->sums, run->size ? SIZE_CATEGORY : EXTINCT_CATEGORY,
                     run->size ? run->size : 1);
    if (records(run, MBG_POP_CUSTOM)) {
        record_custom(run, start, true);
    }
    if (records(run, MBG_POP_POPULATION)) {
        run->awaits_last_window = records(run, MBG_POP_LAST_WINDOW) && run->setup.windows > 1;
        record_population(run, start, true);
    }
    if (run->key_words > run->words) {
        treat_cells(run);
    }
}

INLINE void clear_population(PopulationRun *run) {
    const uint32_t *slots = run->slots.items;
    for (size_t slot = 0; slot < run->slots.count; slot++) {
        CellState *state = state_at(run, slots[slot]);
        if (records(run, MBG_POP_POPULATION) && state->cells) {
            count_output_cells(run, slots[slot], -state->cells);
        }
        state->cells = 0;
    }
    clear_weights(&run->weights, run->slots.count);
    run->slots.count = run->free_slots.count = 0;
}

/* Draws a state in proportion to its weight, and with the rest of the same number an event. */
INLINE size_t draw_event(PopulationRun *run, double point, uint32_t *from) {
    size_t slot = find_weight(&run->weights, run->slots.count, &point);
    *from = ((const uint32_t *)run->slots.items)[slot];
    const CellState *state = state_at(run, *from);
    const Event *events = run->events.items;
    double cells = (double)state->cells;
    size_t chosen = state->first_event;
    for (size_t at = chosen; at + 1 < state->stop_event; at++) {
        chosen += events[at].reach * cells <= point;
    }
    return chosen;
}

/* Simulates the present population until it ends, or the work is done. Returns the work left. */
INLINE int64_t follow_population(PopulationRun *run, int64_t work, bool is_plain) {
    const uint32_t whole = UINT32_C(1) << run->sums.unit_bits;
    const bool is_discrete = !is_plain && run->cell.discrete_time;
    for (; work > 0 && !run->memory.status; work -= 1 + (int64_t)run->slots.count / 8) {
        double total = total_weight(&run->weights), time = run->end;
        unsigned draw = 0;
        if (total > 0) {
            draw = next_draw(run);
            time = is_discrete ? (floor(run->time / whole) + 1) * whole
                               : run->time + run->waits.lane[draw] * run->units_per_wait / total;
        }
        if (!is_plain && run->awaits_last_window &&
            fmin(time, run->stop) >= (double)(run->setup.windows - 1) * whole) {
            run->awaits_last_window = false;
            record_population(run, (Moment){run->setup.windows - 1, whole}, true);
        }
        if (!(time < run->stop)) {
            if (run->stop == run->end) {
                clear_population(run);
                run->is_under_way = false;
                return work - 1;
            }
            /* Waits have no memory. In discrete time, an event precedes a drug that is due too. */
            if (!(is_discrete && time == run->stop)) {
                run->time = run->stop;
                treat_cells(run);
                work -= (int64_t)run->size;
                continue;
            }
        }
        run->time = time;
        run->sums.steps++;
        Moment now = moment_of(run, time);
        uint32_t from;
        size_t chosen = draw_event(run, run->picks.lane[draw] * total, &from);
        const Event *event = (const Event *)run->events.items + chosen;
        if (__builtin_expect(!event->is_known, 0)) {
            event = find_outcome(run, from, chosen);
            work -= population_model.node_count / NODES_PER_EVENT;
            if (run->memory.status) {
                break;
            }
        }
        apply_event(run, event, now, is_plain);
    }
    return work;
}

INLINE bool simulate(PopulationRun *run, int64_t work, bool is_plain) {
    while (work > 0 && !run->memory.status) {
        if (run->states.count > MOST_EMPTY_STATES + 2 * run->slots.count) {
            forget_empty_states(run);
        }
        if (!run->is_under_way) {
            if (!run->unstarted) {
                return true;
            }
            run->unstarted--;
            run->is_under_way = true;
            start_population(run);
        }
        work = follow_population(run, work, is_plain);
    }
    return false;
}

/* Most runs are plain, and get a copy of the loop that asks nothing about their setup. */
bool simulate_events(PopulationRun *run, int64_t work) {
    bool is_plain = run->setup.kinds == 1u << MBG_POP_STATE && !run->cell.discrete_time;
    return is_plain ? simulate(run, work, true) : simulate(run, work, false);
}
