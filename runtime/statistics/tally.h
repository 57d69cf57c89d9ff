/* What one monitor has summed for one run. It is exported and merged with the run's totals. */
#ifndef TALLY_H
#define TALLY_H

#include "statistics/key_table.h"
#include "statistics/wide.h"

typedef struct Tally Tally;

typedef struct {
    size_t sum_count;
    size_t key_words; /* of the table, or 0 for none */
    size_t sums_per_key;
    uint64_t table_budget;        /* in bytes, apart from the run's budget */
    void (*after_merge)(Tally *); /* may be NULL */
} TallyShape;

/* All of it is whole numbers that merge by addition, so that the order does not matter. */
struct Tally {
    TallyShape shape;
    Wide *sums;
    KeyTable table;
    Memory memory; /* of the table */
};

#endif
