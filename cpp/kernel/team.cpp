#include "kernel/team.hpp"

#ifdef __GLIBC__
#include <pthread.h>
#include <sched.h>
#endif

namespace lstkern {
namespace {

// A call that has taken this long is likely to repay one more thread.
constexpr std::chrono::milliseconds kWorkPerLateThread{10};

// Linux queues a new thread behind a creator that was lately idle, for longer than most fits take.
// Barring the creator's core for a moment moves the thread to another.
void send_to_another_core([[maybe_unused]] std::thread& thread) {
#ifdef __GLIBC__
  cpu_set_t allowed;
  const int own = sched_getcpu();
  if (own < 0 || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
  cpu_set_t others = allowed;
  CPU_CLR(own, &others);
  if (pthread_setaffinity_np(thread.native_handle(), sizeof others, &others) != 0) return;
  pthread_setaffinity_np(thread.native_handle(), sizeof allowed, &allowed);
#endif
}

}  // namespace

// Gaps between parallel stretches are usually shorter than waking a thread, so spin first.
template <class Ready>
bool Team::await(Ready ready) {
  const auto patience = Clock::now() + std::chrono::microseconds(500);
  while (Clock::now() < patience) {
    if (ready()) return true;
    std::this_thread::yield();
  }
  std::unique_lock<std::mutex> lock(mutex_);
  ++sleepers_;
  const bool done = changed_.wait_for(lock, std::chrono::milliseconds(50), ready);
  --sleepers_;
  return done;
}

void Team::wake() {
  if (sleepers_ == 0) return;
  const std::lock_guard<std::mutex> lock(mutex_);
  changed_.notify_all();
}

void Team::hire() {
  int hired = static_cast<int>(threads_.size()) + 1;
  if (hired >= size_) return;
  const Index earned = eager_ + (Clock::now() - created_) / kWorkPerLateThread;
  try {
    for (; hired < std::min<Index>(size_, earned); ++hired) {
      send_to_another_core(threads_.emplace_back(&Team::serve, this, hired));
    }
  } catch (const std::exception&) {
    eager_ = std::numeric_limits<int>::min();  // the system has no more threads to give
  }
}

void Team::dismiss() {
  dismissed_ = true;
  wake();
  for (std::thread& thread : threads_) thread.join();
  threads_.clear();
  size_ = 1;
}

void Team::serve(int worker) {
  while (!dismissed_) {
    if (await([this] { return unclaimed_ > 0 || dismissed_; })) work(worker);
  }
}

void Team::work(int worker) {
  for (Index left = unclaimed_; left > 0;) {
    if (!unclaimed_.compare_exchange_weak(left, left - 1)) continue;
    if (worker == 0 && left > 1) hire();
    Index finished = 1;
    try {
      (*task_)(count_ - left, worker);
    } catch (...) {
      fail();
      finished += unclaimed_.exchange(0);
    }
    if ((unfinished_ -= finished) == 0) wake();
    left = unclaimed_;
  }
}

void Team::fail() {
  const std::lock_guard<std::mutex> lock(mutex_);
  if (!error_) error_ = std::current_exception();
  watch_.abandon();
}

void Team::share(Index count, const SharedTask& task) {
  busy_ = true;
  task_ = &task;
  count_ = count;
  unfinished_ = count;
  unclaimed_ = count;
  wake();
  work(0);
  while (!await([this] { return unfinished_ == 0; })) {
    try {
      watch_.check();
    } catch (...) {
      fail();
    }
  }
  busy_ = false;
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
}

}  // namespace lstkern
