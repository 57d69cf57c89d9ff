/* An event: the times at which a formula turns true. */
#include "monitors/formula.h"
#include "run.h"

/* First times are counted in bins, which are made wider whenever too many of them are in use. So
 * their number is bounded, and their width follows from the times alone, in whatever order.
 *
 * A time's code is the first bits of its double. A bin's key is its first code, with the number of
 * bits that differ within it in the top byte. */
enum { MOST_BINS = 1 << 14, BIN_BITS_STEP = 2, BIN_BITS_AT = 56 };
enum { BIN_COUNT, BIN_OFFSETS, BIN_SUMS };

typedef struct {
    Monitor monitor;
    Plane was_true;
    Formula *formula;
    const double *by_state; /* for the lookup kernel */
    uint32_t most_listed;
    uint32_t occurrences[LANES];
    Plane is_done; /* the lanes that have had as many as are wanted */
} EventMonitor;

static uint64_t bin_key(uint64_t code, uint64_t bits) {
    return bits << BIN_BITS_AT | code >> bits << bits;
}

static uint64_t first_code(uint64_t key) {
    return key & ((UINT64_C(1) << BIN_BITS_AT) - 1);
}

static void rebin(Tally *tally, uint64_t bits) {
    KeyTable earlier = tally->table;
    /* Bins only ever join, so the table is filled anew in its own place. */
    tally->table.entries.count = 0;
    memset(earlier.slots.items, 0, earlier.slots.count * sizeof(uint32_t));
    for (size_t i = 0; i < earlier.entries.count; i++) {
        uint64_t code = first_code(*key_at(&earlier, i)), key = bin_key(code, bits);
        uint64_t sums[BIN_SUMS];
        memcpy(sums, sums_at(&earlier, i), sizeof sums);
        sums[BIN_OFFSETS] += sums[BIN_COUNT] * (code - first_code(key));
        add_to_sums(&tally->memory, &tally->table, &key, sums);
    }
}

static uint64_t bin_bits(const Tally *tally) {
    return tally->table.entries.count ? *key_at(&tally->table, 0) >> BIN_BITS_AT
                                      : MBG_EVENT_BIN_BITS;
}

static void limit_bins(Tally *tally) {
    while (tally->table.entries.count > MOST_BINS && !tally->memory.status) {
        rebin(tally, bin_bits(tally) + BIN_BITS_STEP);
    }
}

/* After a merge, the last bin is the other run's if its bins had another width. */
static void even_out_bins(Tally *tally) {
    size_t count = tally->table.entries.count;
    uint64_t ours = bin_bits(tally);
    uint64_t theirs = count ? *key_at(&tally->table, count - 1) >> BIN_BITS_AT : ours;
    if (ours != theirs && !tally->memory.status) {
        rebin(tally, ours > theirs ? ours : theirs);
    }
    limit_bins(tally);
}

static void note_occurrence(EventMonitor *event, unsigned lane, double time) {
    Monitor *monitor = &event->monitor;
    uint64_t digits, number = event->occurrences[lane]++;
    memcpy(&digits, &time, sizeof digits);
    set_lane(&event->is_done, lane, number + 1 >= event->most_listed);
    if (event->most_listed) {
        uint64_t key = (uint64_t)monitor->run->recorder.trajectory_of[lane] << 32 | number;
        add_to_tally(monitor, lane, &key, &digits);
        return;
    }
    Tally *tally = tally_in(monitor, lane);
    uint64_t code = ((digits >> (MBG_EVENT_DROPPED_BITS - 1)) + 1) / 2;
    uint64_t key = bin_key(code, bin_bits(tally));
    add_to_tally(monitor, lane, &key, (uint64_t[]){1, code - first_code(key)});
    limit_bins(tally);
    pass_on_failure(&monitor->run->memory, &tally->memory);
}

static void see_event_step(Monitor *monitor, const Step *step) {
    EventMonitor *event = (EventMonitor *)monitor;
    const Lanes *lanes = step->lanes;
    if (any_lane(step->fresh)) {
        event->was_true = without(event->was_true, step->fresh);
        event->is_done = without(event->is_done, step->fresh);
        EACH_LANE(lane, step->fresh) {
            event->occurrences[lane] = 0;
        }
    }
    Plane watched = without(lanes->running, event->is_done);
    Plane is_true = formula_truth(event->formula, lanes->network.state, watched);
    Plane turned = without(is_true, event->was_true);
    event->was_true = replaced(event->was_true, watched, is_true);
    if (any_lane(turned)) {
        EACH_LANE(lane, turned) {
            note_occurrence(event, lane, lanes->time.lane[lane]);
        }
    }
}

static void see_event_path(Monitor *monitor, const Path *path) {
    EventMonitor *event = (EventMonitor *)monitor;
    const double *values = event->by_state;
    if (path->is_first) {
        event->occurrences[0] = 0;
        set_lane(&event->is_done, 0, false);
        if (values[path->source] != 0) {
            note_occurrence(event, 0, 0);
        }
    }
    for (const Event *at = path->events; at < path->events_end && !has_lane(&event->is_done, 0);
         at++) {
        if (values[at->target] != 0 && values[at->source] == 0) {
            note_occurrence(event, 0, at->time);
        }
    }
}

mbg_status mbg_monitor_event(mbg_run *run, const mbg_formula *formula, uint32_t most_listed,
                             uint64_t budget) {
    EventMonitor *event;
    mbg_status status = can_add_monitor(run);
    if (status || !ALLOCATE(&run->memory, event, 1)) {
        return status ? status : run->memory.status;
    }
    event->formula = create_formula(&run->memory, formula);
    event->by_state = run->lookup_kernel ? formula_by_state(&run->memory, event->formula) : NULL;
    event->most_listed = most_listed;
    event->monitor =
        (Monitor){.see_step = see_event_step,
                  .see_path = see_event_path,
                  .tally = most_listed ? (TallyShape){0, 1, 1, budget, NULL}
                                       : (TallyShape){0, 1, BIN_SUMS, UINT32_MAX, even_out_bins}};
    return add_monitor(run, &event->monitor);
}
