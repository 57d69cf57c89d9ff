/* Initial states that are drawn ahead. A draw costs nearly as much for the few lanes that are
 * refilled as for all, so each node's is made for a whole plane, whose bits are then handed out. */
#ifndef INITIAL_STOCK_H
#define INITIAL_STOCK_H

#include "kernels/lanes.h"

typedef struct {
    Plane *bits; /* by node; NULL if there is no stock */
    Plane left;  /* how many of them each word has left, as a number in that word */
} InitialStock;

/* Gives each node of the `empty` lanes its state, on with its probability in `initial`. */
void draw_from_stock(InitialStock *stock, Lanes *lanes, Plane empty, const double *initial);

#endif
