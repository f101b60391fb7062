// Lets the caller interrupt and follow long work.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>
#include <utility>

namespace lstkern {

using Clock = std::chrono::steady_clock;

// Unwinds the other threads once one has failed.
struct Abandoned : std::exception {
  const char* what() const noexcept override { return "the search was abandoned after an error"; }
};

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

}  // namespace lstkern
