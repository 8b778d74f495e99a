// Moves of one object to a neighbouring cell.
//
// In pitches, a step s changes the cost of object i at cell c by
//     sum_j w_ij (2 s.(c - c_j) + s.s)  -  2 sum_j w_ij D_ij (|c + s - c_j| - |c - c_j|).
// The first sum needs only the weighted sum of the others' cells. The second takes one vector
// pass over the row for all steps at once. Once moves have become rare, each move updates every
// object's sums instead, and a visit that changes nothing costs no pass at all.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "common/pairs.hpp"
#include "search/steps.hpp"

namespace qapviz {

template <class Real>
class NeighbourMoves {
 public:
  NeighbourMoves(const Pairs<float>& pairs, const Grid& grid, const Steps<Real>& steps,
                 Placement& cells)
      : pairs_(pairs),
        grid_(grid),
        steps_(steps),
        cells_(cells),
        count_(pairs.count),
        keys_(count_),
        stamps_(count_, -1),
        sums_(size_t(steps.blocks) * count_) {
    for (int axis = 0; axis < 3; ++axis) {
      moments_[axis].resize(count_);
      for (const Cell& cell : cells) {
        coordinates_[axis].push_back(cell[axis]);
        totals_[axis] += cell[axis];
      }
    }
    for (int i = 0; i < count_; ++i) keys_[i] = steps.key(cells[i]);
  }

  // Moves i to the best neighbour that `allowed(from, to)` admits, if that is a gain or if i may
  // not stay.
  template <class Allowed>
  bool improve(int i, const Allowed& allowed) {
    if (stamps_[i] != epoch_) refresh(i);
    const Cell here = cells_[i];
    const double weight = pairs_.total_weight[i], reach = 2 / grid_.pitch;
    double pull[3];
    for (int axis = 0; axis < 3; ++axis) {
      const double others = pairs_.weighted() ? moments_[axis][i] : totals_[axis] - here[axis];
      pull[axis] = 2 * (weight * here[axis] - others);
    }
    const int side = std::max({grid_.shape[0], grid_.shape[1], grid_.shape[2]});
    const double noise = kRounding * (reach * pairs_.total_target[i] + 2 * side * weight);
    double lowest = allowed(here, here) ? -noise : std::numeric_limits<double>::infinity();
    const Cell* best = nullptr;
    for (size_t s = 0; s < steps_.steps.size(); ++s) {
      const Cell& step = steps_.steps[s];
      const double delta = step[0] * pull[0] + step[1] * pull[1] + step[2] * pull[2] +
                           squared_length(step) * weight -
                           reach * sums_[s / kLanes<Real> * count_ + i].lanes[s % kLanes<Real>];
      if (delta < lowest && grid_.contains(here + step) && allowed(here, here + step))
        lowest = delta, best = &step;
    }
    move_rate_ += ((best ? 1 : 0) - move_rate_) / 64;
    updating_ = updating_ || move_rate_ < kRareMoves;
    if (best) move(i, here + *best);
    return best;
  }

 private:
  // A gain below this share of the sums' size is a tie.
  static constexpr double kRounding = sizeof(Real) == sizeof(float) ? 1e-6 : 1e-12;
  static constexpr double kRareMoves = 0.3;

  // Calls use(changes), where changes(j) is the block's vector for the offset from j to `cell`
  // (sign 1) or from `cell` to j (sign -1).
  template <int kSign, class Use>
  void with_changes(const Cell& cell, int block, Use use) const {
    if (steps_.tabulated()) {
      const Pack<Real>* table = steps_.table(block) + kSign * steps_.key(cell);
      use([table, keys = keys_.data()](int j) { return table[-kSign * keys[j]].lanes; });
    } else {
      use([&](int j) {
        return steps_.change(kSign > 0 ? cell - cells_[j] : cells_[j] - cell, block);
      });
    }
  }

  void refresh(int i) {
    const float* target = pairs_.weighted_row(i, scratch_);
    const int count = count_;
    for (int block = 0; block < steps_.blocks; ++block)
      with_changes<1>(cells_[i], block, [&](auto changes) {
        Vec<Real> a{}, b{}, c{}, d{};
        int j = 0;
        for (; j + 4 <= count; j += 4) {
          a += Real(target[j]) * changes(j);
          b += Real(target[j + 1]) * changes(j + 1);
          c += Real(target[j + 2]) * changes(j + 2);
          d += Real(target[j + 3]) * changes(j + 3);
        }
        for (; j < count; ++j) a += Real(target[j]) * changes(j);
        sums_[size_t(block) * count + i].lanes = (a + b) + (c + d);
      });
    if (const float* w = pairs_.weight_row(i))
      for (int axis = 0; axis < 3; ++axis)
        if (const Real* x = coordinates_[axis].data(); grid_.shape[axis] > 1)
          moments_[axis][i] = sum_over<Real>(count, [&](int j) { return w[j] * x[j]; });
    stamps_[i] = epoch_;
  }

  void move(int i, const Cell& to) {
    const Cell from = cells_[i];
    // Starting afresh now and then keeps the rounding of updates below the size of a tie.
    const bool update = updating_ && ++updates_ % 2048;
    if (update) update_others(i, from, to);
    cells_[i] = to;
    keys_[i] = steps_.key(to);
    for (int axis = 0; axis < 3; ++axis) {
      coordinates_[axis][i] = to[axis];
      totals_[axis] += to[axis] - from[axis];
    }
    if (update)
      refresh(i);
    else
      ++epoch_;
  }

  void update_others(int i, const Cell& from, const Cell& to) {
    const float* target = pairs_.weighted_row(i, scratch_);
    const int count = count_;
    for (int block = 0; block < steps_.blocks; ++block)
      with_changes<-1>(from, block, [&](auto before) {
        with_changes<-1>(to, block, [&](auto after) {
          Pack<Real>* sums = &sums_[size_t(block) * count];
#pragma GCC unroll 4
          for (int j = 0; j < count; ++j) sums[j].lanes += Real(target[j]) * (after(j) - before(j));
        });
      });
    if (const float* w = pairs_.weight_row(i))
      for (int axis = 0; axis < 3; ++axis)
        if (const Real shift = to[axis] - from[axis])
          for (int j = 0; j < count; ++j) moments_[axis][j] += shift * w[j];
  }

  const Pairs<float>& pairs_;
  const Grid& grid_;
  const Steps<Real>& steps_;
  Placement& cells_;
  const int count_;
  std::vector<int> keys_;
  std::vector<int64_t> stamps_;  // an object's sums are current while its stamp is the epoch
  std::vector<Pack<Real>> sums_;
  std::vector<Real> coordinates_[3], moments_[3];
  std::vector<float> scratch_;
  double totals_[3] = {};
  int64_t epoch_ = 0, updates_ = 0;
  double move_rate_ = 0.5;
  bool updating_ = false;
};

}  // namespace qapviz
