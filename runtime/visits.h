/* Follows one lane through the categories of a histogram.
 *
 * A trajectory that returns to a category within a window adds the square of its whole share, so
 * the lane remembers what it has spent in each category in its current window. */
#ifndef VISITS_H
#define VISITS_H

#include "histogram.h"

typedef struct {
    uint64_t stamp; /* an entry with an earlier stamp is free */
    uint32_t category;
    uint32_t share;
} Visit;

typedef struct {
    Visit current; /* stamped when it was entered */
    Visit *left;   /* a hash table, about half full at most */
    uint32_t mask;
    uint32_t used;
} Visitor;

/* One for each lane. */
Visitor *create_visitors(Memory *memory);

/* For a second or later move in a window: notes the category that is left, with its share, and
 * returns the share of the one that is entered. */
uint32_t exchange_visits(Memory *memory, Visitor *visitor, Visit left, uint32_t entered);

INLINE uint32_t first_place_of(uint32_t category) {
    return category * UINT32_C(0x9e3779b1) >> 7;
}

INLINE void start_visitor(Memory *memory, Histogram *histogram, Visitor *visitor,
                          uint32_t category) {
    visitor->current = (Visit){.category = category};
    add_change(memory, histogram, (Change){category, 0, 0, WHOLE_WINDOW});
}

INLINE void move_visitor(Memory *memory, Histogram *histogram, Visitor *visitor, Moment now,
                         uint32_t entered) {
    uint32_t left = visitor->current.category, left_share = WHOLE_WINDOW, entered_share = 0;
    if (visitor->current.stamp == now.stamp) {
        left_share = visitor->current.share;
        Visit visit = {now.stamp, left, left_share - now.rest};
        entered_share = exchange_visits(memory, visitor, visit, entered);
    } else {
        Visit visit = {now.stamp, left, left_share - now.rest};
        visitor->left[first_place_of(left) & visitor->mask] = visit;
        visitor->used = 1;
    }
    visitor->current = (Visit){now.stamp, entered, entered_share + now.rest};
    add_change(memory, histogram, (Change){left, now.window, left_share, left_share - now.rest});
    add_change(memory, histogram,
               (Change){entered, now.window, entered_share, entered_share + now.rest});
}

#endif
