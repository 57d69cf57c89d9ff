/* A patch of tissue on a grid, with the network of fate.bnd in every cell.
 *
 * Cells divide into free sites and starve when crowded. Later a toxin floods the right half, where
 * only the descendants of one resistant founder live on. */
#include "fate.h"

#include <stdio.h>
#include <stdlib.h>

enum { WIDTH = 60, HEIGHT = 16, HOURS = 90, TOXIN_HOUR = 50, CROWD = 8 };

typedef struct {
    fate_cell cell;
    const fate_variables *lineage; /* shared by all descendants of a founder */
    char symbol;                   /* 0 for a free site */
} site;

typedef struct {
    site sites[HEIGHT][WIDTH];
    unsigned char inherited[fate_NUM_NODES];
    int births, deaths;
} tissue;

static void check(fate_status status) {
    if (status != fate_OK) {
        fprintf(stderr, "tissue: %s\n", fate_status_text(status));
        exit(EXIT_FAILURE);
    }
}

static void found(site *place, char symbol, const fate_variables *lineage, uint64_t seed) {
    check(fate_init(&place->cell, seed));
    place->lineage = lineage;
    place->symbol = symbol;
}

/* Lists the free sites round one, and returns how many they are. The grid's edges meet. */
static int free_neighbours(tissue *patch, int x, int y, site *free_sites[CROWD]) {
    int count = 0;
    for (int dy = -1; dy <= 1; dy++) {
        for (int dx = -1; dx <= 1; dx++) {
            site *other = &patch->sites[(y + dy + HEIGHT) % HEIGHT][(x + dx + WIDTH) % WIDTH];
            if (!other->symbol)
                free_sites[count++] = other;
        }
    }
    return count;
}

/* The cell reads its surroundings and runs its network for an hour. Each call touches one cell, so
 * a larger simulator would share these calls out among threads. */
static void sense(tissue *patch, int x, int y, int hour) {
    site *here = &patch->sites[y][x], *free_sites[CROWD];
    const int has_room = free_neighbours(patch, x, y, free_sites) > 0;
    check(fate_set_node(&here->cell, fate_NODE_Nutrient, has_room));
    check(fate_set_node(&here->cell, fate_NODE_Toxin, hour >= TOXIN_HOUR && x >= WIDTH / 2));
    check(fate_advance(&here->cell, here->lineage, 1.0));
}

/* The tissue does what the cell's network decided. */
static void act(tissue *patch, int x, int y, int hour) {
    site *here = &patch->sites[y][x], *free_sites[CROWD];
    const int room = free_neighbours(patch, x, y, free_sites);
    if (fate_get_node(&here->cell, fate_NODE_Death)) {
        here->symbol = 0;
        patch->deaths++;
    } else if (fate_get_node(&here->cell, fate_NODE_Division) && room > 0) {
        site *daughter = free_sites[(x + y + hour) % room];
        *daughter = *here;
        check(fate_divide(&here->cell, &daughter->cell, patch->inherited));
        check(fate_set_node(&here->cell, fate_NODE_Division, 0));
        patch->births++;
    }
}

static void each_cell(tissue *patch, int hour, void (*visit)(tissue *, int, int, int)) {
    for (int y = 0; y < HEIGHT; y++)
        for (int x = 0; x < WIDTH; x++)
            if (patch->sites[y][x].symbol)
                visit(patch, x, y, hour);
}

static void draw(const tissue *patch, int hour) {
    printf("Hour %d: %d births, %d deaths\n", hour, patch->births, patch->deaths);
    for (int y = 0; y < HEIGHT; y++) {
        for (int x = 0; x < WIDTH; x++)
            putchar(patch->sites[y][x].symbol ? patch->sites[y][x].symbol : '.');
        putchar('\n');
    }
}

int main(void) {
    static tissue patch;
    patch.inherited[fate_NODE_Survival] = patch.inherited[fate_NODE_Stress] = 1;

    fate_variables resistant;
    check(fate_init_variables(&resistant));
    check(fate_set_variable(&resistant, fate_VAR_poisoning, 0.02));
    check(fate_set_variable(&resistant, fate_VAR_growth, 0.2));

    found(&patch.sites[HEIGHT / 2][WIDTH / 4], 'o', NULL, 1);
    found(&patch.sites[HEIGHT / 2][WIDTH * 5 / 8], 'o', NULL, 2);
    found(&patch.sites[HEIGHT / 2][WIDTH * 7 / 8], 'R', &resistant, 3);

    for (int hour = 0; hour < HOURS; hour++) {
        if (hour == TOXIN_HOUR)
            draw(&patch, hour);
        each_cell(&patch, hour, sense);
        each_cell(&patch, hour, act);
    }
    draw(&patch, HOURS);
    return EXIT_SUCCESS;
}
