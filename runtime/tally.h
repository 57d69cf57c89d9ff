/* All that a run has summed: what is sent between workers, and what estimates are made from. */
#ifndef TALLY_H
#define TALLY_H

#include "histogram.h"
#include "key_table.h"

/* With so few outputs, every state is numbered beforehand by its own bits. */
enum { MOST_OUTPUTS_UNHASHED = 10 };

/* The sums of a graph edge. Its time is split, so that neither part can overflow. */
enum { EDGE_COUNT, EDGE_COARSE_TIME, EDGE_FINE_TIME, EDGE_SUMS };
enum { EDGE_COARSE_UNIT = 1 << 20 };

typedef struct {
    uint32_t windows;
    uint32_t outputs;
    uint32_t references;
    uint32_t graph_nodes;
    unsigned record;
} Shape;

typedef struct {
    Shape shape;
    uint64_t finished;
    uint64_t steps;
    uint64_t *final_on; /* by output */
    Cell *node_rows;    /* by output */
    LevelCell *transition_entropy;
    Histogram distances;
    KeyTable state_numbers;
    Histogram states;
    KeyTable final_states;
    KeyTable fixed_points;
    KeyTable edges;
} Tally;

static inline size_t row_length(const Tally *tally) {
    return (size_t)tally->shape.windows + 1;
}

void create_tally(Memory *memory, Tally *tally, Shape shape);
void release_tally(Memory *memory, Tally *tally);

/* The category of an output state. When memory fails it is any that exists, until the run stops. */
uint32_t hashed_category(Memory *memory, Tally *tally, const uint64_t *state);

static inline uint32_t state_category(Memory *memory, Tally *tally, const uint64_t *state) {
    bool is_hashed = tally->shape.outputs > MOST_OUTPUTS_UNHASHED;
    return is_hashed ? hashed_category(memory, tally, state) : (uint32_t)state[0];
}

size_t export_tally(const Tally *tally, void *bytes);
mbg_status merge_tally(Memory *memory, Tally *tally, const void *bytes, size_t size);

#endif
