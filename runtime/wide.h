/* Signed integers of 128 bits, which wrap round. Sums of squares are kept in them, to be exact. */
#ifndef WIDE_H
#define WIDE_H

#include "planes.h"

typedef struct {
    uint64_t low;
    uint64_t high;
} Wide;

INLINE Wide widened(int64_t x) {
    return (Wide){(uint64_t)x, (uint64_t)(x >> 63)};
}

INLINE void wide_add(Wide *sum, Wide x) {
    uint64_t low = sum->low + x.low;
    sum->high += x.high + (low < x.low);
    sum->low = low;
}

INLINE Wide wide_product(int64_t a, int64_t b) {
#ifdef __SIZEOF_INT128__
    __int128 product = (__int128)a * b;
    return (Wide){(uint64_t)product, (uint64_t)(product >> 64)};
#else
    int64_t a_low = (uint32_t)a, a_high = a >> 32, b_low = (uint32_t)b, b_high = b >> 32;
    int64_t inner = a_high * b_low + (int64_t)((uint64_t)a_low * (uint64_t)b_low >> 32);
    int64_t outer = a_low * b_high + (uint32_t)inner;
    return (Wide){(uint64_t)a * (uint64_t)b,
                  (uint64_t)(a_high * b_high + (inner >> 32) + (outer >> 32))};
#endif
}

INLINE Wide wide_multiple(Wide x, int64_t factor) {
    /* The low word is taken as signed, and the high word makes up for that. */
    Wide multiple = wide_product((int64_t)x.low, factor);
    multiple.high += (x.high + (x.low >> 63)) * (uint64_t)factor;
    return multiple;
}

/* For one that is not negative. */
INLINE double wide_to_double(Wide x) {
    return (double)x.high * 0x1p64 + (double)x.low;
}

#endif
