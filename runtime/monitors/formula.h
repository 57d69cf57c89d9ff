/* An expression of nodes that is data, so that it needs no compile. It is evaluated in all lanes at
 * once: on planes while it is Boolean, and on vectors of doubles where it does arithmetic. */
#ifndef FORMULA_H
#define FORMULA_H

#include "memory.h"
#include "simd/vectors.h"

typedef struct Formula Formula;

/* Copies the operations. It is NULL if memory fails. */
Formula *create_formula(Memory *memory, const mbg_formula *given);

/* `state` has a plane for each node. The answers hold for these lanes, until the next call. */
Plane formula_truth(Formula *formula, const Plane *state, Plane lanes);
const LaneDoubles *formula_values(Formula *formula, const Plane *state, Plane lanes);

/* Those of these lanes in which a node that it reads has changed since they were last asked about.
 */
Plane changed_inputs(Formula *formula, const Plane *state, Plane lanes);

/* Its value in each state of the lookup kernel, or NULL if memory fails. */
const double *formula_by_state(Memory *memory, Formula *formula);

#endif
