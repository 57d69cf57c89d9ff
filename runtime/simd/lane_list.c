#include "simd/lane_list.h"

/* Writing a few entries too many saves the mispredicted branch of a loop over each word's bits. */
void list_lanes(const Plane *plane, LaneList *list) {
    uint16_t *end = list->lane;
    UNROLLED for (int w = 0; w < PLANE_WORDS; w++) {
        uint64_t bits = plane->word[w];
        uint16_t *next = end;
        end += __builtin_popcountll(bits);
        do {
            UNROLLED for (int i = 0; i < LISTED_AT_ONCE; i++) {
                *next++ = (uint16_t)(64 * w + __builtin_ctzll(bits | UINT64_C(1) << 63));
                bits &= bits - 1;
            }
        } while (bits);
    }
    list->count = (unsigned)(end - list->lane);
}
