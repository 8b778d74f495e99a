// The best place for one object against others that stay put.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "common/simd.hpp"
#include "continuous/map.hpp"

namespace qapviz {

// An object's cost has a few basins. A coarse grid of probes over the whole map finds the likely
// ones, and Newton's method finds the bottom of each.
// With `kRanged`, any distance from `given` up to `upper` is free of cost.
template <int kQ, bool kRanged = false>
class Locator {
 public:
  using Point = std::array<float, kQ>;
  struct Place {
    Point point;
    double cost;
  };

  explicit Locator(const Map& anchors)
      : count_(anchors.count), packs_((count_ + 7) / 8), anchors_(kQ * packs_) {
    Point low, high;
    float span = 0;
    for (int axis = 0; axis < kQ; ++axis) {
      const double* x = &anchors.values[size_t(axis) * count_];
      std::copy_n(x, count_, reinterpret_cast<float*>(&anchors_[axis * packs_]));
      low[axis] = *std::min_element(x, x + count_), high[axis] = *std::max_element(x, x + count_);
      span = std::max(span, high[axis] - low[axis]);
    }
    spacing_ = (span > 0 ? span : 1) / (kSide - 1);
    distances_.reserve(size_t(kProbes) * packs_);
    for (int probe = 0; probe < kProbes; ++probe) {
      for (int axis = 0, rest = probe; axis < kQ;
           ++axis, rest /= kSide)  // off any line of symmetry
        probes_[probe][axis] =
            (low[axis] + high[axis]) / 2 + spacing_ * (rest % kSide - 0.5f * kSide + 0.53f);
      for (int pack = 0; pack < packs_; ++pack) {
        Vec<float> apart[kQ];
        distances_.push_back({root(squares(probes_[probe], pack, apart))});
      }
    }
  }

  // One object's dissimilarities and weights (null for 1) to the anchors, one of which it may be.
  struct Row {
    std::vector<Pack<float>> given, weights, upper;
    double total_weight;
  };

  template <class Real>
  void read(Row& row, const Real* given, const Real* weights, int itself = -1) const {
    row.given.resize(packs_), row.weights.resize(packs_);
    float* w = reinterpret_cast<float*>(row.weights.data());
    std::copy_n(given, count_, reinterpret_cast<float*>(row.given.data()));
    weights ? std::copy_n(weights, count_, w) : std::fill_n(w, count_, 1.f);
    if (itself >= 0) w[itself] = 0;
    row.total_weight = sum_over<float>(count_, [&](int j) { return w[j]; });
  }

  void read_upper(Row& row, const float* upper) const {
    row.upper.resize(packs_);
    std::copy_n(upper, count_, reinterpret_cast<float*>(row.upper.data()));
  }

  // The best bottom of `basins` tries, each of `steps`, that start away from `known` if given.
  Place locate(const Row& row, int basins, int steps, const Point* known = nullptr) const {
    std::array<float, kProbes> costs;
    for (int probe = 0; probe < kProbes; probe += 4) probe_costs(row, probe, &costs[probe]);
    const auto rule_out = [&](const Point& centre) {
      for (int probe = 0; probe < kProbes; ++probe) {
        float square = 0;
        for (int axis = 0; axis < kQ; ++axis)
          square += (probes_[probe][axis] - centre[axis]) * (probes_[probe][axis] - centre[axis]);
        if (square < 2.5f * spacing_ * spacing_) costs[probe] = INFINITY;
      }
    };
    if (known) rule_out(*known);
    Place best{probes_[0], INFINITY};
    while (basins--) {
      const Point& start = probes_[std::min_element(costs.begin(), costs.end()) - costs.begin()];
      rule_out(start);
      if (const Place found = settle(row, start, steps); found.cost < best.cost) best = found;
    }
    return best;
  }

  // Newton's steps, damped where they fail. A damping of 1 is about a step of majorisation.
  Place settle(const Row& row, Point point, int steps) const {
    Shape here = shape(row, point);
    for (double damping = 0; steps > 0 && damping < 30;) {
      Point next = point;
      const bool convex = newton_step(here, damping * row.total_weight, next);
      const Shape there = convex ? shape(row, next) : here;
      if (there.cost < here.cost * (1 - 1e-6)) {
        point = next, here = there, damping /= 4, --steps;
      } else if (convex && there.cost <= here.cost * (1 + 1e-6)) {
        return {next, there.cost};
      } else {
        damping = std::max(8 * damping, 0.03);
      }
    }
    return {point, here.cost};
  }

  void move_anchor(int i, const Point& to) {
    for (int axis = 0; axis < kQ; ++axis) anchors_[axis * packs_ + i / 8].lanes[i % 8] = to[axis];
    Vec<float> apart[kQ];
    for (int probe = 0; probe < kProbes; ++probe)
      distances_[size_t(probe) * packs_ + i / 8].lanes =
          root(squares(probes_[probe], i / 8, apart));
  }

 private:
  static constexpr int kSide = kQ == 1 ? 32 : kQ == 2 ? 6 : 4;
  static constexpr int kProbes = kQ == 1 ? kSide : kQ == 2 ? kSide * kSide : kSide * kSide * kSide;

  struct Shape {  // the cost, and half of its gradient and of its Hessian's lower triangle
    double cost, slope[kQ], bend[kQ][kQ];
  };

  Vec<float> squares(const Point& point, int pack, Vec<float>* apart) const {
    Vec<float> total = Vec<float>{} + 1e-20f;
    for (int axis = 0; axis < kQ; ++axis) {
      apart[axis] = point[axis] - anchors_[axis * packs_ + pack].lanes;
      total += apart[axis] * apart[axis];
    }
    return total;
  }

  static Vec<float> errors(const Row& row, int pack, const Vec<float>& drawn) {
    const Vec<float> above = drawn - row.given[pack].lanes;
    if constexpr (!kRanged) return above;
    const Vec<float> beyond = drawn - row.upper[pack].lanes;
    return above < 0 ? above : beyond > 0 ? beyond : Vec<float>{};
  }

  void probe_costs(const Row& row, int first, float* costs) const {
    const Pack<float>* distances = &distances_[size_t(first) * packs_];
    Vec<float> totals[4] = {};
    for (int pack = 0; pack < packs_; ++pack)
      for (int k = 0; k < 4; ++k) {
        const Vec<float> error = errors(row, pack, distances[k * packs_ + pack].lanes);
        totals[k] += row.weights[pack].lanes * error * error;
      }
    for (int k = 0; k < 4; ++k) costs[k] = sum(totals[k]);
  }

  Shape shape(const Row& row, const Point& point) const {
    Vec<float> cost{}, isotropic{}, slope[kQ] = {}, bend[kQ][kQ] = {};
    for (int pack = 0; pack < packs_; ++pack) {
      Vec<float> apart[kQ];
      const Vec<float> drawn = root(squares(point, pack, apart)), inverse = 1 / drawn;
      const Vec<float> error = errors(row, pack, drawn);
      const Vec<float> w =
          kRanged ? (error != 0 ? row.weights[pack].lanes : Vec<float>{}) : row.weights[pack].lanes;
      const Vec<float> force = w * error * inverse;
      cost += w * error * error, isotropic += force;
      for (int a = 0; a < kQ; ++a) {
        slope[a] += force * apart[a];
        apart[a] *= inverse;
        for (int b = 0; b <= a; ++b) bend[a][b] += (w - force) * apart[a] * apart[b];
      }
    }
    Shape found{sum(cost), {}, {}};
    for (int a = 0; a < kQ; ++a) {
      found.slope[a] = sum(slope[a]);
      for (int b = 0; b <= a; ++b) found.bend[a][b] = sum(bend[a][b]) + (a == b) * sum(isotropic);
    }
    return found;
  }

  // By elimination on the lower triangle; false where the cost is not convex.
  static bool newton_step(Shape s, double damping, Point& point) {
    for (int a = 0; a < kQ; ++a) s.bend[a][a] += damping;
    for (int a = 0; a < kQ; ++a) {
      if (!(s.bend[a][a] > 0)) return false;
      for (int b = a + 1; b < kQ; ++b) {
        const double factor = s.bend[b][a] / s.bend[a][a];
        s.slope[b] -= factor * s.slope[a];
        for (int c = a + 1; c <= b; ++c) s.bend[b][c] -= factor * s.bend[c][a];
      }
    }
    for (int a = kQ - 1; a >= 0; --a) {
      for (int b = a + 1; b < kQ; ++b) s.slope[a] -= s.bend[b][a] * s.slope[b];
      point[a] -= s.slope[a] /= s.bend[a][a];
    }
    return true;
  }

  int count_, packs_;
  float spacing_;
  std::vector<Pack<float>> anchors_, distances_;  // the latter from each probe to each anchor
  std::array<Point, kProbes> probes_;
};

}  // namespace qapviz
