#include "simd/random.h"

#include "simd/lane_list.h"

void seed_random(Random *random, uint64_t seed, uint32_t block) {
    const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);
    /* The seed and the block each have a sequence, so that no two pairs share their state. */
    uint64_t of_seed = mixed(seed), of_block = mixed(~(uint64_t)block);
    for (int i = 0; i < 4; i++) {
        for (int w = 0; w < PLANE_WORDS; w++) {
            of_seed += golden;
            of_block += golden;
            random->state[i].word[w] = mixed(mixed(of_seed) + of_block);
        }
    }
}

/* Compares a random fraction with the probability, digit by digit, until every lane is decided. */
Plane random_lanes(Random *random, Plane lanes, double probability) {
    if (probability >= 1) {
        return lanes;
    }
    Plane below = NO_LANES, undecided = lanes;
    Doubles rest = broadcast(probability);
    bool goes_on = probability > 0 && any_lane(undecided);
    while (goes_on) {
        /* A mask stands in for a branch that could not be predicted. */
        Vector own_digit = (Vector)(rest >= 0.5);
        Plane decided = both(undecided, differing(random_plane(random), plane_of(own_digit)));
        below = either(below, both(decided, plane_of(own_digit)));
        undecided = differing(undecided, decided);
        rest = (rest + rest) - (Doubles)(own_digit & BITS_OF_ONE);
        goes_on = (rest[0] > 0) & any_lane(undecided);
    }
    return below;
}

void draw_uniforms(Random *random, const Plane *lanes, LaneDoubles *numbers) {
    Random in_registers = *random;
    EACH_VECTOR(first, p, *lanes) {
        DOUBLES_AT(*numbers, first) = uniform(random_part(&in_registers, p));
    }
    *random = in_registers;
}

/* Two short loops overlap their rounds better than one long one. */
void draw_waits_and_picks(Random *random, const Plane *lanes, LaneDoubles *waits,
                          LaneDoubles *picks) {
    Random in_registers = *random;
    EACH_VECTOR(first, p, *lanes) {
        Reduced half_done = reduced(open_uniform(random_part(&in_registers, p)));
        DOUBLES_AT(*waits, first) = half_done.e_log_2;
        DOUBLES_AT(*picks, first) = half_done.s;
    }
    EACH_VECTOR(first, p, *lanes) {
        Reduced half_done = {DOUBLES_AT(*waits, first), DOUBLES_AT(*picks, first)};
        DOUBLES_AT(*waits, first) = -log_of_reduced(half_done);
        DOUBLES_AT(*picks, first) = uniform(random_part(&in_registers, p));
    }
    *random = in_registers;
}
