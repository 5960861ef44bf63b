// The Mplot on a card, by the method of blocks.py: a thread takes the block of cells of two segments.
//
// A block's diagonals below its main one are those above it in the mirrored block. So every ordered pair of
// segments gets a thread, which walks only the diagonals that start in the first row. Threads share nothing but
// the output. The segments' arrays are interleaved, as (position, segment), so that a warp's loads coalesce.

#define DIAGONALS 8  // that a thread walks at once, which lets one load serve eight cells
#define LANES 32     // segments of columns in a block of threads; each of its warps has one segment of rows

// Interleave each segment's terms. `series` is (4, length): the samples, df, dg and the inverse norms.
// `segments` is (4, count): the first window, the number of windows, the pixel, and whether a window is flat.
// `samples` is (rows + window, count), `centred` is (window, count), and `terms` is (3, rows, count).
extern "C" __global__ void cut(
    const double* __restrict__ series, long long length, const int* __restrict__ segments,
    const double* __restrict__ units, long long count, int window, int rows, double* __restrict__ samples,
    double* __restrict__ centred, double* __restrict__ terms) {
  const long long s = (long long)blockIdx.x * blockDim.x + threadIdx.x;
  if (s >= count) return;
  const double* x = series + segments[s];
  const int width = segments[count + s];
  const double unit = units[s], shared = x[width - 1] * unit;

  double total = 0;
  for (int t = 0; t < rows + window; t++) {
    const double value = t < width + window - 1 ? x[t] * unit - shared : 0;
    samples[t * count + s] = value;
    if (t < window) total += value;
  }
  for (int t = 0; t < window; t++) centred[t * count + s] = (x[t] * unit - shared) - total / window;

  const double absent = __longlong_as_double(0x7ff8000000000000LL);  // NaN, which fmax passes over
  for (int j = 0; j < rows; j++) {
    terms[j * count + s] = j < width ? x[length + j] : 0;
    terms[(rows + j) * count + s] = j < width ? x[2 * length + j] : 0;
    terms[(2 * rows + j) * count + s] = j < width ? x[3 * length + j] : absent;
  }
}

__device__ __forceinline__ long long row_segment(long long count) {
  return blockIdx.x / ((count + LANES - 1) / LANES) * (blockDim.x / LANES) + threadIdx.x / LANES;
}

__device__ __forceinline__ long long column_segment(long long count) {
  return blockIdx.x % ((count + LANES - 1) / LANES) * LANES + threadIdx.x % LANES;
}

// Lower a cell and its mirror image. Floats that are not negative are in the same order as their bits.
__device__ __forceinline__ void lower(float* out, long long pixels, long long p, long long q, float distance) {
  atomicMin((int*)out + p * pixels + q, __float_as_int(distance));
  atomicMin((int*)out + q * pixels + p, __float_as_int(distance));
}

__device__ __forceinline__ void slide(double (&values)[DIAGONALS], double entering) {
#pragma unroll
  for (int r = 0; r + 1 < DIAGONALS; r++) values[r] = values[r + 1];
  values[DIAGONALS - 1] = entering;
}

// Lower the (pixels, pixels) `out` to each block's least distance. The grid's y axis shares out the diagonals.
// `rows` must be at least DIAGONALS more than the widest segment.
extern "C" __global__ void __launch_bounds__(256, 2) pool(
    const double* __restrict__ samples, const double* __restrict__ centred, const double* __restrict__ terms,
    const int* __restrict__ segments, long long count, int window, int rows, long long pixels, float* out) {
  const long long row = row_segment(count), column = column_segment(count);
  if (row >= count || column >= count) return;
  const int height = segments[count + row], width = segments[count + column];
  const long long p = segments[2 * count + row], q = segments[2 * count + column];
  const double *df = terms, *dg = terms + rows * count, *inverse = terms + 2 * rows * count;

  double best = p == q ? 1 : -1;
  for (int first = blockIdx.y * DIAGONALS; first < width && p != q; first += gridDim.y * DIAGONALS) {
    const long long origin = first * count + column;
    double cov[DIAGONALS], x[DIAGONALS];
#pragma unroll
    for (int r = 0; r < DIAGONALS; r++) {
      cov[r] = 0;
      x[r] = samples[origin + r * count];
    }
#pragma unroll 8
    for (int t = 0; t < window; t++) {
      const double own = centred[t * count + row];
#pragma unroll
      for (int r = 0; r < DIAGONALS; r++) cov[r] = fma(own, x[r], cov[r]);
      slide(x, samples[origin + (t + DIAGONALS) * count]);
    }

    double column_df[DIAGONALS], column_dg[DIAGONALS], column_inverse[DIAGONALS];
#pragma unroll
    for (int r = 0; r < DIAGONALS; r++) {
      column_df[r] = df[origin + r * count];
      column_dg[r] = dg[origin + r * count];
      column_inverse[r] = inverse[origin + r * count];
    }
    const int steps = height < width - first ? height : width - first;
#pragma unroll 4
    for (int i = 0; i < steps; i++) {
      const long long own = i * count + row, next = origin + (i + DIAGONALS) * count;
      double top = cov[0] * column_inverse[0];
#pragma unroll
      for (int r = 1; r < DIAGONALS; r++) top = fmax(top, cov[r] * column_inverse[r]);
      best = fmax(best, top * inverse[own]);

      slide(column_df, df[next]);
      slide(column_dg, dg[next]);
      slide(column_inverse, inverse[next]);
      const double row_df = df[own + count], row_dg = dg[own + count];
#pragma unroll
      for (int r = 0; r < DIAGONALS; r++) cov[r] = fma(row_dg, column_df[r], fma(row_df, column_dg[r], cov[r]));
    }
  }

  // Two flat windows have the correlation 1, and a flat one has 0.5 with any other.
  const int flat = segments[3 * count + row] + segments[3 * count + column];
  if (flat) best = fmax(best, 0.5 * flat);
  lower(out, pixels, p, q, best < 1 ? sqrtf((float)(2.0 * window * (1 - best))) : 0.0f);
}
