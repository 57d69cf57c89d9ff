/* The interface of a population model's library, in which a trajectory is a whole population.
 *
 * A run is made here, and then driven with mbg_report, mbg_start, mbg_advance, mbg_export,
 * mbg_merge and mbg_destroy of mabossgen.h. The library has none of that header's other functions.
 * All states are whole states, and an output state has its internal nodes off. */
#ifndef MABOSSGEN_POPULATION_H
#define MABOSSGEN_POPULATION_H

#include "mabossgen.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What is summed in each window. SIZE, EXTINCT and NODE always are. */
typedef enum {
    MBG_POP_SIZE,
    MBG_POP_EXTINCT,
    MBG_POP_NODE,       /* the cells with an output on; the label is the node's number */
    MBG_POP_STATE,      /* the cells in the output state that is the label */
    MBG_POP_CUSTOM,     /* whether the custom output is the double whose bits are the label */
    MBG_POP_POPULATION, /* whether the population is the one whose two-word hash is the label */
    MBG_POP_LAST_WINDOW /* no kind of its own: it confines POPULATION to the last window */
} mbg_pop_kind;

/* One of several populations, drawn in proportion to `weights`. Population i has the members from
 * firsts[i] up to firsts[i + 1]. A member is a number of cells, and then their state. */
typedef struct {
    uint32_t count;
    const double *weights;
    const uint32_t *firsts;
    const uint64_t *members;
} mbg_pop_initial;

/* The arrays must outlive the run. */
typedef struct {
    uint32_t windows;
    unsigned kinds;                 /* the sum of 1 << kind over what is recorded */
    uint64_t cells;                 /* so many start in one state, drawn as a single cell's is */
    const mbg_pop_initial *initial; /* each adds its cells */
    uint32_t initial_count;
    double base;         /* above 1, a population's counts are rounded to its powers */
    uint64_t usual_size; /* sizes are squared about this one, to keep their digits */
    uint64_t max_cells;  /* a larger population ends the run with MBG_OVER_BUDGET */
} mbg_pop_setup;

/* Rows of 64-bit words, in no order, which hold until the run next changes. */
typedef struct {
    size_t count;
    size_t words;
    const uint64_t *rows;
} mbg_pop_rows;

typedef struct {
    double time;   /* of the latest population, which after an error is the one at fault */
    uint64_t size; /* of the same */
    int unit_bits; /* a window has 2^unit_bits units of time */
    /* kind << 32 | window, a label of at least two words, and four sums over blocks of two words
     * each, the low one first: of x, x x, x n and x s. Here x is a block's sum over trajectories
     * and units of time, n its number of trajectories, and s its x for the size. */
    mbg_pop_rows sums;
    /* A block's number and its n. Then for each window two doubles: the sums over trajectories of
     * the means of size - usual_size, and of its square. */
    mbg_pop_rows blocks;
    /* A population's hash, a number of its cells, and their output state. */
    mbg_pop_rows members;
} mbg_pop_results;

/* Of `cell`, this reads all but the schedule, max_time, record, first_window, traced and kernel.
 * After MBG_BAD_RATE, a `bad_node` past the last node is death, and then each division. */
mbg_status mbg_pop_create(const mbg_setup *cell, const mbg_pop_setup *setup, mbg_run **run);
/* As mbg_pop_create, under a `treatment` that may be NULL and must outlive the run. When a drug
 * starts, each cell is hit or missed by itself, and her daughters are like her. Nothing happens
 * from the time `end` on, which may be INFINITY, so later windows hold the population of that time.
 * Unlike elsewhere, `end` and the treatment's times are counted in windows. */
mbg_status mbg_pop_create_treated(const mbg_setup *cell, const mbg_pop_setup *setup,
                                  const mbg_treatment *treatment, double end, mbg_run **run);
mbg_pop_results mbg_pop_read(const mbg_run *run);

#ifdef __cplusplus
}
#endif

#endif
