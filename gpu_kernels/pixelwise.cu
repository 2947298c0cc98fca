// Stages that treat each pixel alone. A thread takes one pixel through all the frames of a batch.
#include "common.cuh"

enum { DARK, SPAN, SPAN_DRIFT, SHIFT, COEFFICIENTS };

template <class Count>
__device__ inline void make_signal(const Count *__restrict__ frames, int pixels, int count,
                                   const float *__restrict__ steps, int step_columns,
                                   const float *__restrict__ maps, int planes, int powers,
                                   float saturation, float *__restrict__ signal) {
  const long long pixel = pixel_of_thread(), plane = pixels;
  if (pixel >= pixels)
    return;
  maps += pixel;
  const float dark = maps[DARK * plane], span = maps[SPAN * plane];
  const float drift = maps[SPAN_DRIFT * plane], shift = maps[SHIFT * plane];
  for (int frame = 0; frame < count; ++frame) {
    const float *step = steps + frame * step_columns;
    const float counts = frames[frame * plane + pixel];
    float value = (counts - dark) * step[FRAME_GAIN] / fmaf(drift, step[DRIFT], span) - shift;
    if (powers) {
      float total = 0.0f;
      for (int first = COEFFICIENTS; first < planes; first += powers) {
        float inner = maps[first * plane];
        for (int term = first + 1; term < first + powers; ++term)
          inner = fmaf(inner, value, maps[term * plane]);
        total = fmaf(total, step[LAMP], inner);
      }
      value = value >= 1.0f ? -infinity() : value <= -1.0f ? infinity() : total;
    }
    signal[frame * plane + pixel] = counts >= saturation ? infinity() : value;
  }
}

extern "C" __global__ void signal_from_uint16(const unsigned short *frames, int pixels, int count,
                                              const float *steps, int step_columns,
                                              const float *maps, int planes, int powers,
                                              float saturation, float *signal) {
  make_signal(frames, pixels, count, steps, step_columns, maps, planes, powers, saturation, signal);
}

extern "C" __global__ void signal_from_float32(const float *frames, int pixels, int count,
                                               const float *steps, int step_columns,
                                               const float *maps, int planes, int powers,
                                               float saturation, float *signal) {
  make_signal(frames, pixels, count, steps, step_columns, maps, planes, powers, saturation, signal);
}

// The mean of the finite values among the listed pixels. An index of -1 lists nothing.
__device__ inline float mean_of(const float *frame, const int *__restrict__ members, int size) {
  float total = 0.0f;
  int number = 0;
  for (int i = 0; i < size; ++i)
    if (members[i] >= 0 && fabsf(frame[members[i]]) < infinity()) {
      total += frame[members[i]];
      ++number;
    }
  return number ? total / number : not_a_number();
}

// A thread takes one bad pixel of frame blockIdx.y. No bad pixel is listed as a neighbour.
extern "C" __global__ void repair_pixels(float *signal, int pixels, const int *__restrict__ bad,
                                         int groups, const int *__restrict__ members, int size) {
  const long long group = pixel_of_thread();
  signal += static_cast<long long>(blockIdx.y) * pixels;
  if (group < groups)
    signal[bad[group]] = mean_of(signal, members + group * size, size);
}

// A thread takes one dot of frame blockIdx.y.
extern "C" __global__ void dot_temperatures(const float *__restrict__ signal, int pixels,
                                            int groups, const int *__restrict__ members, int size,
                                            const float *table, float origin, float low, float high,
                                            float scale, float offset, float *__restrict__ dots) {
  const long long group = pixel_of_thread(), frame = blockIdx.y;
  if (group < groups)
    dots[frame * groups + group] = Evaluate{table, origin, low, high, scale, offset}(
        mean_of(signal + frame * pixels, members + group * size, size));
}

// A running mean, in place, which starts again after a NaN. `statistics` may be null.
extern "C" __global__ void smooth_in_time(float *temperature, int pixels, int count,
                                          const float *__restrict__ steps, int step_columns,
                                          float *__restrict__ state, int *statistics) {
  const long long pixel = pixel_of_thread();
  const bool inside = pixel < pixels;
  float smoothed = inside ? state[pixel] : 0.0f;
  for (long long frame = 0; frame < count; ++frame) {
    Extremes extremes;
    if (inside) {
      const float value = temperature[frame * pixels + pixel];
      const float weight = steps[frame * step_columns + SMOOTHING];
      smoothed = is_number(smoothed) ? fmaf(value - smoothed, weight, smoothed) : value;
      temperature[frame * pixels + pixel] = smoothed;
      extremes.add(smoothed);
    }
    if (statistics)
      report_temperature(!is_number(smoothed), extremes, statistics + frame * STATISTICS);
  }
  if (inside)
    state[pixel] = smoothed;
}
