// Counts the allocations of the whole test program, by replacing the global operator new.
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <new>

#include "problems.hpp"

namespace {

std::atomic<std::size_t> allocations{0};

/// The address that malloc gave is kept just before the aligned block.
void* allocate(std::size_t size, std::size_t alignment) {
  ++allocations;
  auto* block = static_cast<char*>(std::malloc(size + alignment + sizeof(void*)));
  if (block == nullptr) throw std::bad_alloc();
  char* start = block + sizeof(void*);
  start += (0 - reinterpret_cast<std::uintptr_t>(start)) % alignment;
  reinterpret_cast<char**>(start)[-1] = block;
  return start;
}

void release(void* start) {
  if (start != nullptr) std::free(static_cast<char**>(start)[-1]);
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
void* operator new(std::size_t size) { return allocate(size, alignof(std::max_align_t)); }
void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return allocate(size, alignof(std::max_align_t));
}
void* operator new(std::size_t size, std::align_val_t to) {
  return allocate(size, static_cast<std::size_t>(to));
}
void* operator new(std::size_t size, std::align_val_t to, const std::nothrow_t& /*tag*/) noexcept {
  return allocate(size, static_cast<std::size_t>(to));
}
void operator delete(void* start) noexcept { release(start); }
void operator delete(void* start, std::size_t /*size*/) noexcept { release(start); }
void operator delete(void* start, std::align_val_t /*to*/) noexcept { release(start); }
void operator delete(void* start, std::size_t /*size*/, std::align_val_t /*to*/) noexcept {
  release(start);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

TEST(a_solver_allocates_only_in_its_first_solve_of_a_size) {
  for (const std::size_t states : {3, 100, 200, 1300, 4999, 5000, 20'000, 300'000}) {
    for (const int n : {2, 30}) {
      if (states * static_cast<std::size_t>(n) > 1'000'000) continue;
      const std::vector<double> p = jeffreys(1, states);
      const std::vector<double> q = jeffreys(2, states);
      finrelax::Solver solver;
      const std::size_t at_first = allocations;
      solver.solve(p, p, n);
      const std::size_t after_one = allocations;
      solver.solve(p, q, n);
      solver.dissipation(q, p, n);
      check_optimal(solver.solve(q, p, n, finrelax::Start::warm));
      CHECK(after_one > at_first);
      CHECK(allocations == after_one);
    }
  }
}

TEST(a_schedule_never_allocates) {
  for (const int n : {4, 1500}) {
    const finrelax::Schedule schedule(finrelax::solve({0.9, 0.1}, {0.3, 0.7}, n));
    const std::size_t before = allocations;
    for (const double gap : {-1e3, -1.0, 2.0, 50.0, 1e200}) {
      CHECK(std::isfinite(schedule.energy(2, 0, gap) + schedule.coupling(2, 0, gap)));
    }
    CHECK(allocations == before);
  }
}
