/* Integers of 128 bits, which wrap round. Sums of squares are kept in them, to be exact. */
#ifndef WIDE_H
#define WIDE_H

#include "planes.h"

typedef struct {
    uint64_t low;
    uint64_t high;
} Wide;

INLINE Wide widened(uint64_t x) {
    return (Wide){x, 0};
}

INLINE void wide_add(Wide *sum, Wide x) {
    sum->high += x.high + __builtin_add_overflow(sum->low, x.low, &sum->low);
}

INLINE void wide_subtract(Wide *sum, Wide x) {
    sum->high -= x.high + __builtin_sub_overflow(sum->low, x.low, &sum->low);
}

INLINE Wide wide_product(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
    unsigned __int128 product = (unsigned __int128)a * b;
    return (Wide){(uint64_t)product, (uint64_t)(product >> 64)};
#else
    uint64_t a_low = (uint32_t)a, a_high = a >> 32, b_low = (uint32_t)b, b_high = b >> 32;
    uint64_t inner = a_high * b_low + (a_low * b_low >> 32);
    uint64_t outer = a_low * b_high + (uint32_t)inner;
    return (Wide){a * b, a_high * b_high + (inner >> 32) + (outer >> 32)};
#endif
}

INLINE double wide_to_double(Wide x) {
    return (double)x.high * 0x1p64 + (double)x.low;
}

#endif
