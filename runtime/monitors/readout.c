/* A readout: a formula's average over the trajectories, in each window and at max_time. */
#include "monitors/formula.h"
#include "statistics/estimate.h"

/* How a readout's tally is laid out. */
typedef struct {
    Sums at_end;
    Wide bad_values;
    LevelCell windows[];
} ReadoutSums;

typedef struct {
    Monitor monitor;
    Formula *formula;
    const double *by_state; /* for the lookup kernel */
    double scale;           /* the units in a value of 1 */
    bool has_windows;
    struct {
        uint32_t window; /* of its latest change */
        int64_t average; /* over that window */
        int64_t level;
    } lanes[LANES];
} Readout;

static ReadoutSums *readout_sums(const Readout *readout, unsigned lane) {
    return (ReadoutSums *)tally_in(&readout->monitor, lane)->sums;
}

/* A value as a whole number of units. One that has none is counted, and taken for 0. */
INLINE int64_t in_units(const Readout *readout, unsigned lane, double value) {
    double units = value * readout->scale;
    if (fabs(units) <= (double)(INT64_C(1) << MBG_READOUT_BITS)) {
        return (int64_t)(units + copysign(0.5, units));
    }
    wide_add(&readout_sums(readout, lane)->bad_values, widened(1));
    return 0;
}

INLINE void note_value(Readout *readout, unsigned lane, double value, double time, bool is_first) {
    __typeof__(*readout->lanes) *known = &readout->lanes[lane];
    if (is_first) {
        known->window = NO_WINDOW;
        known->level = 0;
    }
    int64_t level = in_units(readout, lane, value);
    if (level != known->level) {
        Moment now = moment_at(time, 0);
        int64_t before = known->window == now.window ? known->average : known->level;
        known->average =
            change_level(readout_sums(readout, lane)->windows, now, before, known->level, level);
        known->window = now.window;
        known->level = level;
    }
}

static void note_last_value(Readout *readout, unsigned lane, double value) {
    replace_term(&readout_sums(readout, lane)->at_end, 0, in_units(readout, lane, value));
}

static void see_readout_step(Monitor *monitor, const Step *step) {
    Readout *readout = (Readout *)monitor;
    const Lanes *lanes = step->lanes;
    if (!readout->has_windows) {
        return;
    }
    const Plane *state = lanes->network.state;
    Plane changed = either(changed_inputs(readout->formula, state, lanes->running), step->fresh);
    if (any_lane(changed)) {
        const LaneDoubles *values = formula_values(readout->formula, state, changed);
        EACH_LANE(lane, changed) {
            note_value(readout, lane, values->lane[lane], lanes->time.lane[lane],
                       has_lane(&step->fresh, lane));
        }
    }
}

static void see_readout_ends(Monitor *monitor, const Lanes *lanes, Plane ended) {
    Readout *readout = (Readout *)monitor;
    const LaneDoubles *values = formula_values(readout->formula, lanes->network.state, ended);
    EACH_LANE(lane, ended) {
        note_last_value(readout, lane, values->lane[lane]);
    }
}

static void see_readout_path(Monitor *monitor, const Path *path) {
    Readout *readout = (Readout *)monitor;
    const double *values = readout->by_state;
    if (readout->has_windows && path->is_first) {
        note_value(readout, 0, values[path->source], 0, true);
    }
    for (const Event *at = path->events; readout->has_windows && at < path->events_end; at++) {
        if (values[at->target] != values[at->source]) {
            note_value(readout, 0, values[at->target], at->time, false);
        }
    }
    if (path->is_last) {
        note_last_value(readout, 0, values[path->target]);
    }
}

mbg_status mbg_monitor_readout(mbg_run *run, const mbg_formula *formula, double unit) {
    Readout *readout;
    mbg_status status = can_add_monitor(run);
    if (status || !ALLOCATE(&run->memory, readout, 1)) {
        return status ? status : run->memory.status;
    }
    readout->formula = create_formula(&run->memory, formula);
    readout->by_state =
        run->lookup_kernel ? formula_by_state(&run->memory, readout->formula) : NULL;
    readout->scale = 1 / unit;
    readout->has_windows = run->totals.shape.record & MBG_RECORD_OUTPUTS;
    size_t cells = readout->has_windows ? row_length(&run->totals) : 0;
    readout->monitor = (Monitor){
        .see_step = see_readout_step,
        .see_ends = see_readout_ends,
        .see_path = see_readout_path,
        .tally.sum_count = (sizeof(ReadoutSums) + cells * sizeof(LevelCell)) / sizeof(Wide)};
    return add_monitor(run, &readout->monitor);
}

static void store_signed(Sums sums, uint64_t count, double *mean, double *error) {
    int64_t sign = (int64_t)high_word(sums.sum) < 0 ? -1 : 1;
    sums.sum = wide_multiple(sums.sum, sign);
    Estimate estimate = estimate_of(sums, count, 1);
    *mean = (double)sign * estimate.mean;
    *error = estimate.error;
}

mbg_status mbg_readout_series(const mbg_run *run, uint32_t monitor, double *mean, double *error) {
    const Totals *totals = &run->totals;
    mbg_status status = check_recorded(run, 0);
    if (status) {
        return status;
    }
    const ReadoutSums *sums = (const ReadoutSums *)tally_of(totals, monitor)->sums;
    size_t windows = totals->shape.record & MBG_RECORD_OUTPUTS ? totals->shape.windows : 0;
    Sums whole = {0};
    for (size_t window = 0; window < windows; window++) {
        Sums levels = sums->windows[window].now;
        add_sums(&levels, whole);
        add_sums(&whole, sums->windows[window].later);
        store_signed(levels, totals->finished, &mean[window], &error[window]);
    }
    store_signed(sums->at_end, totals->finished, &mean[windows], &error[windows]);
    mean[windows] = low_word(sums->bad_values) ? NAN : mean[windows];
    return MBG_OK;
}
