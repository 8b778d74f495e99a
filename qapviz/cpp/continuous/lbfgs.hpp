// Descent to a local minimum of the stress. It is here, and not SciPy's, because a small map takes
// thousands of descents of about a microsecond a step.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "common/parallel.hpp"
#include "common/simd.hpp"
#include "continuous/map.hpp"

namespace qapviz {

// The last few steps of L-BFGS, over a diagonal first guess at the inverse Hessian.
class Memory {
 public:
  using Vector = std::vector<double>;

  explicit Memory(Vector diagonal) : diagonal_(std::move(diagonal)) {}

  static double dot(const Vector& a, const Vector& b) {
    return sum_over<double>(int(a.size()), [&](int k) { return a[k] * b[k]; });
  }

  void newton_step(const Vector& gradient, Vector& step) const {
    step = gradient;
    double shares[kDepth];
    const int oldest = std::max(0, stored_ - kDepth);
    for (int age = stored_ - 1; age >= oldest; --age) {
      const Entry& entry = entries_[age % kDepth];
      add(step, -(shares[age % kDepth] = dot(entry.moved, step) / entry.bend), entry.turned);
    }
    for (size_t k = 0; k < step.size(); ++k) step[k] *= scale_ * diagonal_[k];
    for (int age = oldest; age < stored_; ++age) {
      const Entry& entry = entries_[age % kDepth];
      add(step, shares[age % kDepth] - dot(entry.turned, step) / entry.bend, entry.moved);
    }
  }

  void learn(const Vector& from, const Vector& to, const Vector& slope, const Vector& next_slope) {
    spare_.moved = to, spare_.turned = next_slope;
    add(spare_.moved, -1, from), add(spare_.turned, -1, slope);
    const Vector& turned = spare_.turned;
    const double size = sum_over<double>(
        int(turned.size()), [&](int k) { return turned[k] * turned[k] * diagonal_[k]; });
    spare_.bend = dot(spare_.moved, turned);
    if (!(spare_.bend > 1e-8 * size && size > 0)) return;  // not convex along this step
    scale_ = spare_.bend / size;
    std::swap(spare_, entries_[stored_++ % kDepth]);
  }

  // Returns whether there was anything to forget.
  bool forget() { return scale_ = 1, std::exchange(stored_, 0) > 0; }

  static void add(Vector& to, double factor, const Vector& other) {
    for (size_t k = 0; k < to.size(); ++k) to[k] += factor * other[k];
  }

 private:
  static constexpr int kDepth = 6;
  struct Entry {
    Vector moved, turned;
    double bend = 0;
  };

  Vector diagonal_;
  Entry entries_[kDepth], spare_;
  int stored_ = 0;
  double scale_ = 1;
};

// Stops after `steps`, or after three in a row that each gain less than `tolerance`, relatively.
template <class Objective>
double descend(Objective& stress, Map& map, int steps, double tolerance, const Stop& stop) {
  std::vector<double> gradient, next_gradient, step;
  Map next = map;
  double value = stress.evaluate(map, gradient);
  if (!std::isfinite(value)) return INFINITY;
  Memory memory(stress.step_sizes(map.dimensions));
  for (int quiet = 0; steps > 0 && quiet < 3 && value > stress.floor() && !stop; --steps) {
    memory.newton_step(gradient, step);
    const double slope = Memory::dot(gradient, step);
    double next_value = value;
    for (double length = 1; length > 1e-3 && next_value >= value && !stop; length /= 4) {
      next.values = map.values;
      Memory::add(next.values, -length, step);
      next_value = stress.evaluate(next, next_gradient);
      if (!(next_value <= value - 1e-4 * length * slope)) next_value = value;
      if (length * slope < tolerance * value) break;
    }
    if (next_value >= value) {
      if (memory.forget()) continue;
      break;
    }
    quiet = value - next_value < tolerance * value ? quiet + 1 : 0;
    memory.learn(map.values, next.values, gradient, next_gradient);
    map.values.swap(next.values), gradient.swap(next_gradient), value = next_value;
  }
  return value;
}

}  // namespace qapviz
