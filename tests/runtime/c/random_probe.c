/* Opens the runtime's random streams and logarithm to the tests. */
#include "simd/random.c"

/* `rounds` rows of one number for each lane. */
void fill(uint64_t seed, uint32_t block, int is_exponential, int rounds, double *numbers) {
    Plane lanes = ALL_LANES;
    LaneDoubles waits, picks;
    Random random;
    seed_random(&random, seed, block);
    for (int round = 0; round < rounds; round++) {
        draw_waits_and_picks(&random, &lanes, &waits, &picks);
        memcpy(&numbers[round * LANES], is_exponential ? &waits : &picks, sizeof waits);
    }
}

void take_waits(int count, const uint32_t *bits, float *waits) {
    for (int i = 0; i < count; i++) {
        waits[i] = minus_log_of_bits(reduced_bits((Integers){0} + bits[i]))[i % VECTOR_SINGLES];
    }
}

void take_logarithms(int count, double *numbers) {
    for (int i = 0; i < count; i++) {
        numbers[i] = natural_log(broadcast(numbers[i]))[i % VECTOR_WORDS];
    }
}
