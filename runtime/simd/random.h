/* Eight xoshiro256++ generators (Blackman and Vigna) side by side: a plane of bits for each draw.
 */
#ifndef RANDOM_H
#define RANDOM_H

#include "simd/logarithm.h"

typedef struct {
    Plane state[4];
} Random;

/* SplitMix64's finaliser: a bijection in which each bit of the input moves each of the output. */
INLINE uint64_t mixed(uint64_t x) {
    x = (x ^ x >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ x >> 27) * UINT64_C(0x94d049bb133111eb);
    return x ^ x >> 31;
}

INLINE Vector rotated(Vector x, int bits) {
    return x << bits | x >> (64 - bits);
}

/* One vector of the next plane. */
INLINE Vector random_part(Random *random, size_t p) {
    Vector a = random->state[0].part[p], b = random->state[1].part[p];
    Vector c = random->state[2].part[p] ^ a, d = random->state[3].part[p];
    random->state[0].part[p] = a ^ d ^ b;
    random->state[1].part[p] = b ^ c;
    random->state[2].part[p] = c ^ b << 17;
    random->state[3].part[p] = rotated(d ^ b, 45);
    return rotated(a + d, 23) + a;
}

INLINE Plane random_plane(Random *random) {
    Plane plane;
    EACH_PART(p) {
        plane.part[p] = random_part(random, p);
    }
    return plane;
}

/* In [0, 1), from 52 bits. */
INLINE Doubles uniform(Vector bits) {
    return (Doubles)(bits >> 12 | BITS_OF_ONE) - 1;
}

/* The same, but never 0. */
INLINE Doubles open_uniform(Vector bits) {
    return (Doubles)(bits >> 12 | BITS_OF_ONE) - (1 - 0x1p-53);
}

void seed_random(Random *random, uint64_t seed, uint32_t block);

/* Each of `lanes` is set with this probability, and no other. */
Plane random_lanes(Random *random, Plane lanes, double probability);

/* These fill every octet that has one of `lanes`. Waits are exponential with mean 1, picks uniform.
 */
void draw_uniforms(Random *random, const Plane *lanes, LaneDoubles *numbers);
void draw_waits_and_picks(Random *random, const Plane *lanes, LaneDoubles *waits,
                          LaneDoubles *picks);

#endif
