/* The processor's vector functions. Their usual header declares those of every processor, which
 * takes gcc as long as a fifth of the runtime, so its known versions read only what is used. */
#ifndef INTRINSICS_H
#define INTRINSICS_H

#include "simd/planes.h"

#if VECTOR_BYTES > 16
#if __GNUC__ >= 8 && __GNUC__ <= 14 && !defined(__clang__) && !defined(__INTEL_COMPILER) &&        \
    !defined(__NVCOMPILER) && !defined(_IMMINTRIN_H_INCLUDED)
#define _IMMINTRIN_H_INCLUDED
/* clang-format off */
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#if VECTOR_BYTES == 64
#include <avx512fintrin.h>
typedef unsigned int __mmask32;
#include <avx512bwintrin.h>
#include <avx512dqintrin.h>
#endif
/* clang-format on */
#undef _IMMINTRIN_H_INCLUDED
#else
#include <immintrin.h>
#endif
#endif

#endif
