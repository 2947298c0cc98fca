// Runs a launch: one block after another, and each thread of a block as a fiber.
//
// A warp runs as far as it can before the next one starts, which is the order most likely to expose
// a missing barrier. This file is never instrumented. It tells whichever sanitizer is loaded about
// the fibers, and tells the thread sanitizer that only barriers order the threads of a block.
#include "scheduler.h"

#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

// Weak, so that each is null unless its sanitizer is loaded.
#define OPTIONAL extern "C" __attribute__((weak))
OPTIONAL void *__tsan_get_current_fiber();
OPTIONAL void *__tsan_create_fiber(unsigned flags);
OPTIONAL void __tsan_switch_to_fiber(void *fiber, unsigned flags);
OPTIONAL void __tsan_acquire(void *token);
OPTIONAL void __tsan_release(void *token);
OPTIONAL void __sanitizer_start_switch_fiber(void **saved, const void *stack, size_t size);
OPTIONAL void __sanitizer_finish_switch_fiber(void *saved, const void **stack, size_t *size);
OPTIONAL void __asan_poison_memory_region(const void *start, size_t size);
OPTIONAL void __asan_unpoison_memory_region(const void *start, size_t size);
#define IF_LOADED(function, ...) (function ? function(__VA_ARGS__) : void())

dim3 threadIdx, blockIdx, blockDim, gridDim;
uint32_t emulator::block_serial;

// As `Launch` in modules.py.
struct Launch {
  void (*kernel)(void **arguments);
  void **arguments;
  char *(*dynamic_shared)();
  size_t shared_bytes, shared_capacity;
  dim3 grid, block;
};

namespace {

using emulator::WARP;
constexpr unsigned MOST_THREADS = 1024, WITHOUT_ORDERING = 1;
constexpr size_t STACK_BYTES = 128 << 10;

enum State { AT_SHUFFLE, AT_BARRIER, FINISHED };

struct Fiber {
  void *registers[5];
  bool started;
  const void *stack;
  size_t stack_bytes;
  void *sanitizer_fiber;

  dim3 index;
  State state;
  int line;
  unsigned source_lane;
  uint64_t offered, received;
};

Fiber threads[MOST_THREADS], host;
Fiber *current = &host, *previous, *end_of_warp;
const Launch *launch;

// For the thread sanitizer: all that came before a token's release comes before its acquisition.
// Barriers alternate between two, since a thread may reach the next before others leave the last.
char block_start, block_end, barrier_tokens[2];
unsigned barriers_passed;

[[noreturn]] void fail(const char *fault, int line) {
  fprintf(stderr, "emulator: %s, at line %d in block (%u, %u, %u)\n", fault, line, blockIdx.x,
          blockIdx.y, blockIdx.z);
  _Exit(70);
}

void thread_main();

// Only a fiber's first start uses a ucontext, because each switch of one makes a system call.
[[noreturn]] __attribute__((noinline)) void jump(Fiber &to) {
  if (to.started)
    __builtin_longjmp(to.registers, 1);
  static ucontext_t context;
  to.started = true;
  getcontext(&context);
  context.uc_stack = {const_cast<void *>(to.stack), 0, to.stack_bytes};
  makecontext(&context, thread_main, 0);
  setcontext(&context);
  abort();
}

__attribute__((noinline)) void switch_to(Fiber &to) {
  void *saved = nullptr;
  previous = current;
  current = &to;
  threadIdx = to.index;
  IF_LOADED(__tsan_switch_to_fiber, to.sanitizer_fiber, WITHOUT_ORDERING);
  IF_LOADED(__sanitizer_start_switch_fiber, &saved, to.stack, to.stack_bytes);
  if (!__builtin_setjmp(previous->registers))
    jump(to);
  IF_LOADED(__sanitizer_finish_switch_fiber, saved, &previous->stack, &previous->stack_bytes);
}

// Each lane hands over to the next, and the last of a warp to the host.
void suspend(State state, int line) {
  current->state = state;
  current->line = line;
  switch_to(current + 1 < end_of_warp ? current[1] : host);
}

// A fiber lasts as long as the process, and serves as one thread of every block.
void thread_main() {
  IF_LOADED(__sanitizer_finish_switch_fiber, nullptr, &previous->stack, &previous->stack_bytes);
  for (;;) {
    IF_LOADED(__tsan_acquire, &block_start);
    launch->kernel(launch->arguments);
    IF_LOADED(__tsan_release, &block_end);
    suspend(FINISHED, 0);
  }
}

void prepare(Fiber &thread, unsigned rank) {
  if (!thread.stack) {
    thread.stack = mmap(0, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    thread.stack_bytes = STACK_BYTES - rank % 64 * 320; // Or all would share a few cache sets.
    thread.sanitizer_fiber = __tsan_create_fiber ? __tsan_create_fiber(0) : nullptr;
  }
  thread.index = {rank % blockDim.x, rank / blockDim.x % blockDim.y,
                  rank / blockDim.x / blockDim.y};
}

// The threads must all have stopped at the same place, and for the same reason.
State common_state(const Fiber *first, unsigned count) {
  for (const Fiber *other = first; other < first + count; ++other)
    if (other->state != first->state || other->line != first->line)
      fail("divergent barrier or shuffle", first->line ? first->line : other->line);
  return first->state;
}

// Up to the next barrier, or the kernel's end.
void run_warp(Fiber *lanes, unsigned count) {
  end_of_warp = lanes + count;
  for (;;) {
    switch_to(*lanes);
    if (common_state(lanes, count) != AT_SHUFFLE)
      return;
    if (count < WARP)
      fail("shuffle in an incomplete warp", lanes->line);
    for (unsigned lane = 0; lane < WARP; ++lane)
      lanes[lane].received = lanes[lanes[lane].source_lane].offered;
  }
}

void run_block(unsigned count) {
  ++emulator::block_serial;
  IF_LOADED(__tsan_release, &block_start);
  do {
    for (unsigned first = 0; first < count; first += WARP)
      run_warp(threads + first, count - first < WARP ? count - first : WARP);
    ++barriers_passed;
  } while (common_state(threads, count) == AT_BARRIER);
  IF_LOADED(__tsan_acquire, &block_end);
}

struct Span {
  char *start;
  size_t size;
};

// `__shared__` is `thread_local`, so a library's thread-local segment is all of its shared memory.
Span shared_memory_around(char *address) {
  Span span = {address, 0};
  const auto visit = [](dl_phdr_info *library, size_t, void *data) {
    Span &span = *static_cast<Span *>(data);
    char *start = static_cast<char *>(library->dlpi_tls_data);
    for (int i = 0; start && i < library->dlpi_phnum; ++i) {
      const auto &segment = library->dlpi_phdr[i];
      if (segment.p_type == PT_TLS && span.start >= start && span.start < start + segment.p_memsz) {
        span = {start, segment.p_memsz};
        return 1;
      }
    }
    return 0;
  };
  if (!dl_iterate_phdr(visit, &span))
    fail("shared memory was not found", 0);
  return span;
}

// CuPy compiles with -ftz=true.
struct FlushDenormals {
#ifdef __SSE__
  const unsigned before = _mm_getcsr();
  FlushDenormals() { _mm_setcsr(before | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(before); }
#endif
};

} // namespace

unsigned emulator::lane() { return (current - threads) % WARP; }

void emulator::barrier(int line) {
  char *token = &barrier_tokens[barriers_passed % 2];
  IF_LOADED(__tsan_release, token);
  suspend(AT_BARRIER, line);
  IF_LOADED(__tsan_acquire, token);
}

uint64_t emulator::shuffle(unsigned mask, uint64_t value, unsigned source_lane, int line) {
  if (mask != 0xffffffffu)
    fail("only shuffles of a whole warp are emulated", line);
  current->offered = value;
  current->source_lane = source_lane < WARP ? source_lane : lane();
  suspend(AT_SHUFFLE, line);
  return current->received;
}

// From any host thread, but from only one at a time.
extern "C" void run_launch(const Launch *wanted) {
  [[maybe_unused]] const FlushDenormals flush;
  launch = wanted;
  gridDim = launch->grid;
  blockDim = launch->block;
  host.started = true;
  host.sanitizer_fiber = __tsan_get_current_fiber ? __tsan_get_current_fiber() : nullptr;
  const unsigned count = blockDim.x * blockDim.y * blockDim.z;
  for (unsigned rank = 0; rank < count; ++rank)
    prepare(threads[rank], rank);

  char *dynamic = launch->dynamic_shared();
  const Span shared = shared_memory_around(dynamic);
  const Span beyond = {dynamic + launch->shared_bytes,
                       launch->shared_capacity - launch->shared_bytes};
  for (blockIdx.z = 0; blockIdx.z < gridDim.z; ++blockIdx.z)
    for (blockIdx.y = 0; blockIdx.y < gridDim.y; ++blockIdx.y)
      for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
        memset(shared.start, 0xff, shared.size); // NaN as a float, and -1 as an int.
        IF_LOADED(__asan_poison_memory_region, beyond.start, beyond.size);
        run_block(count);
        IF_LOADED(__asan_unpoison_memory_region, beyond.start, beyond.size);
      }
}
