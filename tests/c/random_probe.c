/* Opens the runtime's random streams and logarithm to the tests. */
#include "random.c"

/* `rounds` rows of one number for each lane. */
void fill(uint64_t seed, uint32_t block, int is_exponential, int rounds, double *numbers) {
    Plane lanes = ALL_LANES;
    LaneDoubles row;
    Random random;
    seed_random(&random, seed, block);
    for (int round = 0; round < rounds; round++) {
        (is_exponential ? draw_exponentials : draw_uniforms)(&random, &lanes, &row);
        memcpy(&numbers[round * LANES], &row, sizeof row);
    }
}

void take_logarithms(int count, double *numbers) {
    for (int i = 0; i < count; i++) {
        numbers[i] = natural_log(broadcast(numbers[i]))[i % VECTOR_WORDS];
    }
}
