// The threads of one call. They start on first use and end with the call, so the library has no
// global pool for a fork or another Python thread to trip over.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>

#include "kernel/basics.hpp"

namespace lstkern {

// Passes over long vectors go to the threads in chunks of this many values.
constexpr Index kChunk = 16384;

using Clock = std::chrono::steady_clock;

// Unwinds the other threads once one has failed.
struct Abandoned : std::exception {
  const char* what() const noexcept override { return "the search was abandoned after an error"; }
};

// Lets the caller interrupt and follow long work.
class Watch {
 public:
  // Gets the fraction done, on the thread that made the watch, and throws to interrupt.
  using Poll = std::function<void(double)>;

  explicit Watch(Poll poll) : poll_(std::move(poll)) {}

  // Every loop that can run for more than a few milliseconds calls this.
  void check() {
    if (abandoned_.load(std::memory_order_relaxed)) throw Abandoned();
    if (!poll_ || std::this_thread::get_id() != owner_ || Clock::now() < next_poll_) return;
    poll_(progress_.load(std::memory_order_relaxed));
    next_poll_ = Clock::now() + kInterval;
  }

  void abandon() { abandoned_ = true; }
  void set_progress(double fraction) { progress_.store(fraction, std::memory_order_relaxed); }

 private:
  static constexpr std::chrono::milliseconds kInterval{100};

  Poll poll_;
  std::thread::id owner_ = std::this_thread::get_id();
  std::atomic<bool> abandoned_{false};
  alignas(64) Clock::time_point next_poll_ = Clock::now() + kInterval;
  std::atomic<double> progress_{0};
};

class Team {
 public:
  // Starting a thread costs more than small work gains. So `eager` threads start at once, and the
  // rest, up to `size`, one by one as the work proves long.
  explicit Team(int size = 1, int eager = 1, Watch::Poll poll = {})
      : size_(size), eager_(eager), watch_(std::move(poll)) {}
  ~Team() { dismiss(); }

  Watch& watch() { return watch_; }

  // Whether run() would use threads. Inside a task it does not.
  bool available() const { return size_ > 1 && !busy_; }

  // Calls task(index, worker) for each index below `count`, in any order, and rethrows the first
  // error. The caller is worker 0.
  template <class Task>
  void run(Index count, Task&& task) {
    if (count > 1 && available()) return share(count, std::ref(task));
    for (Index index = 0; index < count; ++index) task(index, 0);
  }

  // Calls task(first, end) for each chunk of n values.
  template <class Task>
  void run_chunks(Index n, Task task) {
    run(divide_up(n, kChunk),
        [&](Index k, int) { task(k * kChunk, std::min(n, (k + 1) * kChunk)); });
  }

  // Ends the threads. Later tasks run on the caller's.
  void dismiss();

 private:
  using SharedTask = std::function<void(Index, int)>;

  void share(Index count, const SharedTask& task);
  void hire();
  void serve(int worker);
  void work(int worker);
  void fail();
  template <class Ready>
  bool await(Ready ready);
  void wake();

  int size_, eager_;
  Clock::time_point created_ = Clock::now();
  Watch watch_;
  bool busy_ = false;
  std::vector<std::thread> threads_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::exception_ptr error_;
  const SharedTask* task_ = nullptr;
  Index count_ = 0;
  alignas(64) std::atomic<Index> unclaimed_{0};
  std::atomic<Index> unfinished_{0};
  std::atomic<int> sleepers_{0};
  std::atomic<bool> dismissed_{false};
};

}  // namespace lstkern
