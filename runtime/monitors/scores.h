/* The sums from which slopes follow by likelihood ratios.
 *
 * A channel of rate k has the score: times it fired - k * time it was ready. The slope of a mean
 * in ln k is the covariance of the measured value with that score. A variable's score adds those of
 * the channels, each weighed by d ln k / d ln variable. In discrete time, a step counts as the time
 * 1 / (sum of all rates).
 *
 * For each time, the sums have a row for 1, each output, each readout and each readout's square.
 * A row holds that value times each score and 1, and then times their squares. */
#ifndef SCORES_H
#define SCORES_H

#include "monitors/formula.h"
#include "run.h"

/* One direction of a pair. */
typedef struct {
    uint32_t pair;
    uint32_t node;
    bool is_on;
    uint32_t value; /* a compiled one, which a drug's factor and the tick turn into the rate */
    double factor;
} Way;

/* A score adds this multiple of a way's amount. */
typedef struct {
    uint32_t score;
    uint32_t way;
    double multiple;
} ScoreTerm;

/* A plane of lanes for each way, with a list of the words that have any. */
typedef struct {
    Plane *planes;
    uint32_t *words;
} Toggles;

typedef uint32_t WordList __attribute__((vector_size(PLANE_WORDS * sizeof(uint32_t))));

typedef struct {
    Monitor monitor;
    mbg_scoring given;
    bool is_discrete;
    double *values;
    double *varied; /* `values` after one score's changes */
    Way *ways;
    double *waits; /* by way: 1 / its rate, in ticks */
    uint32_t way_count;
    ScoreTerm *terms; /* each score's first, whose multiple may be 0, and then the rest */
    size_t term_count;
    uint32_t *outputs;
    uint32_t output_count;
    Formula **readouts;
    size_t width; /* of half a row */
    size_t sums_per_time;
    WordList places[1 << PLANE_WORDS]; /* of the set bits of each byte */

    /* The lanes as they were last seen. */
    Plane *state;
    Plane *ready;    /* by way */
    double *amounts; /* by lane and way: see `toggle`. With direct rates, scores by lane. */
    size_t stride;
    LaneDoubles clock;  /* in discrete time; with direct rates, how far each lane is scored */
    LaneDoubles totals; /* of the rates, in discrete time */
    LaneDoubles due;    /* the next of the given times */
    uint32_t next_time[LANES];

    /* Scratch. */
    Toggles changed;
    Toggles fired;
    const LaneDoubles **readings;
    uint32_t *rows;
    double *row;
} Scores;

INLINE bool is_direct(void) {
    return compiled_model.direct_operations;
}

/* Lists the ways that must be followed, and the terms of each score. */
void weigh_ways(Scores *scores, mbg_run *run);

/* Direct rates have other weights in each state, so each stay is scored by itself. It ends in the
 * `next` state if the lane may have made a step, and otherwise that is NULL. */
void score_stay(Scores *scores, unsigned lane, double until, const Plane *next);

#endif
