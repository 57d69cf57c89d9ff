/* Vectors of 32-bit numbers, which hold twice as many lanes as those of doubles. */
#ifndef SINGLES_H
#define SINGLES_H

#include "simd/vectors.h"

typedef uint32_t Integers __attribute__((vector_size(VECTOR_BYTES)));
typedef float Floats __attribute__((vector_size(VECTOR_BYTES)));

enum { VECTOR_SINGLES = VECTOR_BYTES / 4, PLANE_SINGLES = PARTS * VECTOR_SINGLES };

typedef struct {
    uint32_t lane[LANES];
} __attribute__((aligned(64))) LaneIntegers;

typedef struct {
    float lane[LANES];
} __attribute__((aligned(64))) LaneFloats;

/* The vectors that start at a lane. */
#define INTEGERS_AT(integers, first) (*(Integers *)&(integers).lane[first])
#define FLOATS_AT(floats, first) (*(Floats *)&(floats).lane[first])

/* As EACH_VECTOR, for these vectors: each sixteen lanes that have one of the plane. */
#define EACH_SINGLES(first, p, plane)                                                              \
    for (size_t start = 0; start < LANES; start += PLANE_SINGLES)                                  \
        if ((uint16_t)((plane).word[start / 64] >> start % 64))                                    \
    UNROLLED for (size_t p = 0, first = start; p < PARTS; p++, first += VECTOR_SINGLES)

/* Each form below gives these:
 *   as_floats          the nearest floats to integers with a sign
 *   half_as_doubles    the first half of the floats for 0, and the second for 1
 *   high_products      the upper 32 bits of each product
 *   bytes_as_integers  VECTOR_SINGLES bytes
 *   store_byte_of      one byte, from the lowest, of each integer */
#if VECTOR_BYTES == 64

INLINE Floats as_floats(Integers integers) {
    return _mm512_cvtepi32_ps((__m512i)integers);
}

INLINE Doubles half_as_doubles(Floats floats, size_t half) {
    return _mm512_cvtps_pd(half ? _mm512_extractf32x8_ps(floats, 1)
                                : _mm512_castps512_ps256(floats));
}

INLINE Integers high_products(Integers a, Integers b) {
    Vector even = (Vector)_mm512_mul_epu32((__m512i)a, (__m512i)b);
    __m512i odd = _mm512_mul_epu32((__m512i)((Vector)a >> 32), (__m512i)((Vector)b >> 32));
    return (Integers)_mm512_mask_blend_epi32(0xaaaa, (__m512i)(even >> 32), odd);
}

INLINE Integers bytes_as_integers(const uint8_t *bytes) {
    return (Integers)_mm512_cvtepu8_epi32(_mm_load_si128((const __m128i *)bytes));
}

INLINE void store_byte_of(uint8_t *bytes, Integers integers, int byte) {
    _mm_store_si128((__m128i *)bytes, _mm512_cvtepi32_epi8((__m512i)(integers >> 8 * byte)));
}

#elif VECTOR_BYTES == 32

INLINE Floats as_floats(Integers integers) {
    return _mm256_cvtepi32_ps((__m256i)integers);
}

INLINE Doubles half_as_doubles(Floats floats, size_t half) {
    return _mm256_cvtps_pd(half ? _mm256_extractf128_ps(floats, 1)
                                : _mm256_castps256_ps128(floats));
}

INLINE Integers high_products(Integers a, Integers b) {
    Vector even = (Vector)_mm256_mul_epu32((__m256i)a, (__m256i)b);
    __m256i odd = _mm256_mul_epu32((__m256i)((Vector)a >> 32), (__m256i)((Vector)b >> 32));
    return (Integers)_mm256_blend_epi32((__m256i)(even >> 32), odd, 0xaa);
}

INLINE Integers bytes_as_integers(const uint8_t *bytes) {
    return (Integers)_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)bytes));
}

INLINE void store_byte_of(uint8_t *bytes, Integers integers, int byte) {
    /* All four bytes are sorted out, which is done only once if several are stored. */
    __m256i order =
        _mm256_broadcastsi128_si256(_mm_setr_epi32(0x0c080400, 0x0d090501, 0x0e0a0602, 0x0f0b0703));
    Vector by_byte = (Vector)_mm256_permutevar8x32_epi32(
        _mm256_shuffle_epi8((__m256i)integers, order), _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
    uint64_t eight = by_byte[byte];
    memcpy(bytes, &eight, sizeof eight);
}

#else

INLINE Floats as_floats(Integers n) {
    return (Floats){(float)(int32_t)n[0], (float)(int32_t)n[1], (float)(int32_t)n[2],
                    (float)(int32_t)n[3]};
}

INLINE Doubles half_as_doubles(Floats floats, size_t half) {
    return (Doubles){floats[2 * half], floats[2 * half + 1]};
}

INLINE Integers high_products(Integers a, Integers b) {
    UNROLLED for (int i = 0; i < VECTOR_SINGLES; i++) {
        a[i] = (uint32_t)((uint64_t)a[i] * b[i] >> 32);
    }
    return a;
}

INLINE Integers bytes_as_integers(const uint8_t *bytes) {
    return (Integers){bytes[0], bytes[1], bytes[2], bytes[3]};
}

INLINE void store_byte_of(uint8_t *bytes, Integers integers, int byte) {
    UNROLLED for (int i = 0; i < VECTOR_SINGLES; i++) {
        bytes[i] = (uint8_t)(integers[i] >> 8 * byte);
    }
}

#endif

#endif
