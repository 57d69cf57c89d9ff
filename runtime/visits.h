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

/* The latest move, which in most windows is the only one. */
typedef struct {
    uint64_t stamp;
    uint32_t left;
    uint32_t left_share;
    uint32_t entered;
    uint32_t entered_share;
} Visitor;

enum { FIRST_VISITS = 4 };

/* The earlier moves in that window: a hash table, about half full at most. One that outgrows
 * `first_visits` is paid for from the budget. */
typedef struct {
    uint64_t stamp;
    Visit *visits;
    uint32_t size;
    uint32_t used;
} Diary;

typedef struct {
    Visitor visitor[LANES];
    Diary diary[LANES];
    Visit first_visits[LANES][FIRST_VISITS];
} Visitors;

void release_visitors(Memory *memory, Visitors *visitors);

/* Before another move in the same window: notes what the latest one left, and returns the share
 * that has been spent in the category that is entered. */
uint32_t recall_share(Memory *memory, Visitors *visitors, unsigned lane, uint32_t entered);

INLINE void start_visitor(Memory *memory, Histogram *histogram, Visitor *visitor,
                          uint32_t category) {
    *visitor = (Visitor){.entered = category};
    add_change(memory, histogram, (Change){category, 0, 0, WHOLE_WINDOW}, true);
}

INLINE void move_visitor(Memory *memory, Histogram *histogram, Visitors *visitors, unsigned lane,
                         Moment now, uint32_t entered) {
    Visitor *visitor = &visitors->visitor[lane];
    uint32_t left = visitor->entered, left_share = WHOLE_WINDOW, entered_share = 0;
    if (visitor->stamp == now.stamp) {
        left_share = visitor->entered_share;
        entered_share = recall_share(memory, visitors, lane, entered);
    }
    Change leaving = {left, now.window, left_share, left_share - now.rest};
    Change entering = {entered, now.window, entered_share, entered_share + now.rest};
    *visitor = (Visitor){now.stamp, left, leaving.after, entered, entering.after};
    add_change(memory, histogram, leaving, false);
    add_change(memory, histogram, entering, true);
}

#endif
