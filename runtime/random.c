#include "random.h"

#include "lane_list.h"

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
    while (probability > 0 && any_lane(undecided)) {
        Plane digit;
        EACH_PART(p) {
            digit.part[p] = random_part(random, p);
        }
        probability *= 2;
        if (probability >= 1) {
            probability -= 1;
            below = either(below, without(undecided, digit));
            undecided = both(undecided, digit);
        } else {
            undecided = without(undecided, digit);
        }
    }
    return below;
}

INLINE void draw(Random *random, const Plane *lanes, LaneDoubles *numbers, bool is_exponential) {
    Random in_registers = *random;
    for (unsigned first = 0; first < LANES; first += 8) {
        if (any_in_octet(lanes, first)) {
            EACH_PART(p) {
                Vector bits = random_part(&in_registers, p);
                DOUBLES_AT(*numbers, first + p * VECTOR_WORDS) =
                    is_exponential ? exponential(bits) : uniform(bits);
            }
        }
    }
    *random = in_registers;
}

void draw_uniforms(Random *random, const Plane *lanes, LaneDoubles *numbers) {
    draw(random, lanes, numbers, false);
}

void draw_exponentials(Random *random, const Plane *lanes, LaneDoubles *numbers) {
    draw(random, lanes, numbers, true);
}
