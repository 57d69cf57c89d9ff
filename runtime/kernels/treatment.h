/* Drugs at work in the lanes: nodes that are held, and rates that are scaled.
 *
 * A treated node gets a copy of its pairs for each pair of factors that its rates ever have, its
 * levels. A copy is ready only in the lanes that are at its level, and a lane that holds the node
 * is at none. So the kernels see nothing but pairs and their values. */
#ifndef TREATMENT_H
#define TREATMENT_H

#include "kernels/lanes.h"

typedef struct {
    double up;
    double down;
} Factors;

typedef struct {
    Plane lanes;
    Factors factors;
} RateLevel;

/* A node whose treatment differs between trajectories or times. */
typedef struct {
    Plane initial; /* to which a mutant returns when it is let go */
    RateLevel *levels;
    uint32_t level_count;
    uint32_t node;
    uint32_t first_hold; /* its own holds lie among these */
    uint32_t holds_end;
    bool is_mutant;
} Target;

/* A pair that is ready where the compiled one is, but only in some lanes. */
typedef struct {
    uint32_t pair;
    uint32_t compiled;
    const Plane *lanes;
} LimitedPair;

typedef struct {
    mbg_treatment given; /* with its times in ticks */
    Plane *hit;          /* by hold: the lanes that its drug acts on */
    Target *targets;
    uint32_t target_count;
    LimitedPair *limited;
    size_t limited_count;
    double *times; /* each start and end, rising */
    size_t time_count;
    /* If it is set, this may add new trajectories to the lanes that chance has put in `hit`. */
    void (*add_hits)(void *chooser, Plane *hit, Plane fresh);
    void *chooser;
} Treatment;

bool is_good_treatment(const mbg_treatment *given);

/* Gives the network its new pairs and values, and so must come before a kernel is made. */
Treatment *create_treatment(Memory *memory, Network *network, const mbg_setup *setup,
                            const mbg_treatment *given);

/* The first start or end after `time`, or INFINITY. */
double next_change(const Treatment *treatment, double time);

/* Chooses which drugs act on each of the new trajectories, whose initial states are drawn. */
void draw_hits(Treatment *treatment, Lanes *lanes, Plane fresh);

/* Puts these lanes under the drugs that act from `time` on. */
void apply_treatment(Treatment *treatment, Lanes *lanes, Plane entering, double time);

/* After find_ready. */
void limit_ready(const Treatment *treatment, Network *network);

#endif
