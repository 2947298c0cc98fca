// Counts the device memory that kernels really load and store.
//
// -fsanitize=thread puts a call before every access to memory, and these functions take the
// sanitizer's place. A block pays once for each 32-byte sector that it reads, and once for each that
// it writes: as if it had a perfect cache of its own, and the device had no L2 cache at all.
#include <vector>

#include "scheduler.h"

namespace {

constexpr uintptr_t SECTOR = 32;
enum Access { READ, WRITE };

struct Allocation {
  uintptr_t start, size;
  std::vector<uint32_t> last_block[2]; // For each kind of access and each sector.
};

std::vector<Allocation> allocations;
uint64_t bytes[2];

// The outcome of a search holds for the rest of its page, since no two allocations share one.
constexpr uintptr_t PAGE = 256, REMEMBERED = 4096;
struct Page {
  uintptr_t number;
  Allocation *owner;
} pages[REMEMBERED];

Allocation *owner_of(uintptr_t address) {
  Page &page = pages[address / PAGE % REMEMBERED];
  if (page.number != address / PAGE) {
    page = {address / PAGE, nullptr};
    for (Allocation &allocation : allocations)
      if (page.number * PAGE - allocation.start < allocation.size)
        page.owner = &allocation;
  }
  return page.owner;
}

void count(Access access, const void *pointer, size_t size) {
  const uintptr_t address = reinterpret_cast<uintptr_t>(pointer);
  Allocation *owner = owner_of(address);
  if (!owner || address - owner->start >= owner->size)
    return;
  const uintptr_t offset = address - owner->start;
  for (uintptr_t sector = offset / SECTOR; sector * SECTOR < offset + size; ++sector) {
    uint32_t &last = owner->last_block[access].at(sector);
    bytes[access] += last == emulator::block_serial ? 0 : SECTOR;
    last = emulator::block_serial;
  }
}

} // namespace

extern "C" {

// `spans` holds a start and a size for each allocation, which starts at a multiple of PAGE.
void start_counting(const uintptr_t *spans, int number) {
  allocations.clear();
  for (int i = 0; i < number; ++i) {
    const std::vector<uint32_t> untouched(spans[2 * i + 1] / SECTOR + 1);
    allocations.push_back({spans[2 * i], spans[2 * i + 1], {untouched, untouched}});
  }
  for (Page &page : pages)
    page = {};
  bytes[READ] = bytes[WRITE] = 0;
}

uint64_t bytes_counted(Access access) { return bytes[access]; }

#define ACCESSES_OF(size)                                                                          \
  void __tsan_read##size(void *address) { count(READ, address, size); }                            \
  void __tsan_write##size(void *address) { count(WRITE, address, size); }
ACCESSES_OF(1) ACCESSES_OF(2) ACCESSES_OF(4) ACCESSES_OF(8) ACCESSES_OF(16)
void __tsan_read_range(void *address, size_t size) { count(READ, address, size); }
void __tsan_write_range(void *address, size_t size) { count(WRITE, address, size); }

// Only one fiber runs at a time, so an exchange that follows its load always succeeds.
#define ATOMICS_OF(bits)                                                                           \
  uint##bits##_t __tsan_atomic##bits##_load(uint##bits##_t *address, int) {                        \
    count(READ, address, bits / 8);                                                                \
    return *address;                                                                               \
  }                                                                                                \
  bool __tsan_atomic##bits##_compare_exchange_strong(uint##bits##_t *address, void *,              \
                                                     uint##bits##_t value, int, int) {             \
    count(WRITE, address, bits / 8);                                                               \
    *address = value;                                                                              \
    return true;                                                                                   \
  }
ATOMICS_OF(32) ATOMICS_OF(64)

void __tsan_init() {}
void __tsan_func_entry(void *) {}
void __tsan_func_exit() {}
}
