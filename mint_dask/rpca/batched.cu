// The element-wise steps of the batched robust PCA, as in factored_steps.py. The grid's y axis is the matrix.
//
// A sum is left as one part for each thread, which the caller adds up. So threads share nothing, and no sum
// depends on their order.

#define LANES 32  // threads that share a row of the factor

#define THREAD ((long long)blockIdx.x * blockDim.x + threadIdx.x)
#define THREADS ((long long)gridDim.x * blockDim.x)

// L = max(F, 0), and then F = clip(M - L, -cut, cut) + L - F, in the corner of each (side, side) square that its
// matrix fills. `parts` is (batch, 3, threads): the squared move of L, and the sums of L - level and its square.
extern "C" __global__ void clip_residual(
    const float* __restrict__ matrix, float* __restrict__ fitted, float* __restrict__ low_rank,
    const int* __restrict__ sizes, const float* __restrict__ levels, int side, float* __restrict__ parts) {
  const long long b = blockIdx.y, origin = b * side * side;
  const unsigned size = sizes[b];
  const float cut = 1.0f / sqrtf((float)size), level = levels[b];
  float moved = 0, total = 0, squares = 0;
  for (unsigned cell = THREAD; cell < size * side; cell += THREADS) {
    if (cell % side >= size) continue;
    const long long i = origin + cell;
    const float found = fitted[i], clamped = fmaxf(found, 0.0f), step = clamped - low_rank[i];
    moved += step * step;
    total += clamped - level;
    squares += (clamped - level) * (clamped - level);
    low_rank[i] = clamped;
    fitted[i] = fminf(fmaxf(matrix[i] - clamped, -cut), cut) + (clamped - found);
  }
  parts[3 * b * THREADS + THREAD] = moved;
  parts[(3 * b + 1) * THREADS + THREAD] = total;
  parts[(3 * b + 2) * THREADS + THREAD] = squares;
}

// Turn `product`, which is the signed factor times the residual, into the change y of the gradient. The arrays
// are (batch, rows, side), and `parts` is (batch, 5, rows, LANES): each row's u.u, g.d, y.d, g.y and y.y.
extern "C" __global__ void row_products(
    const float* __restrict__ factor, float* __restrict__ product, const float* __restrict__ gradient,
    const float* __restrict__ direction, int rows, int side, float* __restrict__ parts) {
  const long long b = blockIdx.y, row = THREAD / LANES, origin = (b * rows + row) * side;
  if (row >= rows) return;
  float sums[5] = {};
  for (long long i = origin + THREAD % LANES; i < origin + side; i += LANES) {
    const float u = factor[i], g = gradient[i], d = direction[i], y = u - product[i] - g;
    product[i] = y;
    sums[0] += u * u;
    sums[1] += g * d;
    sums[2] += y * d;
    sums[3] += g * y;
    sums[4] += y * y;
  }
#pragma unroll
  for (int j = 0; j < 5; j++) parts[(b * 5 + j) * rows * LANES + THREAD] = sums[j];
}

// g += t y, then the next direction is keep d - step scale g, and the factor moves by (t - 1) d plus that.
// `plans` is (batch, 3): t, keep and step. `scales` is the (batch, rows) preconditioner.
extern "C" __global__ void advance(
    const float* __restrict__ change, const double* __restrict__ scales, const float* __restrict__ plans, int rows,
    int side, float* __restrict__ gradient, float* __restrict__ direction, float* __restrict__ factor) {
  const long long b = blockIdx.y, row = THREAD / LANES, origin = (b * rows + row) * side;
  if (row >= rows) return;
  const float t = plans[3 * b], keep = plans[3 * b + 1], step = plans[3 * b + 2] * (float)scales[b * rows + row];
  for (long long i = origin + THREAD % LANES; i < origin + side; i += LANES) {
    const float g = gradient[i] + t * change[i], d = direction[i], following = keep * d - step * g;
    gradient[i] = g;
    direction[i] = following;
    factor[i] += (t - 1) * d + following;
  }
}
