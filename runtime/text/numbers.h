/* Numbers from 0 to 1 as text. Each function returns the end of what it wrote. */
#ifndef MBG_TEXT_NUMBERS_H
#define MBG_TEXT_NUMBERS_H

#include <math.h>
#include <stdint.h>
#include <string.h>

enum { LONGEST_NUMBER = sizeof "0x1.fffffffffffffp-1022" };

/* The nearest whole number of millionths, and the even one of two that are as near. */
static inline uint32_t millionths(double value) {
    double scaled = value * 1e6;
    uint32_t whole = (uint32_t)scaled;
    double excess = scaled - whole - 0.5;
    if (excess == 0) {
        /* Rounding the product may have made this tie: its exact residue decides. */
        excess = fma(value, 1e6, -scaled);
        if (excess == 0)
            return whole + whole % 2;
    }
    return whole + (excess > 0);
}

/* "000" to "999", each padded to four bytes, which one instruction copies. */
typedef struct {
    char of[1000][4];
} digit_triples;

static inline void fill_digit_triples(digit_triples *triples) {
    for (int number = 0; number < 1000; number++) {
        triples->of[number][0] = (char)('0' + number / 100);
        triples->of[number][1] = (char)('0' + number / 10 % 10);
        triples->of[number][2] = (char)('0' + number % 10);
    }
}

static inline char *put_decimal(char *out, double value, const digit_triples *triples) {
    uint32_t digits = millionths(value);
    out[0] = (char)('0' + digits / 1000000);
    out[1] = '.';
    memcpy(out + 2, triples->of[digits / 1000 % 1000], 4);
    memcpy(out + 5, triples->of[digits % 1000], 4);
    return out + 8;
}

static inline char *put_exponent(char *out, int exponent) {
    int magnitude = exponent < 0 ? -exponent : exponent;
    *out++ = 'p';
    *out++ = exponent < 0 ? '-' : '+';
    for (int unit = 1000; unit > 0; unit /= 10)
        if (magnitude >= unit || unit == 1)
            *out++ = (char)('0' + magnitude / unit % 10);
    return out;
}

static inline char *put_hexadecimal(char *out, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    int biased = (int)(bits >> 52 & 0x7ff);
    uint64_t fraction = bits << 12;
    int exponent = biased ? biased - 1023 : fraction ? -1022 : 0;

    memcpy(out, biased ? "0x1." : "0x0.", 4);
    out += fraction ? 4 : 3;
    for (; fraction; fraction <<= 4)
        *out++ = "0123456789abcdef"[fraction >> 60];
    return put_exponent(out, exponent);
}

#endif
