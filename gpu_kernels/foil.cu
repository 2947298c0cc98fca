// The energy balance of a thin foil.
#include "common.cuh"

constexpr int ROWS_PER_THREAD = 2;
constexpr int TILE_X = BLOCK_X, TILE_Y = BLOCK_Y * ROWS_PER_THREAD;
constexpr float ZERO_CELSIUS = 273.15f;

// Add to each frame's heating the part that follows the foil's mean temperature. A block takes a
// frame, so that the sum has a fixed order.
extern "C" __global__ void joule_heating(const float *__restrict__ temperature,
                                         const unsigned char *__restrict__ mean_over, int pixels,
                                         const float *__restrict__ resistance, int resistance_size,
                                         float *steps, int step_columns) {
  temperature += static_cast<long long>(blockIdx.x) * pixels;
  float total = 0.0f, lost = 0.0f; // Kahan's compensated sum.
  int number = 0;
  for (int i = thread_rank(); i < pixels; i += THREADS)
    if (mean_over[i] && is_number(temperature[i])) {
      const float term = temperature[i] - lost, sum = total + term;
      lost = (sum - total) - term;
      total = sum;
      ++number;
    }
  total = block_reduce(total, Sum());
  number = block_reduce(number, Sum());
  if (thread_rank() == 0) {
    float *step = steps + blockIdx.x * step_columns;
    const float ohms = number ? ramps(resistance, resistance_size, total / number) : not_a_number();
    step[HEATER] += step[TIMES_OHM] * ohms + step[PER_OHM] / ohms;
  }
}

// A block takes one tile through all the frames of a batch, with its history in registers.
//
// `history` holds each pixel's last temperature and, if `centred`, its last rate of change and the
// last sum of its other terms. A centred frame yields the flux of the frame before it.
extern "C" __global__ void foil_flux(const float *__restrict__ temperature, int width, int height,
                                     int count, const float *__restrict__ steps, int step_columns,
                                     int centred, float weight_x, float weight_y,
                                     const float *__restrict__ conductance, int conductance_size,
                                     const float *__restrict__ capacity, int capacity_size,
                                     const float *__restrict__ loss, float *__restrict__ history,
                                     float *__restrict__ flux, int *statistics) {
  __shared__ float t[TILE_Y + 2][TILE_X + 2], k[TILE_Y + 2][TILE_X + 2];
  const int left = blockIdx.x * TILE_X, top = blockIdx.y * TILE_Y;
  const int x = left + threadIdx.x, i = threadIdx.x + 1;
  const long long pixels = static_cast<long long>(width) * height;

  float last[ROWS_PER_THREAD] = {}, last_rate[ROWS_PER_THREAD] = {};
  float last_supply[ROWS_PER_THREAD] = {};
#pragma unroll
  for (int r = 0; r < ROWS_PER_THREAD; ++r) {
    const int y = top + r * BLOCK_Y + threadIdx.y;
    if (x < width && y < height) {
      last[r] = history[y * width + x];
      if (centred) {
        last_rate[r] = history[pixels + y * width + x];
        last_supply[r] = history[2 * pixels + y * width + x];
      }
    }
  }

  for (int frame = 0; frame < count; ++frame) {
    // Beyond the frame lies NaN, which makes the outer ring of the flux NaN.
    for (int cell = thread_rank(); cell < (TILE_Y + 2) * (TILE_X + 2); cell += THREADS) {
      const int row = cell / (TILE_X + 2), column = cell % (TILE_X + 2);
      const int u = left + column - 1, v = top + row - 1;
      const bool inside = u >= 0 && u < width && v >= 0 && v < height;
      const float value = inside ? temperature[frame * pixels + v * width + u] : not_a_number();
      t[row][column] = value;
      k[row][column] = ramps(conductance, conductance_size, value);
    }
    __syncthreads();

    const float *step = steps + frame * step_columns;
    Extremes extremes;
#pragma unroll
    for (int r = 0; r < ROWS_PER_THREAD; ++r) {
      const int j = r * BLOCK_Y + threadIdx.y + 1, y = top + j - 1;
      if (x >= width || y >= height)
        continue;
      const float here = t[j][i], own = k[j][i];
      const float along = fmaf(k[j][i + 1] + own, t[j][i + 1] - here,
                               (k[j][i - 1] + own) * (t[j][i - 1] - here));
      const float across = fmaf(k[j + 1][i] + own, t[j + 1][i] - here,
                                (k[j - 1][i] + own) * (t[j - 1][i] - here));
      float supply = fmaf(along, weight_x, fmaf(across, weight_y, step[HEATER]));
      if (loss)
        supply -= octave_table(loss, here + ZERO_CELSIUS);
      // Never contracted into a later sum, or a rate kept in `history` could differ from this one.
      const float rate = __fmul_rn(here - last[r], step[PER_SECOND]);

      const float blended = fmaf(rate - last_rate[r], step[BLEND], last_rate[r]);
      const float heat_capacity = ramps(capacity, capacity_size, centred ? last[r] : here);
      const float value =
          fmaf(-heat_capacity, centred ? blended : rate, centred ? last_supply[r] : supply);
      flux[frame * pixels + y * width + x] = value;
      extremes.add(value);
      last[r] = here;
      last_rate[r] = rate;
      last_supply[r] = supply;
    }
    // The barriers in here also keep the next frame from overwriting a tile that is still read.
    report(extremes, statistics + frame * STATISTICS + FLUX_MIN);
  }

#pragma unroll
  for (int r = 0; r < ROWS_PER_THREAD; ++r) {
    const int y = top + r * BLOCK_Y + threadIdx.y;
    if (x < width && y < height) {
      history[y * width + x] = last[r];
      if (centred) {
        history[pixels + y * width + x] = last_rate[r];
        history[2 * pixels + y * width + x] = last_supply[r];
      }
    }
  }
}
