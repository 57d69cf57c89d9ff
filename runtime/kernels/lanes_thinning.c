/* Thinning: a channel that is picked at its group's rate fires in proportion to its own. */
#include "kernels/lanes_kernel.h"
#include "simd/lane_list.h"

typedef uint8_t Bytes __attribute__((vector_size(VECTOR_BYTES), may_alias));

/* The binary digits of the number of the one plane, among `count`, that has each lane. */
INLINE void write_numbers(const Plane *planes, size_t count, Plane *digits) {
    UNROLLED for (size_t bit = 1; bit < count; bit *= 2) {
        Plane digit = NO_LANES;
        for (size_t i = bit; i < count; i = (i + 1) | bit) {
            digit = either(digit, planes[i]);
        }
        *digits++ = digit;
    }
}

/* Where the acceptance of each lane's channel is. */
static void find_acceptances(const Groups *groups, const Plane *hits, LaneIntegers *places) {
    size_t subgroups = (size_t)(groups->subgroups_end - groups->subgroups);
    int width = SUBGROUP_DIGITS + digits_of(subgroups - 1);
    Plane digits[NUMBER_DIGITS];
    write_numbers(hits, SUBGROUP_CHANNELS, digits);
    write_numbers(groups->chosen, subgroups, &digits[SUBGROUP_DIGITS]);
    LaneNumbers numbers;
    planes_to_numbers(digits, width, &numbers);
    for (size_t first = 0; first < LANES; first += VECTOR_SINGLES) {
        INTEGERS_AT(*places, first) = load_numbers(&numbers, width, first);
    }
}

/* A random fraction is compared with the acceptance. Only where their first bytes tie is the rest
 * of it drawn. */
Plane accepted_lanes(const Groups *groups, Random *random, const Plane *hits, Plane picked) {
    LaneIntegers places;
    find_acceptances(groups, hits, &places);
    const uint8_t *first_byte = groups->first_byte;
    LaneBytes bytes;
    UNROLLED for (size_t lane = 0; lane < LANES; lane++) {
        bytes.lane[lane] = first_byte[places.lane[lane]];
    }
    Random in_registers = *random;
    for (Bytes *bound = (Bytes *)bytes.lane; bound < (Bytes *)(&bytes + 1); bound += PARTS) {
        EACH_PART(p) {
            Bytes drawn = (Bytes)random_part(&in_registers, p);
            bound[p] = ((Bytes)(drawn < bound[p]) & 1) | ((Bytes)(drawn == bound[p]) & 2);
        }
    }
    Plane verdicts[2];
    bytes_to_planes(&bytes, 2, verdicts);
    Plane accepted = both(verdicts[0], picked), tied = both(verdicts[1], picked);
    EACH_LANE(lane, tied) {
        uint32_t place = places.lane[lane];
        double rest = 256 * groups->acceptance[place] - first_byte[place];
        set_lane(&accepted, lane, uniform(random_plane(&in_registers).part[0])[0] < rest);
    }
    *random = in_registers;
    return accepted;
}
