/* Follows one lane through the categories of a histogram.
 *
 * A trajectory that returns to a category within a window adds the square of its whole share, so
 * the lane remembers what it has spent in each category in its current window. */
#ifndef VISITS_H
#define VISITS_H

#include "histogram.h"
#include "key_table.h"

typedef struct {
    uint64_t epoch; /* an entry of an earlier epoch is free */
    uint32_t category;
    uint32_t share;
} Visit;

typedef struct {
    Moment since;
    uint64_t epoch; /* grows with each new window */
    Visit *visits;  /* a hash table, at most half full */
    uint32_t mask;
    uint32_t used;
    uint32_t category; /* NO_KEY outside a trajectory */
} Visitor;

enum { FIRST_VISITS = 8 };

INLINE Visit *visit_of(const Visitor *visitor, uint32_t category) {
    for (uint32_t at = category * UINT32_C(0x9e3779b1) >> 7;; at++) {
        Visit *visit = &visitor->visits[at & visitor->mask];
        if ((visit->epoch != visitor->epoch) | (visit->category == category)) {
            return visit;
        }
    }
}

static inline void widen_visits(Memory *memory, Visitor *visitor) {
    Visitor narrow = *visitor;
    Visit *wider = allocate(memory, 2 * ((size_t)narrow.mask + 1), sizeof *wider);
    if (!wider) {
        /* The run has failed. Forgetting keeps the table from filling up until it stops. */
        visitor->epoch++;
        visitor->used = 0;
        return;
    }
    visitor->visits = wider;
    visitor->mask = 2 * narrow.mask + 1;
    for (uint32_t at = 0; at <= narrow.mask; at++) {
        if (narrow.visits[at].epoch == narrow.epoch) {
            *visit_of(visitor, narrow.visits[at].category) = narrow.visits[at];
        }
    }
}

/* Ends the lane's stay in its category, and starts one in `next`. */
INLINE void move_visitor(Memory *memory, Histogram *histogram, Visitor *visitor, Moment now,
                         uint32_t next) {
    Stay stay = {visitor->since, now, visitor->category, 0};
    visitor->since = now;
    visitor->category = next;
    if (stay.category == NO_KEY || stay.start == stay.end) {
        return;
    }
    if (window_of(stay.start) != window_of(now)) {
        const Visit *visit = visit_of(visitor, stay.category);
        stay.earlier = visit->share & -(uint32_t)(visit->epoch == visitor->epoch);
        visitor->epoch++;
        visitor->used = 1;
        *visit_of(visitor, stay.category) =
            (Visit){visitor->epoch, stay.category, fraction_of(now)};
    } else {
        Visit *visit = visit_of(visitor, stay.category);
        bool is_return = visit->epoch == visitor->epoch;
        stay.earlier = visit->share & -(uint32_t)is_return;
        *visit = (Visit){visitor->epoch, stay.category, share_after(stay.start, now, stay.earlier)};
        visitor->used += !is_return;
        if (visitor->used > visitor->mask / 2 + 1) {
            widen_visits(memory, visitor);
        }
    }
    add_category_stay(memory, histogram, stay);
}

#endif
