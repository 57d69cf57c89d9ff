/* Window sums for categories, such as output states, of which there may be millions.
 *
 * Most of a large model's states are seen once or twice, so a category's stays are only logged at
 * first. When they take as much room as a row of cells would, it is given that row. */
#ifndef HISTOGRAM_H
#define HISTOGRAM_H

#include "key_table.h"
#include "windows.h"

typedef struct {
    Moment start;
    Moment end;
    uint32_t category;
    uint32_t earlier;
} Stay;

/* A category's use is the count of its logged stays, or this flag with the number of its row. */
#define HAS_ROW UINT32_C(0x80000000)

typedef struct {
    size_t row_length;
    Array uses;
    Array rows;
    Array stays;
} Histogram;

/* Called for each stretch of windows, `first` to `stop` - 1, in which a category has these sums. */
typedef void RunVisitor(void *context, uint32_t category, uint32_t first, uint32_t stop,
                        Moments shares);

static inline size_t row_size(const Histogram *histogram) {
    return histogram->row_length * sizeof(Cell);
}

static inline Cell *row_in_use(const Histogram *histogram, uint32_t use) {
    return (Cell *)histogram->rows.items + (use - HAS_ROW) * histogram->row_length;
}

/* Makes sure that categories below `count` exist. */
bool add_categories(Memory *memory, Histogram *histogram, size_t count);

/* The category's row, new if need be, or NULL when memory fails. */
Cell *row_of(Memory *memory, Histogram *histogram, uint32_t category);

void log_stay(Memory *memory, Histogram *histogram, Stay stay);

INLINE void add_category_stay(Memory *memory, Histogram *histogram, Stay stay) {
    uint32_t use = ((const uint32_t *)histogram->uses.items)[stay.category];
    if (use & HAS_ROW) {
        add_stay(row_in_use(histogram, use), stay.start, stay.end, stay.earlier);
    } else {
        log_stay(memory, histogram, stay);
    }
}

/* Visits the stretches with a share above zero, in windows `from` and later. Categories come in
 * the order of their `keys`, or else of their numbers. */
mbg_status visit_runs(const Histogram *histogram, const KeyTable *keys, uint32_t from,
                      RunVisitor *visit, void *context);

/* The sums of a window, given the whole stays up to the one before, which this updates. */
INLINE Moments shares_in(const Cell *cell, uint64_t *whole) {
    *whole += cell->whole;
    return (Moments){widened(cell->sum + *whole * WHOLE_WINDOW),
                     {cell->squares.low, cell->squares.high + *whole}};
}

void release_histogram(Memory *memory, Histogram *histogram);

#endif
