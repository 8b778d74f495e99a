// Counts work, so that effort is shared out repeatably, and stops it on request.
#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <utility>

namespace qapviz::proof {

// Thrown through a search that must end. What it has found is in its dolls by then.
struct Stopped {};
struct OutOfRoom {};

// One thread's tally. A unit of work takes roughly a nanosecond.
class Meter {
 public:
  static constexpr int64_t kUnlimited = std::numeric_limits<int64_t>::max();

  // `should_stop` is told the number of nodes so far.
  explicit Meter(std::function<bool(int64_t)> should_stop, int64_t node_limit = kUnlimited)
      : should_stop_(std::move(should_stop)), node_limit_(node_limit) {}

  int64_t work() const { return work_; }
  int64_t nodes() const { return nodes_; }
  bool should_stop() const { return should_stop_(nodes_); }

  void charge(int64_t work) {
    if ((work_ += work) < next_poll_) return;
    next_poll_ = work_ + kPollEvery;
    if (should_stop_(nodes_)) throw Stopped{};
  }

  void count_node() {
    if (nodes_ >= node_limit_) throw Stopped{};
    ++nodes_;
  }

  void absorb(const Meter& other) {
    work_ += other.work_;
    nodes_ += other.nodes_;
  }

 private:
  static constexpr int64_t kPollEvery = 200'000;

  std::function<bool(int64_t)> should_stop_;
  int64_t node_limit_, nodes_ = 0, work_ = 0, next_poll_ = kPollEvery;
};

}  // namespace qapviz::proof
