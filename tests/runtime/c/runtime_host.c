/* Drives every part of a model's runtime, for the sanitizers to watch. With a number, it also makes
 * each of that many first allocations fail in turn. Link with --wrap for calloc and realloc. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mabossgen.h"

#define TRY(call)                                                                                  \
    if (!status) {                                                                                 \
        status = (call);                                                                           \
    }

enum { MOST_NODES = 100, WINDOWS = 6 };

static long until_failure = -1;

void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *items, size_t size);

void *__wrap_calloc(size_t count, size_t size) {
    return until_failure-- ? __real_calloc(count, size) : NULL;
}

void *__wrap_realloc(void *items, size_t size) {
    return until_failure-- ? __real_realloc(items, size) : NULL;
}

static mbg_status read_everything(mbg_run *run) {
    static double mean[WINDOWS * (MOST_NODES + 1)], error[WINDOWS * (MOST_NODES + 1)];
    mbg_status status = MBG_OK;
    mbg_table table;
    TRY(mbg_node_series(run, mean, error));
    TRY(mbg_hamming_series(run, mean, error));
    TRY(mbg_transition_entropy(run, mean, error));
    TRY(mbg_entropy(run, mean));
    TRY(mbg_final_nodes(run, mean, error));
    TRY(mbg_final_states(run, &table));
    TRY(mbg_fixed_points(run, &table));
    TRY(mbg_graph(run, &table));
    TRY(mbg_trace(run, &table));
    TRY(mbg_state_runs(run, 0, &table));
    double total = 0;
    for (size_t row = 0; !status && row < table.row_count; row++) {
        total += table.value[row] * (table.stop[row] - table.first[row]);
    }
    assert(status || (total > WINDOWS - 1e-9 && total < WINDOWS + 1e-9));
    return status;
}

/* A readout, an event's bins and its list. */
static mbg_status add_monitors(mbg_run *run) {
    static const mbg_operation sum[] = {
        {'n', 0, 0}, {'n', 1, 0}, {'-', 0, 0}, {'#', 0, 3}, {'*', 0, 0}};
    const mbg_formula formula = {5, 2, sum};
    mbg_status status = mbg_monitor_readout(run, &formula, 0x1p-45);
    TRY(mbg_monitor_event(run, &formula, 0, 0));
    TRY(mbg_monitor_event(run, &formula, 5, 1 << 20));
    return status;
}

static mbg_status run_and_merge(const mbg_setup *setup) {
    mbg_run *worker = NULL, *client = NULL;
    mbg_status status = MBG_OK;
    TRY(mbg_create(setup, &worker));
    TRY(mbg_create(setup, &client));
    TRY(add_monitors(worker));
    TRY(add_monitors(client));
    TRY(mbg_simulate(worker));
    if (!status) {
        size_t size = mbg_export(worker, NULL);
        void *bytes = malloc(size);
        mbg_export(worker, bytes);
        TRY(mbg_merge(client, bytes, size));
        TRY(read_everything(client));
        TRY(read_everything(worker));
        double mean[WINDOWS + 1], error[WINDOWS + 1];
        TRY(mbg_readout_series(client, 0, mean, error));
        assert(status || (mean[WINDOWS] >= -0x3p45 && mean[WINDOWS] <= 0x3p45));
        if (!status) {
            /* The allocation that is made to fail may be one of this merge's. */
            mbg_status cut_short = mbg_merge(client, bytes, size / 2);
            assert(cut_short == MBG_BAD_ARGUMENT || cut_short == MBG_NO_MEMORY);
            status = cut_short == MBG_NO_MEMORY ? cut_short : MBG_OK;
        }
        free(bytes);
    }
    mbg_destroy(worker);
    mbg_destroy(client);
    return status;
}

/* The last window of a run that gave up its table of states is that of one which kept it. */
static void keep_what_is_cheap(mbg_setup setup) {
    mbg_run *whole, *cheap;
    mbg_table expected, found;
    setup.kernel = MBG_KERNEL_AUTO;
    setup.discrete_time = 0;
    assert(!mbg_create(&setup, &whole) && !mbg_simulate(whole));
    setup.record |= MBG_RECORD_WHILE_CHEAP;
    assert(!mbg_create(&setup, &cheap) && !mbg_simulate(cheap));
    assert(!(mbg_recorded(cheap) & (MBG_RECORD_STATES | MBG_RECORD_NODES)));
    assert(mbg_state_runs(cheap, 0, &found) == MBG_BAD_ARGUMENT);
    assert(!mbg_state_runs(whole, WINDOWS - 1, &expected));
    assert(!mbg_state_runs(cheap, WINDOWS - 1, &found));
    assert(found.row_count == expected.row_count);
    assert(!memcmp(found.error, expected.error, found.row_count * sizeof(double)));
    mbg_destroy(whole);
    mbg_destroy(cheap);
}

/* Whichever allocation fails, a treated run says so and leaves nothing behind. */
static void treat(mbg_setup setup) {
    mbg_hold holds[] = {{0, 1.2, 0.5, 0, 1, 0}, {0, 1.2, 0.5, 0, 4, 1}, {0.7, 1e9, 1, 1, 1, 1}};
    mbg_scaling scalings[] = {{0, 1e9, 3, 0.5, 0}, {0.3, 1, 0, 1, 0}, {0.6, 2, 0.2, 1, 1}};
    mbg_treatment treatment = {holds, 3, scalings, 3};
    mbg_status status = MBG_NO_MEMORY;
    mbg_run *run;
    if (setup.kernel == MBG_KERNEL_LOOKUP) {
        assert(mbg_create_treated(&setup, &treatment, &run) == MBG_BAD_ARGUMENT);
        setup.kernel = MBG_KERNEL_AUTO;
    }
    for (long first = 0; status; first++) {
        until_failure = first;
        status = mbg_create_treated(&setup, &treatment, &run);
        assert(status == (until_failure < 0 ? MBG_NO_MEMORY : MBG_OK));
    }
    until_failure = -1;
    assert(!mbg_simulate(run) && !read_everything(run));
    mbg_destroy(run);
    holds[0].end = 0;
    assert(mbg_create_treated(&setup, &treatment, &run) == MBG_BAD_ARGUMENT);
}

int main(int argc, char **argv) {
    static uint8_t roles[MOST_NODES];
    static const uint32_t joint_nodes[] = {0, 2};
    static const uint64_t rows[] = {0, 3};
    static const double weights[] = {1, 2};
    static const mbg_joint joint = {2, 2, joint_nodes, rows, weights};
    static const mbg_redraw schedule[] = {{0, 0.3, 1}, {0.7, 1, 1}, {2, 0.5, 3}};
    mbg_setup setup = mbg_default_setup();
    assert(mbg_node_count() <= MOST_NODES && mbg_node_index("absent") == -1);
    setup.roles = roles;
    setup.joints = &joint;
    setup.joint_count = 1;
    setup.schedule = schedule;
    setup.max_time = WINDOWS * setup.time_tick + 0.2;
    setup.samples = 700;
    setup.traced = 10;
    setup.record |= MBG_RECORD_GRAPH;

    int is_small = mbg_node_count() <= MBG_MOST_LOOKUP_NODES;
    setup.schedule_count = is_small ? 0 : 3;
    for (unsigned variant = 0; variant < (is_small ? 4 : 8); variant++) {
        memset(roles, 0, sizeof roles);
        memset(roles, MBG_OUTPUT | MBG_REFERENCE_ON | MBG_IN_GRAPH, variant & 1 ? MOST_NODES : 3);
        roles[4] |= MBG_HELD;
        setup.discrete_time = variant & 2;
        setup.kernel = is_small      ? MBG_KERNEL_LOOKUP
                       : variant & 4 ? MBG_KERNEL_SCALAR
                                     : MBG_KERNEL_LANES;
        assert(run_and_merge(&setup) == MBG_OK);
        treat(setup);
    }
    if (!is_small) {
        keep_what_is_cheap(setup);
    }

    setup.kernel = is_small ? MBG_KERNEL_LOOKUP : MBG_KERNEL_AUTO;
    setup.discrete_time = 0;
    setup.samples = 3;
    long failures = 0;
    for (long first = 0; argc > 1 && first < atol(argv[1]); first++) {
        until_failure = first;
        mbg_status status = run_and_merge(&setup);
        assert(status == (until_failure < 0 ? MBG_NO_MEMORY : MBG_OK));
        failures += status != MBG_OK;
    }
    until_failure = -1;
    setup.memory_budget = 3000;
    assert(run_and_merge(&setup) == MBG_OVER_BUDGET);
    setup.time_tick = 0;
    assert(run_and_merge(&setup) == MBG_BAD_ARGUMENT);
    printf("%ld\n", failures);
}
