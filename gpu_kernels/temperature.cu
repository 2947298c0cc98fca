// Counts to temperature: median, calibration, background and Gaussian, fused in shared memory.
//
// A block makes one tile of one frame. It reads the tile's counts once, with a halo as wide as
// both filters reach, and writes its temperatures once. A warp always moves along a row, so both
// are coalesced, and shared memory has no bank conflicts.
#include "common.cuh"

// Holds `counts` and `calibrated`, as laid out in `make_temperature`.
extern __shared__ float workspace[];

__device__ inline void order(float &a, float &b) {
  const float low = fminf(a, b);
  b = fmaxf(a, b);
  a = low;
}

// The median of the SIDE × SIDE pixels around `centre`. A NaN has no rank, so it gives NaN.
//
// Among any N/2 + 2 of N values, the least and the greatest cannot be the median. Both are dropped
// and one more value is taken in, until three remain. Unrolled, it all stays in registers.
template <int SIDE> __device__ inline float median_at(const float *centre, int pitch) {
  constexpr int N = SIDE * SIDE, TOP = N / 2 + 1;
  float values[N];
  bool ranked = true;
#pragma unroll
  for (int i = 0; i < N; ++i) {
    values[i] = centre[(i / SIDE - SIDE / 2) * pitch + i % SIDE - SIDE / 2];
    ranked &= is_number(values[i]);
  }
#pragma unroll
  for (int bottom = 0; bottom < N / 2; ++bottom) {
    values[TOP] = values[TOP + bottom];
#pragma unroll
    for (int i = 1; i <= TOP; ++i)
      if (i > bottom)
        order(values[bottom], values[i]);
#pragma unroll
    for (int i = 1; i < TOP; ++i)
      if (i > bottom)
        order(values[i], values[TOP]);
  }
  return ranked ? values[N / 2] : not_a_number();
}

// A symmetric filter along a line of pixels that are `stride` apart.
__device__ inline float smooth(const float *centre, int stride, const float *__restrict__ taps,
                               int radius) {
  float total = centre[0] * taps[0];
  for (int k = 1; k <= radius; ++k)
    total = fmaf(centre[-k * stride] + centre[k * stride], taps[k], total);
  return total;
}

// For whole counts: an entry for each.
struct LookUp {
  const float *table;

  __device__ float operator()(float counts) const { return table[static_cast<int>(counts)]; }
};

template <class Count, class Curve>
__device__ inline void make_temperature(const Count *__restrict__ frames, int width, int height,
                                        int tile_width, int tile_height, int median, Curve curve,
                                        float saturation, const float *__restrict__ background,
                                        const float *__restrict__ taps, int radius,
                                        float *__restrict__ temperature, int is_final,
                                        int *statistics) {
  const int left = blockIdx.x * tile_width, top = blockIdx.y * tile_height;
  const int columns = min(tile_width, width - left), rows = min(tile_height, height - top);
  const long long pixels = static_cast<long long>(width) * height;
  frames += blockIdx.z * pixels;
  temperature += blockIdx.z * pixels;
  statistics += blockIdx.z * STATISTICS;

  const int halo = radius + median / 2;
  const int counts_pitch = columns + 2 * halo, calibrated_pitch = columns + 2 * radius;
  float *counts = workspace, *calibrated = workspace + counts_pitch * (rows + 2 * halo);

  for (int j = threadIdx.y; j < rows + 2 * halo; j += BLOCK_Y) {
    const Count *row = frames + clamp(top + j - halo, 0, height - 1) * width;
    for (int i = threadIdx.x; i < counts_pitch; i += BLOCK_X)
      counts[j * counts_pitch + i] = row[clamp(left + i - halo, 0, width - 1)];
  }
  __syncthreads();

  // Outside the frame, the Gaussian sees the edge pixel's own median, not a median of repeats.
  int saturated = 0;
  for (int j = threadIdx.y; j < rows + 2 * radius; j += BLOCK_Y) {
    const int y = clamp(top + j - radius, 0, height - 1);
    for (int i = threadIdx.x; i < calibrated_pitch; i += BLOCK_X) {
      const int x = clamp(left + i - radius, 0, width - 1);
      const float *centre = counts + (y - top + halo) * counts_pitch + (x - left + halo);
      const float ranked = median == 3   ? median_at<3>(centre, counts_pitch)
                           : median == 5 ? median_at<5>(centre, counts_pitch)
                                         : *centre;
      float value = curve(ranked);
      if (background)
        value = fmaf(value, background[y * width + x], background[pixels + y * width + x]);
      calibrated[j * calibrated_pitch + i] = value;
      const bool own = j >= radius && j < rows + radius && i >= radius && i < columns + radius;
      saturated += own && ranked >= saturation;
    }
  }
  __syncthreads();

  float *smoothed = counts; // The counts are no longer needed.
  for (int j = threadIdx.y; j < rows + 2 * radius; j += BLOCK_Y)
    for (int i = threadIdx.x; i < columns; i += BLOCK_X)
      smoothed[j * columns + i] =
          smooth(calibrated + j * calibrated_pitch + i + radius, 1, taps, radius);
  __syncthreads();

  int invalid = 0;
  Extremes extremes;
  for (int j = threadIdx.y; j < rows; j += BLOCK_Y)
    for (int i = threadIdx.x; i < columns; i += BLOCK_X) {
      const float value = smooth(smoothed + (j + radius) * columns + i, columns, taps, radius);
      temperature[(top + j) * width + left + i] = value;
      invalid += !is_number(value);
      extremes.add(value);
    }
  report(saturated, statistics + SATURATED);
  if (is_final) // Or else a later stage changes the temperature, and reports on it.
    report_temperature(invalid, extremes, statistics);
}

extern "C" __global__ void temperature_from_uint16(
    const unsigned short *frames, int width, int height, int tile_width, int tile_height,
    int median, const float *table, float saturation, const float *background, const float *taps,
    int radius, float *temperature, int is_final, int *statistics) {
  make_temperature(frames, width, height, tile_width, tile_height, median, LookUp{table},
                   saturation, background, taps, radius, temperature, is_final, statistics);
}

extern "C" __global__ void temperature_from_float32(
    const float *frames, int width, int height, int tile_width, int tile_height, int median,
    const float *table, float origin, float low, float high, float scale, float offset,
    float saturation, const float *background, const float *taps, int radius, float *temperature,
    int is_final, int *statistics) {
  make_temperature(frames, width, height, tile_width, tile_height, median,
                   Evaluate{table, origin, low, high, scale, offset}, saturation, background, taps,
                   radius, temperature, is_final, statistics);
}
