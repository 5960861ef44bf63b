// The four functions of cuSOLVER that we call, with its types. They check their arguments, and leave the
// decomposition to a callback.
#include <cstddef>
#include <cstdint>
#include <cstring>

static int options_token;
static const size_t kCardRoom = 96, kHostRoom = 48;
static const int kInvalid = 3;

static bool valid(void* handle, void* options, int job, int triangle, int64_t n, int a, int64_t lda, int w, int c) {
  return handle == (void*)0x7123456789a0 && options == &options_token && job == 1 && triangle == 0 && n > 0 &&
         lda == n && !a && !w && !c;
}

extern "C" {
int (*decompose)(void* matrices, void* values, int* info, int64_t size, int64_t count);

int cusolverDnCreateParams(void** options) {
  *options = &options_token;
  return 0;
}

int cusolverDnDestroyParams(void* options) { return options == &options_token ? 0 : kInvalid; }

int cusolverDnXsyevBatched_bufferSize(
    void* handle, void* options, int job, int triangle, int64_t n, int a_type, const void*, int64_t lda, int w_type,
    const void*, int compute_type, size_t* on_card, size_t* on_host, int64_t count) {
  *on_card = kCardRoom * count;
  *on_host = kHostRoom;
  return valid(handle, options, job, triangle, n, a_type, lda, w_type, compute_type) ? 0 : kInvalid;
}

int cusolverDnXsyevBatched(
    void* handle, void* options, int job, int triangle, int64_t n, int a_type, void* a, int64_t lda, int w_type,
    void* w, int compute_type, void* card_room, size_t on_card, void* host_room, size_t on_host, int* info,
    int64_t count) {
  if (!valid(handle, options, job, triangle, n, a_type, lda, w_type, compute_type)) return kInvalid;
  if (on_card != kCardRoom * count || on_host != kHostRoom) return kInvalid;
  for (size_t i = 0; i < on_card; i++)
    if (static_cast<char*>(card_room)[i]) return kInvalid;  // release 11.7.1 needs zeros
  std::memset(card_room, 1, on_card);
  std::memset(host_room, 1, on_host);
  return decompose(a, w, info, n, count);
}
}
