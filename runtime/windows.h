/* Sums over trajectories, window by window, touched only where a stay begins and ends.
 *
 * They are integers, so that their order does not matter. A row has an entry for each window and
 * one more, in which the last stays end. */
#ifndef WINDOWS_H
#define WINDOWS_H

#include "wide.h"

/* A time in units of 2^-32 of a window. */
typedef uint64_t Moment;

#define WHOLE_WINDOW (UINT64_C(1) << 32)

INLINE uint32_t window_of(Moment moment) {
    return (uint32_t)(moment >> 32);
}

INLINE uint32_t fraction_of(Moment moment) {
    return (uint32_t)moment;
}

/* The shares of one window that trajectories spent in some condition.
 *
 * A stay counts as whole in each window from that of its start up to that of its end, left out:
 * `whole` is the change in their number. `sum` and `squares` correct this, and may wrap round. */
typedef struct {
    uint64_t whole;
    uint64_t sum;
    Wide squares;
} Cell;

/* `earlier` is the share of the first window that this trajectory has already spent so. */
INLINE void add_stay(Cell *row, Moment start, Moment end, uint32_t earlier) {
    Cell *first = &row[window_of(start)], *last = &row[window_of(end)];
    uint64_t crosses = first != last;
    uint64_t tail = fraction_of(end) & -crosses, head = (crosses << 32) + fraction_of(end) - tail;
    head -= fraction_of(start);

    Wide growth = wide_product(head, 2 * (uint64_t)earlier + head);
    growth.high -= crosses;
    first->whole++;
    first->sum -= fraction_of(start);
    wide_add(&first->squares, growth);
    last->whole--;
    last->sum += fraction_of(end);
    wide_add(&last->squares, widened(tail * tail));
}

/* The `earlier` of a later stay that starts in the window in which this one ends. */
INLINE uint32_t share_after(Moment start, Moment end, uint32_t earlier) {
    uint32_t crosses = window_of(start) != window_of(end);
    return fraction_of(end) + ((earlier - fraction_of(start)) & (crosses - 1));
}

INLINE void add_cell(Cell *cell, const Cell *other) {
    cell->whole += other->whole;
    cell->sum += other->sum;
    wide_add(&cell->squares, other->squares);
}

/* TH is held in units of 2^-40 bits. */
#define LEVEL_UNIT 0x1p-40

typedef struct {
    Wide sum;
    Wide squares;
} Moments;

/* As a Cell, for a quantity with a level: the averages of TH that trajectories had in a window. */
typedef struct {
    Moments whole;
    Moments correction;
} LevelCell;

INLINE void add_moments(Moments *moments, Moments other) {
    wide_add(&moments->sum, other.sum);
    wide_add(&moments->squares, other.squares);
}

INLINE void subtract_moments(Moments *moments, Moments other) {
    wide_subtract(&moments->sum, other.sum);
    wide_subtract(&moments->squares, other.squares);
}

INLINE Moments moments_of(uint64_t x) {
    return (Moments){widened(x), wide_product(x, x)};
}

INLINE uint64_t over_share(uint64_t level, uint64_t share) {
    Wide product = wide_product(level, share);
    return product.high << 32 | product.low >> 32;
}

/* A trajectory's stays follow one another without gaps. `earlier` is what those before this one
 * gave to its first window; the result is the same for the next. */
INLINE uint64_t add_level_stay(LevelCell *row, Moment start, Moment end, uint64_t level,
                               uint64_t earlier) {
    LevelCell *first = &row[window_of(start)], *last = &row[window_of(end)];
    if (first == last) {
        return earlier + over_share(level, end - start);
    }
    Moments whole = moments_of(level);
    Moments correction = moments_of(earlier + over_share(level, WHOLE_WINDOW - fraction_of(start)));
    subtract_moments(&correction, whole);
    add_moments(&first->correction, correction);
    add_moments(&first->whole, whole);
    subtract_moments(&last->whole, whole);
    return over_share(level, fraction_of(end));
}

#endif
