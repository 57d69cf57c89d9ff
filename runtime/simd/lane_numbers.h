/* A whole number of up to three bytes in each lane, on its way between planes and vectors. */
#ifndef LANE_NUMBERS_H
#define LANE_NUMBERS_H

#include "simd/singles.h"

/* Every whole number of so many binary digits is a float too. */
enum { NUMBER_BYTES = 3, NUMBER_DIGITS = 8 * NUMBER_BYTES };

typedef struct {
    LaneBytes byte[NUMBER_BYTES]; /* the lowest first, and only as many as the width needs */
} LaneNumbers;

INLINE int digits_in_byte(int width, int byte) {
    int left = width - 8 * byte;
    return left < 8 ? left : 8;
}

static inline void planes_to_numbers(const Plane *planes, int width, LaneNumbers *numbers) {
    for (int b = 0; 8 * b < width; b++) {
        planes_to_bytes(&planes[8 * b], digits_in_byte(width, b), &numbers->byte[b]);
    }
}

static inline void numbers_to_planes(const LaneNumbers *numbers, int width, Plane *planes) {
    for (int b = 0; 8 * b < width; b++) {
        bytes_to_planes(&numbers->byte[b], digits_in_byte(width, b), &planes[8 * b]);
    }
}

/* The vector of numbers that starts at a lane. */
INLINE Integers load_numbers(const LaneNumbers *numbers, int width, size_t first) {
    Integers sum = bytes_as_integers(&numbers->byte[0].lane[first]);
    UNROLLED for (int b = 1; b < NUMBER_BYTES; b++) {
        if (8 * b < width) {
            sum |= bytes_as_integers(&numbers->byte[b].lane[first]) << 8 * b;
        }
    }
    return sum;
}

INLINE void store_numbers(LaneNumbers *numbers, int width, size_t first, Integers values) {
    store_byte_of(&numbers->byte[0].lane[first], values, 0);
    UNROLLED for (int b = 1; b < NUMBER_BYTES; b++) {
        if (8 * b < width) {
            store_byte_of(&numbers->byte[b].lane[first], values, b);
        }
    }
}

#endif
