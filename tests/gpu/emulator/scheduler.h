// What kernels, compiled as C++, need from the scheduler.
#pragma once
#include <stddef.h>
#include <stdint.h>

struct dim3 {
  unsigned x, y, z;
};

// The scheduler sets these each time that it resumes a thread.
extern dim3 threadIdx, blockIdx, blockDim, gridDim;

namespace emulator {

constexpr unsigned WARP = 32;

// Rises by one for each block that runs, across all launches.
extern uint32_t block_serial;

// These suspend the calling thread. `line` tells one call in the source from another.
void barrier(int line);
uint64_t shuffle(unsigned mask, uint64_t value, unsigned source_lane, int line);

// The calling thread's place in its warp.
unsigned lane();

} // namespace emulator
