/* The two ways to make a Gillespie step in every running lane.
 *
 * `assess` reads the ready planes. It finds the can_move lanes and each lane's TH, and returns
 * false if a running lane has a bad rate. `step` then moves each running lane, or stops it if its
 * next transition would come too late, and returns the number of transitions made. */
#ifndef KERNELS_H
#define KERNELS_H

#include "kernels/lanes.h"

/* Bit-sliced: all lanes at once. It is NULL, with memory to spare, if it cannot hold the rates. */
typedef struct LanesKernel LanesKernel;

LanesKernel *create_lanes_kernel(Memory *memory, Lanes *lanes, KernelOptions options);
size_t group_count(const LanesKernel *kernel); /* A step's cost grows with it. */
bool draws_in_planes(const LanesKernel *kernel);
bool assess_lanes(LanesKernel *kernel, Lanes *lanes);
unsigned step_lanes(LanesKernel *kernel, Lanes *lanes);

/* Scalar: one lane after another, for any rates. */
typedef struct ScalarKernel ScalarKernel;

ScalarKernel *create_scalar_kernel(Memory *memory, KernelOptions options);
bool assess_scalar(ScalarKernel *kernel, Lanes *lanes);
unsigned step_scalar(ScalarKernel *kernel, Lanes *lanes);

#endif
