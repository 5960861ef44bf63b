// The joint Mplot of a sensor's channels, as joint.py defines it. Threads share out the work as in cuda.cu, whose
// source comes before this one, with CHANNELS and EUCLIDEAN defined.
//
// The channels' scores are added cell by cell, so a thread carries each channel's recurrence along its diagonals.

#define JOINT_DIAGONALS 4

__device__ __forceinline__ double add_term(double total, double a, double b) {
  return EUCLIDEAN ? fma(a - b, a - b, total) : fma(a, b, total);
}

// The arrays are those of `pool`, with a first axis for the channel, and `present` is (CHANNELS, pixels).
// A Euclidean Mplot needs only the samples, as they are. Two pixels with no channel in common get 0.
extern "C" __global__ void __launch_bounds__(256) pool_channels(
    const double* __restrict__ samples, const double* __restrict__ centred, const double* __restrict__ terms,
    const int* __restrict__ present, const int* __restrict__ segments, long long count, int window, int rows,
    long long pixels, float* out) {
  const long long row = row_segment(count), column = column_segment(count);
  if (row >= count || column >= count) return;
  const int height = segments[count + row], width = segments[count + column];
  const long long p = segments[2 * count + row], q = segments[2 * count + column];

  bool common[CHANNELS];
  int shared = 0;
  for (int c = 0; c < CHANNELS; c++) shared += common[c] = present[c * pixels + p] && present[c * pixels + q];

  double least = p == q || !shared ? 0 : 1e300;
  for (int first = blockIdx.y * JOINT_DIAGONALS; first < width && least > 0; first += gridDim.y * JOINT_DIAGONALS) {
    double state[CHANNELS][JOINT_DIAGONALS];
    for (int c = 0; c < CHANNELS; c++) {
      const double* x = samples + c * (rows + window) * count;
      const double* head = EUCLIDEAN ? x : centred + c * window * count;
      double sums[JOINT_DIAGONALS] = {};
      for (int t = 0; t < window && common[c]; t++) {
#pragma unroll
        for (int r = 0; r < JOINT_DIAGONALS; r++)
          sums[r] = add_term(sums[r], head[t * count + row], x[(first + r + t) * count + column]);
      }
#pragma unroll
      for (int r = 0; r < JOINT_DIAGONALS; r++) state[c][r] = sums[r];
    }

    for (int i = 0; i < height && first + i < width; i++) {
      double scores[JOINT_DIAGONALS] = {};
      for (int c = 0; c < CHANNELS; c++) {
        if (!common[c]) continue;
#pragma unroll
        for (int r = 0; r < JOINT_DIAGONALS; r++) {
          const long long a = i * count + row, b = (first + i + r) * count + column;
#if EUCLIDEAN
          const double *x = samples + c * (rows + window) * count, leaving = x[a] - x[b];
          scores[r] += state[c][r];
          state[c][r] = fma(-leaving, leaving, add_term(state[c][r], x[a + window * count], x[b + window * count]));
#else
          // 1 - correlation. A flat window has the inverse norm 0, and each window that is not flat adds a half.
          const double *df = terms + 3 * c * rows * count, *dg = df + rows * count, *inverse = dg + rows * count;
          scores[r] += (inverse[a] ? 0.5 : 0) + (inverse[b] ? 0.5 : 0) - state[c][r] * inverse[b] * inverse[a];
          state[c][r] = fma(dg[a + count], df[b + count], fma(df[a + count], dg[b + count], state[c][r]));
#endif
        }
      }
#pragma unroll
      for (int r = 0; r < JOINT_DIAGONALS; r++)
        if (first + i + r < width) least = fmin(least, scores[r]);
    }
  }
  // A thread that was left no diagonal must not lower the cell, and 1e300 ends as an infinite float.
  lower(out, pixels, p, q, least > 0 ? (float)sqrt(least * (EUCLIDEAN ? 1.0 : 2.0 * window) / shared) : 0.0f);
}
