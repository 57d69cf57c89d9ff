/* A vector logarithm. Unlike libm's, it gives the same bits on every system. */
#ifndef LOGARITHM_H
#define LOGARITHM_H

#include "simd/singles.h"

#define LOG2_E 1.4426950408889634
#define BITS_OF_ONE UINT64_C(0x3ff0000000000000)

/* A number as 2^e m, with m near 1: its logarithm is e log 2 + 2 atanh s. */
typedef struct {
    Doubles e_log_2;
    Doubles s;
} Reduced;

INLINE Reduced reduced(Doubles x) {
    const uint64_t root_half = UINT64_C(0x3fe6a09e667f3bcd), fraction = (UINT64_C(1) << 52) - 1;
    const uint64_t two_to_52 = UINT64_C(0x4330000000000000);
    Vector shifted = (Vector)x + (BITS_OF_ONE - root_half);
    Doubles e = (Doubles)(shifted >> 52 | two_to_52) - (0x1p52 + 1023);
    Doubles m = (Doubles)((shifted & fraction) + root_half);
    return (Reduced){e * 0.6931471805599453, (m - 1) / (m + 1)};
}

/* A Chebyshev fit of 2 atanh s, summed in pairs to keep its chain of steps short. */
INLINE Doubles log_of_reduced(Reduced x) {
    Doubles z = x.s * x.s, z2 = z * z;
    Doubles low = 1.9999999999999472 + z * 0.6666666667958581;
    Doubles middle = 0.39999994889749985 + z * 0.28572166372494656;
    Doubles high = 0.22174240003765905 + z * 0.19608245305704075;
    return x.e_log_2 + x.s * (low + z2 * (middle + z2 * high));
}

/* For positive, normal x. The relative error is below 1e-13. */
INLINE Doubles natural_log(Doubles x) {
    return log_of_reduced(reduced(x));
}

INLINE double binary_log(double x) {
    return natural_log(broadcast(x))[0] * LOG2_E;
}

/* The same in floats, for 30 random bits as a number between 0 and 1. */
typedef struct {
    Floats minus_e_log_2;
    Floats s;
} ReducedBits;

INLINE ReducedBits reduced_bits(Integers bits) {
    const uint32_t one = 0x3f800000, root_half = 0x3f3504f3, exponent = 0x7f800000;
    Integers odd = bits >> 1 | 1;
    Floats x = as_floats(odd);
    Integers power = ((Integers)x + (one - root_half)) & exponent, e = (power - one) >> 23;
    /* The difference is taken in integers, or the shortest waits would lose their digits. */
    Floats s = as_floats(odd - (((Integers){0} + 1) << e)) / (x + (Floats)power);
    return (ReducedBits){as_floats(31 - e) * 0.693147181f, s};
}

/* An exponential wait with mean 1. Its chance of being below any time is right to within 1e-7. */
INLINE Floats minus_log_of_bits(ReducedBits x) {
    Floats z = x.s * x.s;
    Floats rest = x.s * z * (0.666667787f + z * (0.39977313f + z * 0.298770659f));
    return x.minus_e_log_2 - ((x.s + x.s) + rest);
}

#endif
