#include "monitors/monitor.h"

#include "statistics/estimate.h"

#define EACH_MONITOR(at, monitors)                                                                 \
    for (Monitor **at = (monitors)->list.items,                                                    \
                 **at##_end = at ? at + (monitors)->list.count : at;                               \
         at != at##_end; at++)

mbg_status can_add_monitor(const mbg_run *run) {
    bool is_new = !any_lane(run->occupied) && !run->totals.finished;
    return run->memory.status                   ? run->memory.status
           : is_new && !run->setup.first_window ? MBG_OK
                                                : MBG_BAD_ARGUMENT;
}

mbg_status add_monitor(mbg_run *run, Monitor *monitor) {
    if (monitor) {
        monitor->run = run;
        monitor->number = (uint32_t)run->monitors.list.count;
        add_tally(&run->memory, &run->totals, monitor->tally);
        push_outside_budget(&run->memory, &run->monitors.list, &monitor, sizeof monitor);
    }
    for (unsigned lane = 0; lane < LANES; lane++) {
        run->monitors.owner_of[lane] = run;
    }
    return run->memory.status;
}

void add_to_tally(const Monitor *monitor, unsigned lane, const uint64_t *key,
                  const uint64_t *amounts) {
    Tally *tally = tally_in(monitor, lane);
    add_to_sums(&tally->memory, &tally->table, key, amounts);
    pass_on_failure(&monitor->run->memory, &tally->memory);
}

void show_step(Monitors *monitors, const Lanes *lanes) {
    Step step = {without(lanes->running, monitors->open), both(lanes->running, monitors->open),
                 lanes, 0};
    monitors->open = either(monitors->open, lanes->running);
    EACH_MONITOR(at, monitors) {
        (*at)->see_step(*at, &step);
    }
}

void show_ends(Monitors *monitors, const Lanes *lanes, Plane ended) {
    monitors->open = without(monitors->open, ended);
    EACH_MONITOR(at, monitors) {
        if ((*at)->see_ends) {
            (*at)->see_ends(*at, lanes, ended);
        }
    }
}

void show_block_end(const Monitors *monitors, const Totals *totals) {
    EACH_MONITOR(at, monitors) {
        if ((*at)->see_block_end) {
            (*at)->see_block_end(*at, tally_of(totals, (*at)->number));
        }
    }
}

void show_batch(mbg_run *run, const Batch *batch) {
    Monitors *monitors = &run->monitors;
    uint32_t *trajectory = &run->recorder.trajectory_of[0];
    const Start *start = batch->starts;
    const Event *event = batch->events, *events_end = event + batch->event_count;
    size_t paths = monitors->is_path_open + batch->start_count;
    for (size_t i = 0; i < paths; i++) {
        if (!monitors->is_path_open) {
            *trajectory = start->trajectory;
            monitors->path_state = start++->state;
        }
        Path path = {.is_first = !monitors->is_path_open,
                     .is_last = i < batch->end_count,
                     .source = monitors->path_state,
                     .events = event};
        while (event < events_end && event->trajectory == *trajectory) {
            monitors->path_state = event++->target;
        }
        path.events_end = event;
        path.target = monitors->path_state;
        monitors->is_path_open = !path.is_last;
        EACH_MONITOR(at, monitors) {
            (*at)->see_path(*at, &path);
        }
    }
}

mbg_status mbg_read_tally(const mbg_run *run, uint32_t monitor, mbg_tally *read) {
    mbg_status status =
        monitor < run->totals.tallies.count ? check_recorded(run, 0) : MBG_BAD_ARGUMENT;
    if (!status) {
        const Tally *tally = tally_of(&run->totals, monitor);
        *read = (mbg_tally){tally->shape.sum_count, (const uint64_t *)tally->sums,
                            tally->table.entries.count, tally->table.entry_words,
                            tally->table.entries.items};
    }
    return status;
}
