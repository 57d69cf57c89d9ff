/* A vector logarithm. Unlike libm's, it gives the same bits on every system. */
#ifndef LOGARITHM_H
#define LOGARITHM_H

#include "simd.h"

#define LOG2_E 1.4426950408889634
#define BITS_OF_ONE UINT64_C(0x3ff0000000000000)

/* For positive, normal x. The relative error is below 1e-13. */
INLINE Doubles natural_log(Doubles x) {
    const uint64_t root_half = UINT64_C(0x3fe6a09e667f3bcd), fraction = (UINT64_C(1) << 52) - 1;
    const uint64_t two_to_52 = UINT64_C(0x4330000000000000);

    /* x = m * 2^e, with m between the square roots of 1/2 and 2 */
    Vector shifted = (Vector)x + (BITS_OF_ONE - root_half);
    Doubles e = (Doubles)(shifted >> 52 | two_to_52) - (0x1p52 + 1023);
    Doubles m = (Doubles)((shifted & fraction) + root_half);

    /* log m = 2 atanh s. The series is summed in pairs, which keeps its chain of steps short. */
    Doubles s = (m - 1) / (m + 1), z = s * s, z2 = z * z;
    Doubles low = (2 + z * (2.0 / 3)) + z2 * (2.0 / 5 + z * (2.0 / 7));
    Doubles high = (2.0 / 9 + z * (2.0 / 11)) + z2 * (2.0 / 13 + z * (2.0 / 15));
    return e * 0.6931471805599453 + s * (low + z2 * z2 * high);
}

INLINE double binary_log(double x) {
    return natural_log(broadcast(x))[0] * LOG2_E;
}

#endif
