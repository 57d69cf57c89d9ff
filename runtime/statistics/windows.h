/* Sums over trajectories, window by window, touched only when something changes.
 *
 * A trajectory is counted as if its present condition were to last for ever. When that ends, its
 * share of the current window is corrected, and one entry changes the count for all later windows.
 *
 * The sums are integers, so that their order does not matter; parts of them may wrap round. A row
 * has an entry for each window, and a spare for the time that is left after the last. */
#ifndef WINDOWS_H
#define WINDOWS_H

#include <string.h>

#include "statistics/wide.h"

/* Shares of a window are in units of 2^-31, so that their squares fit in 64 bits. */
enum { SHARE_BITS = 31 };
#define WHOLE_WINDOW (UINT32_C(1) << SHARE_BITS)

#define NO_WINDOW UINT32_MAX

/* When something changes. */
typedef struct {
    uint32_t window;
    uint32_t rest; /* of the window: above 0, and up to all of it */
} Moment;

/* A time in ticks, in the unit of shares. `origin` is the start of the first window in that unit.
 */
INLINE uint64_t whole_time(double ticks, uint64_t origin) {
    return (uint64_t)(int64_t)(ticks * WHOLE_WINDOW) - origin;
}

INLINE Moment moment_at(double ticks, uint64_t origin) {
    uint64_t time = whole_time(ticks, origin);
    return (Moment){(uint32_t)(time >> SHARE_BITS), WHOLE_WINDOW - (uint32_t)(time % WHOLE_WINDOW)};
}

/* One trajectory's share in some condition, of the window in which that last changed. */
typedef struct {
    uint32_t window;
    uint32_t share;
} Share;

INLINE void clear_shares(Share *shares, size_t count) {
    memset(shares, 0xff, count * sizeof *shares); /* sets each window to NO_WINDOW */
}

/* The trajectory enters the condition or leaves it. Returns the share that it had before. */
INLINE uint32_t update_share(Share *share, Moment now, bool enters) {
    /* Masks stand in for branches that could not be predicted. */
    uint32_t leaves = (uint32_t)enters - 1, is_known = -(uint32_t)(share->window == now.window);
    uint32_t before = (share->share & is_known) | (WHOLE_WINDOW & leaves & ~is_known);
    *share = (Share){now.window, before + ((now.rest ^ leaves) - leaves)};
    return before;
}

typedef struct {
    Wide sum;
    Wide squares;
} Sums;

/* The shares of one window that trajectories spend in some condition. */
typedef struct {
    uint64_t later; /* the change in the number of those that spend all later windows in it */
    uint64_t sum;
    Wide squares;
} Cell;

/* A trajectory enters the condition, so that its share grows, or else leaves it. */
INLINE void change_share(Cell *cell, uint32_t before, uint32_t after, bool enters) {
    int64_t growth = (int64_t)after - before;
    cell->later += 2 * (uint64_t)enters - 1;
    cell->sum += (uint64_t)growth;
    wide_add(&cell->squares, wide_product(growth, (int64_t)after + before));
}

/* As update_share and change_share, together, but quicker, for a node. Its `mark`, at first 0,
 * is the start of its latest flip's window plus the time there that went to the state it left. */
INLINE void add_flip(Cell *cell, uint64_t *mark, uint64_t time, uint64_t rises) {
    uint64_t start = time & -(uint64_t)WHOLE_WINDOW, falls = rises - 1;
    uint64_t earlier = (*mark > start ? *mark : start) - start; /* in the state that is entered */
    uint64_t rest = start + WHOLE_WINDOW - time;
    *mark = time - earlier;
    cell->later += falls | 1;
    cell->sum += (rest ^ falls) - falls;
    uint64_t both_shares = 2 * earlier + rest + (falls << (SHARE_BITS + 1));
    wide_add(&cell->squares, widened((int64_t)(rest * both_shares)));
}

INLINE Sums whole_shares(uint64_t count) {
    return (Sums){widened((int64_t)(count * WHOLE_WINDOW)),
                  wide_product((int64_t)count, INT64_C(1) << 2 * SHARE_BITS)};
}

/* So many trajectories enter the condition at the start of the window. */
INLINE Cell whole_cell(uint64_t count) {
    return (Cell){count, count * WHOLE_WINDOW, whole_shares(count).squares};
}

INLINE Sums one_share(uint32_t share) {
    return (Sums){wide_of(0, share), wide_of(0, (uint64_t)share * share)};
}

INLINE bool is_empty(const Cell *cell) {
    return !(cell->later | cell->sum | low_word(cell->squares) | high_word(cell->squares));
}

INLINE void add_cell(Cell *cell, Cell other) {
    cell->later += other.later;
    cell->sum += other.sum;
    wide_add(&cell->squares, other.squares);
}

/* A window's sums. `whole` is the sum of `later` over the windows before it. */
INLINE Sums shares_in(Cell cell, uint64_t whole) {
    Sums shares = whole_shares(whole);
    wide_add(&shares.sum, widened((int64_t)cell.sum));
    wide_add(&shares.squares, cell.squares);
    return shares;
}

/* TH is held in units of 2^-40 bits. */
#define LEVEL_UNIT 0x1p-40

INLINE int64_t level_of(double transition_entropy) {
    return (int64_t)(transition_entropy / LEVEL_UNIT + 0.5);
}

/* As a Cell, for a quantity with a level: the averages of TH that trajectories have in a window. */
typedef struct {
    Sums later;
    Sums now;
} LevelCell;

INLINE void add_sums(Sums *sums, Sums other) {
    wide_add(&sums->sum, other.sum);
    wide_add(&sums->squares, other.squares);
}

INLINE void replace_term(Sums *sums, int64_t before, int64_t after) {
    wide_add(&sums->sum, widened(after - before));
    wide_add(&sums->squares, wide_product(after - before, after + before));
}

/* What a level adds to a window's average over some share of it. */
INLINE int64_t over_share(int64_t level, uint32_t share) {
    /* The factors are scaled so that the product's high word is the answer. */
    return (int64_t)high_word(wide_product(4 * level, (int64_t)share << (62 - SHARE_BITS)));
}

/* A trajectory's level changes. Returns its average over the window, which was `before`. */
INLINE int64_t change_level(LevelCell *row, Moment now, int64_t before, int64_t earlier,
                            int64_t level) {
    int64_t after = before + over_share(level, now.rest) - over_share(earlier, now.rest);
    replace_term(&row[now.window].now, before, after);
    replace_term(&row[now.window].later, earlier, level);
    return after;
}

#endif
