#include "statistics/stretches.h"

#include <stdlib.h>

/* Looking at this many cells of a row costs about as much as sorting one more window. */
enum { CELLS_PER_SORTED = 8, MOST_SORTED_BY_INSERTION = 32 };

enum { CHANGES_AHEAD = 2 * PREFETCH_DISTANCE };

/* One pass over some categories, each summed in turn in one scratch row. */
typedef struct {
    const Histogram *histogram;
    uint32_t from;
    StretchCallback *callback;
    void *context;
    uint32_t *first_change; /* by category: where its part of `by_category` starts */
    uint32_t *by_category;  /* the numbers of the logged changes */
    Cell *row;
    uint32_t *touched; /* the windows of `row` in which something starts or ends */
    Stretch *stretches;
    size_t stretch_count;
} Sweep;

/* A counting sort. Returns false when memory fails. */
static bool sort_changes(Memory *scratch, Sweep *sweep) {
    ALLOCATE(scratch, sweep->first_change, sweep->histogram->uses.count + 1);
    if (!ALLOCATE(scratch, sweep->by_category,
                  sweep->histogram->changes.count + 2 + CHANGES_AHEAD)) {
        return false;
    }
    const Change *changes = sweep->histogram->changes.items;
    uint32_t count = (uint32_t)sweep->histogram->changes.count, *places = sweep->first_change;
    for (uint32_t i = 0; i < count; i++) {
        places[changes[i].category]++;
    }
    for (size_t category = 0; category < sweep->histogram->uses.count; category++) {
        places[category + 1] += places[category];
    }
    for (uint32_t i = count; i--;) {
        sweep->by_category[--places[changes[i].category]] = i;
    }
    return true;
}

static int compare_windows(const void *a, const void *b) {
    uint32_t left = *(const uint32_t *)a, right = *(const uint32_t *)b;
    return (left > right) - (left < right);
}

static void sort_windows(uint32_t *windows, size_t count) {
    if (count > MOST_SORTED_BY_INSERTION) {
        qsort(windows, count, sizeof *windows, compare_windows);
        return;
    }
    for (size_t i = 1; i < count; i++) {
        uint32_t window = windows[i];
        size_t at = i;
        for (; at && windows[at - 1] > window; at--) {
            windows[at] = windows[at - 1];
        }
        windows[at] = window;
    }
}

/* Fills the scratch row, and returns the number of touched windows: in order, with repeats. */
static size_t gather(Sweep *sweep, uint32_t category) {
    const Histogram *histogram = sweep->histogram;
    const Change *changes = histogram->changes.items;
    uint32_t use = ((const uint32_t *)histogram->uses.items)[category];
    uint32_t first = sweep->first_change[category], stop = sweep->first_change[category + 1];
    bool is_dense = use & HAS_ROW || stop - first > histogram->row_length / CELLS_PER_SORTED;
    size_t count = 0;
    if (use & HAS_ROW) {
        memcpy(sweep->row, row_in_use(histogram, use), row_size(histogram));
    }
    for (uint32_t at = first; at < stop; at++) {
        __builtin_prefetch(&changes[sweep->by_category[at + CHANGES_AHEAD]]);
        const Change *change = &changes[sweep->by_category[at]];
        change_share(&sweep->row[change->window], change->before, change->after, is_entry(change));
        sweep->touched[count] = change->window;
        count += !is_dense;
    }
    sort_windows(sweep->touched, count);
    for (uint32_t window = 0; is_dense && window < histogram->row_length; window++) {
        sweep->touched[count] = window;
        count += !is_empty(&sweep->row[window]);
    }
    return count;
}

/* The latest stretch may yet grow, and so stays behind. */
static void hand_over(Sweep *sweep) {
    sweep->callback(sweep->context, sweep->stretches, sweep->stretch_count - 1);
    sweep->stretches[0] = sweep->stretches[sweep->stretch_count - 1];
    sweep->stretch_count = 1;
}

/* Equal neighbours are joined, so that the stretches do not depend on whether there was a row. */
INLINE void add_stretch(Sweep *sweep, uint32_t category, uint32_t first, uint32_t stop,
                        Sums shares) {
    Stretch *next = &sweep->stretches[sweep->stretch_count];
    uint64_t sum = low_word(shares.sum);
    first = first > sweep->from ? first : sweep->from;
    bool is_present = (first < stop) & (sum != 0);
    if (sweep->stretch_count && (next[-1].sum == sum) & is_present & (next[-1].stop == first) &&
        next[-1].category == category && are_equal_wides(next[-1].squares, shares.squares)) {
        next[-1].stop = stop;
        return;
    }
    next->category = category;
    next->first = first;
    next->stop = stop;
    next->sum = sum;
    next->squares = shares.squares;
    sweep->stretch_count += is_present;
    if (sweep->stretch_count == STRETCHES_AT_ONCE) {
        hand_over(sweep);
    }
}

/* Most states of a large network are entered once and left once, which needs no row. */
INLINE bool sweep_single_visit(Sweep *sweep, uint32_t category) {
    const Histogram *histogram = sweep->histogram;
    uint32_t use = ((const uint32_t *)histogram->uses.items)[category];
    if (use != 2) {
        return false;
    }
    const uint32_t *numbers = &sweep->by_category[sweep->first_change[category]];
    const Change *entry = (const Change *)histogram->changes.items + numbers[0];
    const Change *exit = (const Change *)histogram->changes.items + numbers[1];
    __builtin_prefetch((const Change *)histogram->changes.items + numbers[CHANGES_AHEAD]);
    __builtin_prefetch((const Change *)histogram->changes.items + numbers[CHANGES_AHEAD + 1]);
    uint32_t first = entry->window, last = exit->window;
    if (is_entry(exit) | (last + 1 == histogram->row_length)) {
        return false;
    }
    uint32_t first_stop = first < last ? first + 1 : first;
    add_stretch(sweep, category, first, first_stop, one_share(entry->after));
    add_stretch(sweep, category, first_stop, last, one_share(WHOLE_WINDOW));
    add_stretch(sweep, category, last, last + 1, one_share(exit->after));
    return true;
}

static void sweep_category(Sweep *sweep, uint32_t category) {
    if (sweep_single_visit(sweep, category)) {
        return;
    }
    size_t count = gather(sweep, category);
    uint32_t windows = (uint32_t)sweep->histogram->row_length - 1;
    uint64_t whole = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t window = sweep->touched[i], next = i + 1 < count ? sweep->touched[i + 1] : windows;
        if (window < next) {
            Cell *cell = &sweep->row[window];
            if (window >= sweep->from) {
                add_stretch(sweep, category, window, window + 1, shares_in(*cell, whole));
            }
            whole += cell->later;
            *cell = (Cell){0};
            if (next > sweep->from) {
                add_stretch(sweep, category, window + 1, next, whole_shares(whole));
            }
        }
    }
    sweep->row[windows] = (Cell){0};
}

/* Lists by key the categories that may have a share in windows `from` and later, and counts them.
 */
static uint32_t list_by_key(Memory *scratch, const Sweep *sweep, const KeyTable *keys,
                            uint32_t *order) {
    const Histogram *histogram = sweep->histogram;
    const Change *changes = histogram->changes.items;
    const uint32_t *uses = histogram->uses.items;
    uint32_t count = 0;
    /* First, for each category, the logged visits that last until `from` or longer. */
    for (size_t i = 0; i < histogram->changes.count; i++) {
        bool enters = is_entry(&changes[i]);
        order[changes[i].category] += enters - (!enters & (changes[i].window < sweep->from));
    }
    for (uint32_t category = 0; category < histogram->uses.count; category++) {
        if (order[category] || uses[category] & HAS_ROW) {
            order[count++] = category;
        }
    }
    sort_by_key(scratch, keys, order, count);
    return count;
}

/* The last window alone needs no sorting of the changes, but only one cell for each category. */
static void sweep_last_window(Memory *scratch, Sweep *sweep, const uint32_t *order, size_t count) {
    const Histogram *histogram = sweep->histogram;
    uint32_t last = sweep->from, *places;
    Cell *cells; /* their `later` is that of the earlier windows; the first is for all others */
    ALLOCATE(scratch, cells, count + 1);
    if (!ALLOCATE(scratch, places, histogram->uses.count)) {
        return;
    }
    for (size_t i = 0; i < count; i++) {
        places[order[i]] = (uint32_t)i + 1;
    }
    const Change *changes = histogram->changes.items;
    for (size_t i = 0; i < histogram->changes.count; i++) {
        Change change = changes[i];
        Cell *cell = &cells[places[change.category]];
        uint64_t later = cell->later;
        if (change.window == last) {
            change_share(cell, change.before, change.after, true);
        }
        cell->later = later + (change.window < last ? 2 * (uint64_t)is_entry(&change) - 1 : 0);
    }
    for (size_t i = 0; i < count; i++) {
        Cell cell = cells[i + 1];
        uint64_t whole = cell.later;
        uint32_t use = ((const uint32_t *)histogram->uses.items)[order[i]];
        if (use & HAS_ROW) {
            const Cell *row = row_in_use(histogram, use);
            for (uint32_t window = 0; window < last; window++) {
                whole += row[window].later;
            }
            add_cell(&cell, row[last]);
        }
        add_stretch(sweep, order[i], last, last + 1, shares_in(cell, whole));
    }
}

static void sweep_in_order(Sweep *sweep, const KeyTable *keys, const uint32_t *order,
                           size_t count) {
    const Change *changes = sweep->histogram->changes.items;
    const uint32_t *uses = sweep->histogram->uses.items;
    /* This order is far from that in memory, so each stage of a look-up is asked for ahead. */
    for (size_t i = 0; i < count; i++) {
        if (changes && i + 3 * PREFETCH_DISTANCE < count) {
            __builtin_prefetch(&uses[order[i + 3 * PREFETCH_DISTANCE]]);
            __builtin_prefetch(&sweep->first_change[order[i + 3 * PREFETCH_DISTANCE]]);
            __builtin_prefetch(
                &sweep->by_category[sweep->first_change[order[i + 2 * PREFETCH_DISTANCE]]]);
            const uint32_t *numbers =
                &sweep->by_category[sweep->first_change[order[i + PREFETCH_DISTANCE]]];
            __builtin_prefetch(&changes[numbers[0]]);
            __builtin_prefetch(&changes[numbers[1]]);
            __builtin_prefetch(key_at(keys, order[i]));
        }
        sweep_category(sweep, order[i]);
    }
}

mbg_status for_each_stretch(const Histogram *histogram, const KeyTable *keys, uint32_t from,
                            StretchCallback *callback, void *context) {
    Sweep sweep = {.histogram = histogram, .from = from, .callback = callback, .context = context};
    /* Changes are numbered in 32 bits. */
    Memory scratch = {.status = histogram->changes.count < UINT32_MAX ? MBG_OK : MBG_NO_MEMORY};
    ALLOCATE(&scratch, sweep.row, histogram->row_length);
    ALLOCATE(&scratch, sweep.touched, histogram->row_length + 1);
    ALLOCATE(&scratch, sweep.stretches, STRETCHES_AT_ONCE);
    uint32_t *order;
    if (keys && ALLOCATE(&scratch, order, histogram->uses.count)) {
        uint32_t count = list_by_key(&scratch, &sweep, keys, order);
        if (from == histogram->row_length - 2) {
            sweep_last_window(&scratch, &sweep, order, count);
        } else if (sort_changes(&scratch, &sweep)) {
            sweep_in_order(&sweep, keys, order, count);
        }
    } else if (sort_changes(&scratch, &sweep)) {
        for (uint32_t category = 0; category < histogram->uses.count; category++) {
            sweep_category(&sweep, category);
        }
    }
    if (!scratch.status) {
        callback(context, sweep.stretches, sweep.stretch_count);
    }
    release_memory(&scratch);
    return scratch.status;
}
