#include "histogram.h"

#include <stdlib.h>
#include <string.h>

bool add_categories(Memory *memory, Histogram *histogram, size_t count) {
    while (histogram->uses.count < count) {
        uint32_t *use = append(memory, &histogram->uses, 1, sizeof *use);
        if (!use) {
            return false;
        }
        *use = 0;
    }
    return true;
}

Cell *row_of(Memory *memory, Histogram *histogram, uint32_t category) {
    uint32_t *use = (uint32_t *)histogram->uses.items + category;
    if (!(*use & HAS_ROW)) {
        Cell *row = append(memory, &histogram->rows, 1, row_size(histogram));
        if (!row) {
            return NULL;
        }
        memset(row, 0, row_size(histogram));
        *use = HAS_ROW + (uint32_t)(histogram->rows.count - 1);
    }
    return row_in_use(histogram, *use);
}

void log_stay(Memory *memory, Histogram *histogram, Stay stay) {
    if (histogram->stays.count >= UINT32_MAX) {
        memory->status = MBG_NO_MEMORY;
        return;
    }
    Stay *logged = append(memory, &histogram->stays, 1, sizeof stay);
    if (logged) {
        *logged = stay;
        if (++((uint32_t *)histogram->uses.items)[stay.category] >= histogram->row_length) {
            row_of(memory, histogram, stay.category);
        }
    }
}

void release_histogram(Memory *memory, Histogram *histogram) {
    release_array(memory, &histogram->uses, sizeof(uint32_t));
    release_array(memory, &histogram->rows, row_size(histogram));
    release_array(memory, &histogram->stays, sizeof(Stay));
}

/* One pass over the categories, each summed in turn in one scratch row. */
typedef struct {
    const Histogram *histogram;
    uint32_t from;
    RunVisitor *visit;
    void *context;
    uint32_t *latest_stay;   /* by category: its last logged stay + 1, or 0 */
    uint32_t *previous_stay; /* by stay: the same for the one before it */
    Cell *row;
    uint32_t *touched; /* the windows of `row` in which something starts or ends */
} Sweep;

static void link_stays(Sweep *sweep) {
    const Stay *stays = sweep->histogram->stays.items;
    for (uint32_t i = 0; i < sweep->histogram->stays.count; i++) {
        if (window_of(stays[i].end) >= sweep->from) {
            sweep->previous_stay[i] = sweep->latest_stay[stays[i].category];
            sweep->latest_stay[stays[i].category] = i + 1;
        }
    }
}

static int compare_windows(const void *a, const void *b) {
    uint32_t left = *(const uint32_t *)a, right = *(const uint32_t *)b;
    return (left > right) - (left < right);
}

/* Fills the scratch row, and returns the number of touched windows: in order, with repeats. */
static size_t gather(Sweep *sweep, uint32_t category) {
    const Histogram *histogram = sweep->histogram;
    uint32_t use = ((const uint32_t *)histogram->uses.items)[category];
    size_t count = 0;
    if (use & HAS_ROW) {
        memcpy(sweep->row, row_in_use(histogram, use), row_size(histogram));
        for (; count < histogram->row_length; count++) {
            sweep->touched[count] = (uint32_t)count;
        }
    }
    for (uint32_t at = sweep->latest_stay[category]; at; at = sweep->previous_stay[at - 1]) {
        const Stay *stay = (const Stay *)histogram->stays.items + (at - 1);
        add_stay(sweep->row, stay->start, stay->end, stay->earlier);
        if (!(use & HAS_ROW)) {
            sweep->touched[count++] = window_of(stay->start);
            sweep->touched[count++] = window_of(stay->end);
        }
    }
    if (!(use & HAS_ROW) && count > 2) {
        qsort(sweep->touched, count, sizeof *sweep->touched, compare_windows);
    }
    return count;
}

static void report(const Sweep *sweep, uint32_t category, uint32_t first, uint32_t stop,
                   Moments shares) {
    first = first > sweep->from ? first : sweep->from;
    if (first < stop && shares.sum.low) {
        sweep->visit(sweep->context, category, first, stop, shares);
    }
}

/* Equal neighbours are joined, so that the runs do not depend on whether there was a row. */
static void sweep_category(Sweep *sweep, uint32_t category) {
    size_t count = gather(sweep, category);
    uint64_t whole = 0;
    uint32_t first = 0, next = 0;
    Moments current = {0};
    for (size_t i = 0; i < count; i++) {
        uint32_t window = sweep->touched[i];
        uint32_t stop = i + 1 < count ? sweep->touched[i + 1] : window + 1;
        /* The touched window, then one that stands for the untouched ones after it. */
        for (next = window; next < stop && next <= window + 1; next++) {
            Moments shares = shares_in(&sweep->row[next], &whole);
            sweep->row[next] = (Cell){0};
            if (memcmp(&shares, &current, sizeof shares)) {
                report(sweep, category, first, next, current);
                first = next;
                current = shares;
            }
        }
    }
    report(sweep, category, first, next, current);
}

static bool has_sums(const Sweep *sweep, uint32_t category) {
    const uint32_t *uses = sweep->histogram->uses.items;
    return sweep->latest_stay[category] || uses[category] & HAS_ROW;
}

static void sweep_by_key(Memory *scratch, Sweep *sweep, const KeyTable *keys) {
    uint32_t *order, count = 0;
    if (!ALLOCATE(scratch, order, sweep->histogram->uses.count)) {
        return;
    }
    for (uint32_t category = 0; category < sweep->histogram->uses.count; category++) {
        if (has_sums(sweep, category)) {
            order[count++] = category;
        }
    }
    sort_by_key(scratch, keys, order, count);
    for (uint32_t i = 0; i < count; i++) {
        sweep_category(sweep, order[i]);
    }
}

mbg_status visit_runs(const Histogram *histogram, const KeyTable *keys, uint32_t from,
                      RunVisitor *visit, void *context) {
    Sweep sweep = {.histogram = histogram, .from = from, .visit = visit, .context = context};
    Memory scratch = {0};
    ALLOCATE(&scratch, sweep.latest_stay, histogram->uses.count);
    ALLOCATE(&scratch, sweep.previous_stay, histogram->stays.count);
    ALLOCATE(&scratch, sweep.row, histogram->row_length);
    ALLOCATE(&scratch, sweep.touched, 2 * histogram->row_length);
    if (!scratch.status) {
        link_stays(&sweep);
        if (keys) {
            sweep_by_key(&scratch, &sweep, keys);
        } else {
            for (uint32_t category = 0; category < histogram->uses.count; category++) {
                sweep_category(&sweep, category);
            }
        }
    }
    release_memory(&scratch);
    return scratch.status;
}
