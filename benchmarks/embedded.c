/* Times whole trajectories of the emitted model "model", and prints the seconds that each took. */
#include "model.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

int main(int argc, char **argv) {
    const long samples = argc == 2 ? atol(argv[1]) : 0;
    if (samples < 1) {
        fprintf(stderr, "usage: %s SAMPLES\n", argv[0]);
        return EXIT_FAILURE;
    }
    const clock_t start = clock();
    for (long sample = 0; sample < samples; sample++) {
        model_cell cell;
        model_init(&cell, (uint64_t)sample);
        const model_status status = model_advance(&cell, NULL, model_MAX_TIME);
        if (status != model_OK) {
            fprintf(stderr, "%s\n", model_status_text(status));
            return EXIT_FAILURE;
        }
    }
    printf("%g\n", (double)(clock() - start) / CLOCKS_PER_SEC / (double)samples);
    return EXIT_SUCCESS;
}
