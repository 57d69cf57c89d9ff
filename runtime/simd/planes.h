/* A plane is one bit for each of 512 trajectories, the lanes.
 *
 * It is made of vectors of the machine's own width, but means the same on every machine. */
#ifndef PLANES_H
#define PLANES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__AVX512BW__) && defined(__AVX512DQ__) && defined(__AVX512VL__) &&                     \
    !defined(MBG_PORTABLE)
#define VECTOR_BYTES 64
#elif defined(__AVX2__) && !defined(MBG_PORTABLE)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

enum {
    LANES = 512,
    PLANE_WORDS = LANES / 64,
    PARTS = LANES / 8 / VECTOR_BYTES, /* vectors in a plane */
    VECTOR_WORDS = VECTOR_BYTES / 8
};

typedef uint64_t Vector __attribute__((vector_size(VECTOR_BYTES)));

typedef union {
    Vector part[PARTS];
    uint64_t word[PLANE_WORDS];
} __attribute__((aligned(64))) Plane;

#define EACH_PART(p) UNROLLED for (int p = 0; p < PARTS; p++)

/* A plane whose part p is `part_at(p)`. Loops here would double the time of compiling. */
#if VECTOR_BYTES == 64
#define PLANE_FROM(part_at) ((Plane){{part_at(0)}})
#elif VECTOR_BYTES == 32
#define PLANE_FROM(part_at) ((Plane){{part_at(0), part_at(1)}})
#else
#define PLANE_FROM(part_at) ((Plane){{part_at(0), part_at(1), part_at(2), part_at(3)}})
#endif

#define PLANE_OPERATION(name, part_at)                                                             \
    INLINE Plane name(Plane a, Plane b) {                                                          \
        return PLANE_FROM(part_at);                                                                \
    }

#define BOTH_AT(p) a.part[p] & b.part[p]
#define EITHER_AT(p) a.part[p] | b.part[p]
#define DIFFERING_AT(p) a.part[p] ^ b.part[p]
#define WITHOUT_AT(p) a.part[p] & ~b.part[p]
#define SAME_AT(p) each_part

PLANE_OPERATION(both, BOTH_AT)
PLANE_OPERATION(either, EITHER_AT)
PLANE_OPERATION(differing, DIFFERING_AT)
PLANE_OPERATION(without, WITHOUT_AT)

INLINE Plane plane_of(Vector each_part) {
    return PLANE_FROM(SAME_AT);
}

INLINE Plane filled_plane(bool bit) {
    return plane_of((Vector){0} - (uint64_t)bit);
}

#define NO_LANES filled_plane(false)
#define ALL_LANES filled_plane(true)

/* `plane`, with the bits of `new_bits` in the given lanes. */
INLINE Plane replaced(Plane plane, Plane lanes, Plane new_bits) {
    return differing(plane, both(lanes, differing(plane, new_bits)));
}

INLINE bool has_lane(const Plane *plane, unsigned lane) {
    return plane->word[lane / 64] >> lane % 64 & 1;
}

INLINE void set_lane(Plane *plane, unsigned lane, bool bit) {
    uint64_t *word = &plane->word[lane / 64];
    *word = (*word & ~(UINT64_C(1) << lane % 64)) | (uint64_t)bit << lane % 64;
}

/* Where the byte for lanes 8 * octet to 8 * octet + 7 lies in a plane. */
INLINE size_t place_of_octet(size_t octet) {
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? octet ^ 7 : octet;
}

INLINE unsigned count_lanes(Plane plane) {
    unsigned count = 0;
    UNROLLED for (int w = 0; w < PLANE_WORDS; w++) {
        count += (unsigned)__builtin_popcountll(plane.word[w]);
    }
    return count;
}

#endif
