/* Statistics rather than cells: each node's probability in each time window, for cells of fate.bnd
 * that meet the toxin. It links the library from `mabossgen compile`, and needs no Python. */
#include "mabossgen.h"

#include <stdio.h>
#include <stdlib.h>

enum { NODES = 7, VARIABLES = 5, WINDOWS = 10 };

static void check(mbg_status status) {
    if (status != MBG_OK) {
        fprintf(stderr, "windows: %s\n", mbg_status_text(status));
        exit(EXIT_FAILURE);
    }
}

int main(void) {
    if (mbg_abi_version() != MBG_ABI_VERSION || mbg_node_count() != NODES ||
        mbg_variable_count() != VARIABLES) {
        fputs("windows: the library is not the one that this program was written for\n", stderr);
        return EXIT_FAILURE;
    }

    /* The library holds the rules alone. What a .cfg would say comes from the host. */
    double variables[VARIABLES], initial[NODES] = {0};
    variables[mbg_variable_index("poisoning")] = 2;
    variables[mbg_variable_index("starving")] = 0.05;
    variables[mbg_variable_index("repair")] = 1;
    variables[mbg_variable_index("commitment")] = 0.5;
    variables[mbg_variable_index("growth")] = 0.3;
    initial[mbg_node_index("Nutrient")] = initial[mbg_node_index("Toxin")] = 1;

    mbg_setup setup = mbg_default_setup();
    setup.variables = variables;
    setup.initial = initial;
    setup.time_tick = 1;
    setup.max_time = WINDOWS * setup.time_tick;
    setup.samples = 100000;
    setup.record = MBG_RECORD_NODES;

    mbg_run *run;
    double mean[WINDOWS * NODES], error[WINDOWS * NODES];
    check(mbg_create(&setup, &run));
    check(mbg_simulate(run));
    check(mbg_node_series(run, mean, error));
    mbg_destroy(run);

    printf("Time");
    for (uint32_t node = 0; node < NODES; node++)
        printf("\t%s", mbg_node_name(node));
    for (int window = 0; window < WINDOWS; window++) {
        printf("\n%g", window * setup.time_tick);
        for (int node = 0; node < NODES; node++)
            printf("\t%.4f", mean[window * NODES + node]);
    }
    putchar('\n');
    return EXIT_SUCCESS;
}
