#include "cursor.h"

#include <stdlib.h>

/* How many runs ahead to ask the memory for: a window's runs lie far apart. */
enum { LOOK_AHEAD = 16 };

/* A counting sort, which keeps the order of states. `ending` is zeroed room for each window. */
static void sort_by_start(window_cursor *cursor, uint32_t *ending) {
    const mbg_text_runs *runs = &cursor->runs;
    uint32_t *place = cursor->started;
    for (uint32_t run = 0; run < runs->count; run++) {
        place[runs->first[run]]++;
        ending[runs->stop[run]]++;
    }
    uint32_t begun = 0, ended = 0;
    for (uint32_t window = 0; window < runs->windows; window++) {
        uint32_t starting = place[window];
        place[window] = begun;
        begun += starting;
        ended += ending[window];
        if (begun - ended > cursor->widest)
            cursor->widest = begun - ended;
    }
    for (uint32_t run = 0; run < runs->count; run++)
        cursor->by_start[place[runs->first[run]]++] = run;
}

bool cursor_open(window_cursor *cursor, const mbg_text_runs *runs) {
    cursor->runs = *runs;
    cursor->by_start = calloc((size_t)runs->count + LOOK_AHEAD, sizeof(uint32_t));
    cursor->started = calloc((size_t)runs->windows + 1, sizeof(uint32_t));
    uint32_t *ending = calloc((size_t)runs->windows + 1, sizeof(uint32_t));
    if (cursor->by_start && cursor->started && ending) {
        sort_by_start(cursor, ending);
        cursor->entries = calloc(cursor->widest + 1, sizeof(window_entry));
        cursor->spare = calloc(cursor->widest + 1, sizeof(window_entry));
    }
    free(ending);
    return cursor->entries && cursor->spare;
}

static window_entry starting_entry(const window_cursor *cursor, size_t position) {
    const mbg_text_runs *runs = &cursor->runs;
    uint32_t run = cursor->by_start[position], later = cursor->by_start[position + LOOK_AHEAD];
    __builtin_prefetch(runs->state + later);
    __builtin_prefetch(runs->stop + later);
    __builtin_prefetch(runs->probability + later);
    __builtin_prefetch(runs->error + later);
    return (window_entry){runs->state[run], runs->stop[run], runs->probability[run],
                          runs->error[run]};
}

/* Merges the entries that go on with those that start. */
void cursor_advance(window_cursor *cursor) {
    uint32_t window = cursor->upcoming++;
    const window_entry *old = cursor->entries, *old_end = old + cursor->count;
    window_entry *merged = cursor->spare;
    size_t count = 0;

    uint32_t position = window ? cursor->started[window - 1] : 0;
    for (; position < cursor->started[window]; position++) {
        window_entry starting = starting_entry(cursor, position);
        for (; old < old_end && old->state < starting.state; old++) {
            merged[count] = *old;
            count += old->stop > window;
        }
        merged[count++] = starting;
    }
    for (; old < old_end; old++) {
        merged[count] = *old;
        count += old->stop > window;
    }
    cursor->spare = cursor->entries;
    cursor->entries = merged;
    cursor->count = count;
}

void cursor_close(window_cursor *cursor) {
    free(cursor->by_start);
    free(cursor->started);
    free(cursor->entries);
    free(cursor->spare);
}
