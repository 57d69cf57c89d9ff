#include "kernels/initial_stock.h"

enum { MOVES = 6 };

/* A word's lowest bits reach the places of a mask by moves of 32, 16 and so on down to 1. This
 * finds where each move ends, as "expand" does in Warren's Hacker's Delight. */
static void plan_moves(Vector mask, Vector ends[MOVES]) {
    Vector gaps = ~mask << 1;
    for (int move = 0; move < MOVES; move++) {
        Vector is_odd = gaps;
        UNROLLED for (int shift = 1; shift < 64; shift *= 2) {
            is_odd ^= is_odd << shift;
        }
        ends[move] = is_odd & mask;
        mask = (mask ^ ends[move]) | ends[move] >> (1 << move);
        gaps &= ~is_odd;
    }
}

void draw_from_stock(InitialStock *stock, Lanes *lanes, Plane empty, const double *initial) {
    uint32_t nodes = compiled_model.node_count;
    Plane needed, used;
    bool has_enough = true;
    for (int w = 0; w < PLANE_WORDS; w++) {
        needed.word[w] = (uint64_t)__builtin_popcountll(empty.word[w]);
        has_enough &= needed.word[w] <= stock->left.word[w];
    }
    for (uint32_t node = 0; node < nodes && !has_enough; node++) {
        stock->bits[node] = random_lanes(&lanes->random, ALL_LANES, initial ? initial[node] : 0.5);
    }
    for (int w = 0; w < PLANE_WORDS; w++) {
        uint64_t left = has_enough ? stock->left.word[w] : 64;
        used.word[w] = (64 - left) % 64; /* a word that has none left needs none */
        stock->left.word[w] = left - needed.word[w];
    }
    Plane *state = lanes->network.state;
    for (int p = 0; p < PARTS; p++) {
        Vector ends[MOVES];
        plan_moves(empty.part[p], ends);
        for (uint32_t node = 0; node < nodes; node++) {
            Vector bits = stock->bits[node].part[p] >> used.part[p];
            UNROLLED for (int move = MOVES - 1; move >= 0; move--) {
                bits ^= (bits ^ bits << (1 << move)) & ends[move];
            }
            state[node].part[p] ^= (state[node].part[p] ^ bits) & empty.part[p];
        }
    }
}
