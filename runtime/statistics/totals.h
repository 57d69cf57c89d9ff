/* All that a run has summed: what is sent between workers, and what estimates are made from. */
#ifndef TOTALS_H
#define TOTALS_H

#include "statistics/histogram.h"
#include "statistics/tally.h"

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
    unsigned recorded; /* the shape's flags, less those that were given up */
    uint64_t finished;
    uint64_t steps;
    uint64_t *final_on;          /* by output */
    Cell *node_cells;            /* by window and output */
    uint32_t latest_node_window; /* the cells of later windows are empty */
    LevelCell *transition_entropy;
    Histogram distances;
    KeyTable state_numbers;
    Histogram states;
    KeyTable final_states;
    KeyTable fixed_points;
    KeyTable edges;
    Array tallies; /* by monitor */
} Totals;

static inline size_t row_length(const Totals *totals) {
    return (size_t)totals->shape.windows + 1;
}

INLINE Cell *node_cell(Totals *totals, uint32_t window, size_t output) {
    if (window > totals->latest_node_window) {
        totals->latest_node_window = window;
    }
    return &totals->node_cells[(size_t)window * totals->shape.outputs + output];
}

INLINE Tally *tally_of(const Totals *totals, size_t monitor) {
    return (Tally *)totals->tallies.items + monitor;
}

void create_totals(Memory *memory, Totals *totals, Shape shape);
void add_tally(Memory *memory, Totals *totals, TallyShape shape);
void release_totals(Memory *memory, Totals *totals);

/* A change of the graph nodes' state, source then target, after so many ticks in the source. */
void add_edge(Memory *memory, Totals *totals, const uint64_t *edge, double ticks);

size_t export_totals(const Totals *totals, void *bytes);
mbg_status merge_totals(Memory *memory, Totals *totals, const void *bytes, size_t size);

#endif
