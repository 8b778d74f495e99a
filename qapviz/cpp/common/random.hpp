// Random numbers that are the same on every platform, with a stream for each task.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

namespace qapviz {

// SplitMix64.
class Random {
 public:
  Random(uint64_t seed, uint64_t stream) : state_(mix(mix(seed + kStep) + stream)) {}

  uint64_t next() { return mix(state_ += kStep); }
  int below(int count) { return int((next() >> 32) * uint64_t(count) >> 32); }
  double uniform() { return double(next() >> 11) * 0x1p-53; }

  template <class T>
  void shuffle(std::vector<T>& items) {
    for (int i = int(items.size()) - 1; i > 0; --i) std::swap(items[i], items[below(i + 1)]);
  }

 private:
  static constexpr uint64_t kStep = 0x9e3779b97f4a7c15;

  static uint64_t mix(uint64_t bits) {
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
  }

  uint64_t state_;
};

}  // namespace qapviz
