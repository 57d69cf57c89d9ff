/* A run of a population model: the present population, and what is known of its cells' states. */
#ifndef POPULATION_RUN_H
#define POPULATION_RUN_H

#include "population/rules.h"
#include "population/sums.h"
#include "population/weights.h"
#include "simd/random.h"

/* Rates are held so much smaller, so that a population of cells at 1e308 has a finite total. */
#define RATE_SCALE 0x1p-64
/* A slower rate counts as 0. Scaled, it would lose the digits that a draw relies on. */
#define LEAST_RATE 0x1p-950

#define DIRECT_PLACE UINT32_MAX

/* States are numbered from 1. Number 0 has no event and is in no count. */
enum { NO_CELL = 0 };

/* Something that a cell in some state can do. */
typedef struct {
    double reach;   /* its rate, and those of the state's earlier events */
    double scale;   /* RATE_SCALE, times what drugs leave of the rate */
    uint32_t rate;  /* which of the model's */
    uint32_t place; /* of the rate in `value`, unless it is direct */
    /* Its outcome, if that is known: states, or NO_CELL. */
    bool is_known;
    uint32_t lost;
    uint32_t gained[2];
    /* What that does to the counts. */
    uint32_t first_change;
    uint32_t stop_change;
    CountSet changed;
} Event;

typedef struct {
    size_t count;
    double growth;
} CountChange;

/* A state that some cell has been in. Its rules are evaluated once, however often cells return. */
typedef struct {
    int64_t cells;
    double rate;    /* of one cell; out of date while there is none */
    CountSet reads; /* what its rates do */
    /* Its events, of which those whose rates read counts come last. */
    uint32_t first_event;
    uint32_t first_varying;
    uint32_t stop_event;
    uint32_t slot;     /* among the weights, while it has cells */
    uint32_t category; /* of its output state */
} CellState;

typedef struct {
    Memory memory;
    mbg_setup cell;
    mbg_pop_setup setup;
    mbg_progress report;
    mbg_treatment treatment;
    size_t words; /* of a state's nodes */
    /* A whole key has after these a bit for each hold and each scaling that acts on the cell. */
    size_t key_words;
    size_t count_words; /* of a bit for each count */
    uint64_t *outputs;
    uint64_t *held;
    uint64_t *certain; /* the nodes that always start on */
    bool has_random_nodes;
    uint64_t *state;    /* scratch for a key and an output state */
    uint64_t *held_now; /* scratch */
    Array treated;      /* scratch */
    double *value;

    KeyTable known; /* state i has entry i - 1 */
    Array states;
    Array counted; /* for each state, the counts that its cells are in */
    Array events;
    Array count_changes; /* the first are scratch, for an outcome that does not stay known */

    Weights weights; /* of each state that has cells: their number times its rate */
    Array slots;     /* the state that has each weight, or NO_CELL */
    Array free_slots;
    uint64_t size;
    double time; /* in the units of the sums, as are the next three */
    double end;
    double stop;           /* the next time at which a drug starts or ends, or else the end */
    double units_per_wait; /* the mean wait, if the total weight is 1 */
    uint32_t first_state;  /* the latest that a population started with, or NO_CELL */
    bool is_under_way;

    PopulationSums sums;
    uint32_t custom_category;
    uint32_t population_category;
    bool awaits_last_window; /* before it records the population */
    uint64_t population_hash[2];
    Array output_cells; /* by category, while populations are recorded */

    uint32_t block;
    uint32_t block_size;
    uint32_t unstarted;
    Random random;
    LaneDoubles waits;
    LaneDoubles picks;
    unsigned next_draw;
} PopulationRun;

INLINE CellState *state_at(const PopulationRun *run, uint32_t number) {
    return (CellState *)run->states.items + number;
}

INLINE const uint64_t *nodes_of(const PopulationRun *run, uint32_t number) {
    return key_at(&run->known, number - 1);
}

INLINE uint64_t *counts_of(const PopulationRun *run, uint32_t number) {
    return (uint64_t *)run->counted.items + number * run->count_words;
}

INLINE bool records(const PopulationRun *run, mbg_pop_kind kind) {
    return run->setup.kinds >> kind & 1;
}

/* Where the next unused wait and pick are. */
INLINE unsigned next_draw(PopulationRun *run) {
    if (run->next_draw == LANES) {
        Plane all = ALL_LANES;
        draw_waits_and_picks(&run->random, &all, &run->waits, &run->picks);
        run->next_draw = 0;
    }
    return run->next_draw++;
}

/* cell_states.c */

/* The number of the state with these nodes, new if need be. NO_CELL after any failure. */
uint32_t state_number(PopulationRun *run, const uint64_t *nodes);
/* Fills in the outcome of an event of a cell in state `from`. Events may move meanwhile. */
Event *find_outcome(PopulationRun *run, uint32_t from, size_t event);
/* The event that takes a cell from one state to another at no rate of its own. */
Event move_between(PopulationRun *run, uint32_t from, uint32_t to);
/* Forgets the states that have no cells, so that memory does not grow with time. */
void forget_empty_states(PopulationRun *run);
void report_bad_rate(PopulationRun *run, uint32_t rate, double value);

/* distributions.c */

void count_output_cells(PopulationRun *run, uint32_t state, int64_t growth);
/* Each records that its distribution's category may have changed, or has its first one. */
void record_population(PopulationRun *run, Moment now, bool is_first);
void record_custom(PopulationRun *run, Moment now, bool is_first);

/* drugs.c */

/* The nodes that cannot change in a cell with this key. The next call overwrites them. */
const uint64_t *held_in(PopulationRun *run, const uint64_t *key);
/* What the drugs leave of a node's rate of flipping in such a cell. */
double rate_factor(const PopulationRun *run, const uint64_t *key, uint32_t node);
/* The first time after the present at which a drug starts or ends, or else the run's end. */
double next_stop(const PopulationRun *run);
/* Changes one cell's key as the drugs do that start or end at present. */
void give_drugs(PopulationRun *run, uint64_t *key);

/* gillespie.c */

/* Simulates about so many events of the block. Returns whether it has ended. */
bool simulate_events(PopulationRun *run, int64_t work);

#endif
