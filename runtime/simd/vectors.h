/* The thin layer of intrinsics: moving between planes, a byte per lane and a double per lane. */
#ifndef VECTORS_H
#define VECTORS_H

#include <string.h>

#include "simd/intrinsics.h"

typedef double Doubles __attribute__((vector_size(VECTOR_BYTES)));

typedef struct {
    uint8_t lane[LANES];
} __attribute__((aligned(64))) LaneBytes;

typedef struct {
    double lane[LANES];
} __attribute__((aligned(64))) LaneDoubles;

/* The vector that starts at a lane. */
#define DOUBLES_AT(doubles, first) (*(Doubles *)&(doubles).lane[first])

INLINE Doubles broadcast(double value) {
    return value - (Doubles){0};
}

INLINE int digits_of(size_t number) {
    return number ? 32 - __builtin_clz((unsigned)number) : 0;
}

/* Transposes each square of eight rows by eight cells, where a cell is one bit or eight. */
INLINE void transpose_eight(Vector rows[8], int cell_bits) {
    UNROLLED for (int gap = 1; gap < 8; gap *= 2) {
        int shift = gap * cell_bits;
        uint64_t low_cells = UINT64_MAX / ((UINT64_C(1) << shift) + 1);
        UNROLLED for (int row = 0; row < 8; row++) {
            if (!(row & gap)) {
                Vector swapped = ((rows[row] >> shift) ^ rows[row + gap]) & low_cells;
                rows[row + gap] ^= swapped;
                rows[row] ^= swapped << shift;
            }
        }
    }
}

/* Each form below gives these:
 *   any_lane         whether a plane has a bit set
 *   if_less          a < b ? then : otherwise
 *   less_bits        a bit for each a < b, the first lowest
 *   larger           the larger of two numbers
 *   load_bytes       VECTOR_WORDS bytes as doubles
 *   store_bytes      the whole parts of doubles from 0 to 255
 *   planes_to_bytes  each lane's number, from `width` planes of its binary digits, lowest first
 *   bytes_to_planes  the reverse */
#if VECTOR_BYTES == 64

INLINE bool any_lane(Plane plane) {
    return _mm512_test_epi64_mask((__m512i)plane.part[0], (__m512i)plane.part[0]);
}

INLINE Doubles if_less(Doubles a, Doubles b, Doubles then, Doubles otherwise) {
    return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), otherwise, then);
}

INLINE unsigned less_bits(Doubles a, Doubles b) {
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
}

INLINE Doubles larger(Doubles a, Doubles b) {
    return _mm512_max_pd(a, b);
}

INLINE Doubles load_bytes(const uint8_t *bytes) {
    return _mm512_cvtepi64_pd(_mm512_cvtepu8_epi64(_mm_loadl_epi64((const __m128i *)bytes)));
}

INLINE void store_bytes(uint8_t *bytes, Doubles values) {
    _mm_storel_epi64((__m128i *)bytes, _mm512_cvtepi64_epi8(_mm512_cvttpd_epi64(values)));
}

INLINE void planes_to_bytes(const Plane *planes, int width, LaneBytes *bytes) {
    __m512i sums[PLANE_WORDS] = {0};
    for (int bit = 0; bit < width; bit++) {
        __m512i digit = _mm512_set1_epi8((char)(1 << bit));
        UNROLLED for (int w = 0; w < PLANE_WORDS; w++) {
            sums[w] = _mm512_mask_add_epi8(sums[w], planes[bit].word[w], sums[w], digit);
        }
    }
    UNROLLED for (int w = 0; w < PLANE_WORDS; w++) {
        _mm512_store_si512(&bytes->lane[64 * w], sums[w]);
    }
}

INLINE void bytes_to_planes(const LaneBytes *bytes, int width, Plane *planes) {
    for (int bit = 0; bit < width; bit++) {
        __m512i digit = _mm512_set1_epi8((char)(1 << bit));
        UNROLLED for (int w = 0; w < PLANE_WORDS; w++) {
            __m512i lanes = _mm512_load_si512(&bytes->lane[64 * w]);
            planes[bit].word[w] = _mm512_test_epi8_mask(lanes, digit);
        }
    }
}

#elif VECTOR_BYTES == 32

INLINE bool any_lane(Plane plane) {
    __m256i folded = (__m256i)(plane.part[0] | plane.part[1]);
    return !_mm256_testz_si256(folded, folded);
}

INLINE Doubles if_less(Doubles a, Doubles b, Doubles then, Doubles otherwise) {
    return _mm256_blendv_pd(otherwise, then, _mm256_cmp_pd(a, b, _CMP_LT_OQ));
}

INLINE unsigned less_bits(Doubles a, Doubles b) {
    return (unsigned)_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
}

INLINE Doubles larger(Doubles a, Doubles b) {
    return _mm256_max_pd(a, b);
}

INLINE Doubles load_bytes(const uint8_t *bytes) {
    int32_t four;
    memcpy(&four, bytes, sizeof four);
    return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(four)));
}

INLINE void store_bytes(uint8_t *bytes, Doubles values) {
    __m128i lowest = _mm_set1_epi32(0x0c080400);
    int32_t four = _mm_cvtsi128_si32(_mm_shuffle_epi8(_mm256_cvttpd_epi32(values), lowest));
    memcpy(bytes, &four, sizeof four);
}

/* Half of a plane is worked on at a time, as eight vectors of 32 lanes that fill the registers. */
#define EACH_OF_EIGHT(v) UNROLLED for (int v = 0; v < 8; v++)

/* Interleaves each row with the one `gap` after it, in cells of so many bits. */
#define INTERLEAVE(rows, gap, bits)                                                                \
    EACH_OF_EIGHT(v) if (!(v & gap)) {                                                             \
        __m256i a = (__m256i)rows[v], b = (__m256i)rows[v + gap];                                  \
        rows[v] = (Vector)_mm256_unpacklo_epi##bits(a, b);                                         \
        rows[v + gap] = (Vector)_mm256_unpackhi_epi##bits(a, b);                                   \
    }

static inline void planes_to_bytes(const Plane *planes, int width, LaneBytes *bytes) {
    for (int p = 0; p < PARTS; p++) {
        Vector rows[8];
        EACH_OF_EIGHT(v) {
            rows[v] = v < width ? planes[v].part[p] : (Vector){0};
        }
        /* Row v then has the bytes of lanes v, v + 8 and so on. */
        transpose_eight(rows, 1);
        INTERLEAVE(rows, 1, 8)
        INTERLEAVE(rows, 2, 16)
        INTERLEAVE(rows, 4, 32)
        EACH_OF_EIGHT(v) {
            __m128i *place = (__m128i *)bytes->lane + 16 * p + (v >> 2 | (v & 2) | (v & 1) << 2);
            _mm_store_si128(place, _mm256_castsi256_si128((__m256i)rows[v]));
            _mm_store_si128(place + 8, _mm256_extracti128_si256((__m256i)rows[v], 1));
        }
    }
}

static inline void bytes_to_planes(const LaneBytes *bytes, int width, Plane *planes) {
    for (int p = 0; p < PARTS; p++) {
        __m256i lanes[8];
        EACH_OF_EIGHT(v) {
            lanes[v] = _mm256_load_si256((const __m256i *)bytes->lane + 8 * p + v);
            lanes[v] = _mm256_slli_epi64(lanes[v], 8 - width);
        }
        for (int bit = width - 1; bit >= 0; bit--) {
            EACH_OF_EIGHT(v) {
                int32_t bits = _mm256_movemask_epi8(lanes[v]);
                memcpy((char *)&planes[bit].part[p] + v * sizeof bits, &bits, sizeof bits);
                lanes[v] = _mm256_add_epi8(lanes[v], lanes[v]);
            }
        }
    }
}

#else

INLINE bool any_lane(Plane plane) {
    Vector folded = plane.part[0] | plane.part[1] | plane.part[2] | plane.part[3];
    return folded[0] | folded[1];
}

INLINE Doubles if_less(Doubles a, Doubles b, Doubles then, Doubles otherwise) {
    Vector less = (Vector)(a < b);
    return (Doubles)((less & (Vector)then) | (~less & (Vector)otherwise));
}

INLINE unsigned less_bits(Doubles a, Doubles b) {
    return (unsigned)(a[0] < b[0]) | (unsigned)(a[1] < b[1]) << 1;
}

INLINE Doubles larger(Doubles a, Doubles b) {
    return if_less(a, b, b, a);
}

INLINE Doubles load_bytes(const uint8_t *bytes) {
    return (Doubles){bytes[0], bytes[1]};
}

INLINE void store_bytes(uint8_t *bytes, Doubles values) {
    values = if_less(values, broadcast(0x1p24), values, broadcast(0x1p24));
    bytes[0] = (uint8_t)(int32_t)values[0];
    bytes[1] = (uint8_t)(int32_t)values[1];
}

/* Eight planes' bytes and eight lanes' bytes are transposes of one another. */
INLINE void transpose_bits(Plane rows[8]) {
    EACH_PART(p) {
        Vector eight[8];
        UNROLLED for (int row = 0; row < 8; row++) {
            eight[row] = rows[row].part[p];
        }
        transpose_eight(eight, 1);
        UNROLLED for (int row = 0; row < 8; row++) {
            rows[row].part[p] = eight[row];
        }
    }
}

static inline void planes_to_bytes(const Plane *planes, int width, LaneBytes *bytes) {
    Plane rows[8] = {0};
    memcpy(rows, planes, (size_t)width * sizeof *rows);
    transpose_bits(rows);
    for (size_t octet = 0; octet < LANES / 8; octet++) {
        UNROLLED for (int row = 0; row < 8; row++) {
            bytes->lane[8 * octet + row] = ((const uint8_t *)&rows[row])[place_of_octet(octet)];
        }
    }
}

static inline void bytes_to_planes(const LaneBytes *bytes, int width, Plane *planes) {
    Plane rows[8];
    for (size_t octet = 0; octet < LANES / 8; octet++) {
        UNROLLED for (int row = 0; row < 8; row++) {
            ((uint8_t *)&rows[row])[place_of_octet(octet)] = bytes->lane[8 * octet + row];
        }
    }
    transpose_bits(rows);
    memcpy(planes, rows, (size_t)width * sizeof *rows);
}

#endif

static inline Plane lanes_below(const LaneDoubles *numbers, double bound) {
    Plane less;
    for (size_t w = 0; w < PLANE_WORDS; w++) {
        uint64_t word = 0;
        UNROLLED for (size_t bit = 0; bit < 64; bit += VECTOR_WORDS) {
            word |= (uint64_t)less_bits(DOUBLES_AT(*numbers, 64 * w + bit), broadcast(bound))
                    << bit;
        }
        less.word[w] = word;
    }
    return less;
}

#endif
