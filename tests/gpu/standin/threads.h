// Enough of CUDA to run our kernels on a CPU. They use no barrier and no shared memory, so a launch is a loop.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <string>
#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)

struct Index {
  unsigned x, y;
};
static thread_local Index gridDim, blockDim, blockIdx, threadIdx;

template <class To, class From>
static To same_bits(From value) {
  To result;
  std::memcpy(&result, &value, sizeof result);
  return result;
}
static int __float_as_int(float value) { return same_bits<int>(value); }
static double __longlong_as_double(long long value) { return same_bits<double>(value); }
static int atomicMin(int* cell, int value) { return std::exchange(*cell, std::min(*cell, value)); }

// NumPy's name for each type of parameter, so that a launch with the wrong arguments is refused.
static std::string name_of(int) { return "int32"; }
static std::string name_of(long long) { return "int64"; }
static std::string name_of(float) { return "float32"; }
static std::string name_of(double) { return "float64"; }
template <class T>
static std::string name_of(const T*) { return name_of(T()) + "*"; }

template <class... Args>
static const char* describe(void (*)(Args...)) {
  static const std::string names = ((name_of(Args()) + " ") + ...);
  return names.c_str();
}

template <class... Args, size_t... Place>
static void call(void (*kernel)(Args...), void** args, std::index_sequence<Place...>) {
  kernel(*static_cast<Args*>(args[Place])...);
}

// A card runs threads in any order, so `backwards` lets a test see whether the order matters.
template <class... Args>
static void run(void (*kernel)(Args...), unsigned x, unsigned y, unsigned threads, int backwards, void** args) {
  gridDim = {x, y};
  blockDim = {threads, 1};
  const long long all = (long long)x * y * threads;
  for (long long turn = 0; turn < all; turn++) {
    const long long thread = backwards ? all - 1 - turn : turn;
    threadIdx = {unsigned(thread % threads), 0};
    blockIdx = {unsigned(thread / threads % x), unsigned(thread / threads / x)};
    call(kernel, args, std::index_sequence_for<Args...>());
  }
}

#define EXPORT(kernel)                                                                                  \
  extern "C" const char* describe_##kernel() { return describe(kernel); }                               \
  extern "C" void run_##kernel(unsigned x, unsigned y, unsigned threads, int backwards, void** args) {  \
    run(kernel, x, y, threads, backwards, args);                                                        \
  }
