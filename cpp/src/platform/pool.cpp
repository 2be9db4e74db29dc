#include "platform/pool.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

#include "platform/loop.hpp"
#include "platform/process.hpp"
#include "platform/waiting.hpp"

namespace finrelax::detail {
namespace {

class ThreadPool {
 public:
  void run(ParallelLoop& loop, int helpers) {
    Offer offer{&loop, helpers};
    demand_ += helpers;
    post(offer);
    loop.work(0);
    withdraw(offer);
    loop.await_helpers();
    demand_ -= helpers;
  }

  /// Ends the threads, before their code is unloaded. Later loops get no help. If a loop is under
  /// way, the process must be exiting, and that should not wait.
  void close() {
    if (demand_ > 0 || process_id() != process_) return;
    std::vector<std::thread> ending;
    {
      const std::scoped_lock lock(mutex_);
      if (demand_ > 0) return;
      closed_ = true;
      ending.swap(threads_);
    }
    posted_.notify_all();
    for (std::thread& thread : ending) thread.join();
  }

 private:
  using Clock = std::chrono::steady_clock;

  /// A loop's call for help, on its caller's stack. It is listed while it has a seat free.
  struct Offer {
    ParallelLoop* loop;
    int seats;
    int taken = 0;
    Offer* next = nullptr;
  };

  /// The mutex is held for so short a time that sleeping on it would be a loss.
  std::unique_lock<std::mutex> lock_soon() {
    std::unique_lock lock(mutex_, std::defer_lock);
    if (!spin_until([&] { return lock.try_lock(); })) lock.lock();
    return lock;
  }

  void post(Offer& offer) {
    static const int spare_cpus = allowed_cpus() - 1;
    std::unique_lock lock = lock_soon();
    if (closed_) return;
    const int wanted = std::min(demand_.load(), std::max(spare_cpus, offer.seats));
    grow(wanted);
    offer.next = offers_;
    offers_ = &offer;
    const int to_wake = std::min(sleepers_, wanted - (size() - sleepers_));
    lock.unlock();
    for (int i = 0; i < to_wake; ++i) posted_.notify_one();
  }

  /// No thread enters the loop after this.
  void withdraw(const Offer& offer) {
    const std::unique_lock lock = lock_soon();
    if (offers_ == &offer) offers_ = offer.next;
    for (Offer* other = offers_; other != nullptr; other = other->next) {
      if (other->next == &offer) other->next = offer.next;
    }
  }

  [[nodiscard]] int size() const { return static_cast<int>(threads_.size()); }

  void grow(int wanted) {
    constexpr std::chrono::seconds kAfterRefusal(1);  // A refusal costs more than a short loop.
    if (size() >= wanted || Clock::now() < next_try_) return;
    try {
      without_signals([&] {
        while (size() < wanted) threads_.emplace_back([this] { serve(); });
      });
    } catch (const std::exception&) {
      next_try_ = Clock::now() + kAfterRefusal;
    }
  }

  /// The life of a thread.
  void serve() {
    while (!closed_) {
      std::unique_lock lock(mutex_, std::defer_lock);
      const auto called = [&] { return closed_ || (offers_ != nullptr && lock.try_lock()); };
      const bool idle = !spin_until(called);
      if (!lock) lock.lock();
      if (Offer* offer = offers_) {
        ParallelLoop& loop = *offer->loop;
        const int worker = ++offer->taken;
        if (worker == offer->seats) offers_ = offer->next;
        loop.enter();
        lock.unlock();
        loop.help(worker);
      } else if (idle && !closed_) {
        ++sleepers_;
        posted_.wait(lock);  // Even if it wakes too late for that loop, it spins for the next.
        --sleepers_;
      }
    }
  }

  const long process_ = process_id();
  std::atomic<int> demand_{0};  ///< The seats of all loops under way.

  std::mutex mutex_;  ///< Guards all below. The atomics may be read without it.
  std::condition_variable posted_;
  std::atomic<Offer*> offers_{nullptr};
  std::atomic<bool> closed_{false};
  std::vector<std::thread> threads_;
  int sleepers_ = 0;
  Clock::time_point next_try_;
};

/// Closes the pool when the library is unloaded or the process exits, where the system allows.
class PoolCloser {
 public:
  explicit PoolCloser(ThreadPool& pool) : pool_(stay_loaded() ? nullptr : &pool) {}
  ~PoolCloser() {
    if (pool_ != nullptr) pool_->close();
  }
  PoolCloser(const PoolCloser&) = delete;
  PoolCloser& operator=(const PoolCloser&) = delete;

 private:
  ThreadPool* pool_;
};

}  // namespace

void run_on_pool(ParallelLoop& loop, int threads) {
  auto& pool = lasting<ThreadPool>();
  static const PoolCloser closer(pool);
  pool.run(loop, threads - 1);
}

}  // namespace finrelax::detail
