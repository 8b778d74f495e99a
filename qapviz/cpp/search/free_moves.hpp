// Moves of one object to any cell of the lattice.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/grid.hpp"
#include "common/pairs.hpp"

namespace qapviz {

// The length, in pitches, of every difference between two cells.
inline std::vector<double> offset_lengths(const Grid& grid) {
  const Grid offsets = grid.offsets();
  std::vector<double> lengths(offsets.size() + 16);  // a run of cells may overhang the last row
  for (int64_t number = 0; number < offsets.size(); ++number)
    lengths[number] = std::sqrt(double(squared_length(offsets.cell(number) - grid.last())));
  return lengths;
}

// Up to a constant, and in pitches, object i costs at cell c
//     sum_j w_ij (c.c - 2 c.c_j)  -  2 sum_j w_ij D_ij |c - c_j|.
// The second sum is taken over occupied cells, for a run of cells c at once.
class FreeMoves {
 public:
  FreeMoves(const Pairs<float>& pairs, const Grid& grid, const std::vector<double>& lengths,
            Placement& cells)
      : pairs_(pairs), grid_(grid), lengths_(lengths), cells_(cells), slots_(grid.size(), -1) {}

  template <class Allowed>
  bool improve(int i, const Allowed& allowed) {
    gather(i);
    const Cell here = cells_[i];
    double lowest = INFINITY, current = 0;
    Cell best = here;
    const auto consider = [&](const Cell& cell, double stretch) {
      double cost = weight_ * squared_length(cell) - 2 / grid_.pitch * stretch;
      for (int axis = 0; axis < 3; ++axis) cost -= 2 * cell[axis] * moment_[axis];
      if (cell[0] == here[0] && cell[1] == here[1] && cell[2] == here[2]) current = cost;
      if (cost < lowest && allowed(here, cell)) lowest = cost, best = cell;
    };
    for (int x = 0; x < grid_.shape[0]; ++x)
      for (int y = 0; y < grid_.shape[1]; ++y)
        for (int z = 0; z < grid_.shape[2]; z += kRun) {
          double stretches[kRun];
          sum_run(grid_.offsets().number(Cell{x, y, z} + grid_.last()), stretches);
          for (int k = 0; k < std::min(kRun, grid_.shape[2] - z); ++k)
            consider({x, y, z + k}, stretches[k]);
        }
    const double span = std::sqrt(squared_length(grid_.shape));
    const double noise = 1e-13 * span * (2 / grid_.pitch * pairs_.total_target[i] + span * weight_);
    if (allowed(here, here) && lowest >= current - noise) return false;
    cells_[i] = best;
    return best != here;
  }

 private:
  static constexpr int kRun = 16;

  struct Occupied {
    int64_t number, key;
    double target;
  };

  void gather(int i) {
    const float *d = pairs_.row(i), *weights = pairs_.weight_row(i);
    occupied_.clear();
    weight_ = moment_[0] = moment_[1] = moment_[2] = 0;
    for (int j = 0; j < pairs_.count; ++j) {
      const double w = weights ? weights[j] : j != i;
      const int64_t number = grid_.number(cells_[j]);
      if (slots_[number] < 0) {
        slots_[number] = int(occupied_.size());
        occupied_.push_back({number, grid_.offsets().number(cells_[j]), 0});
      }
      occupied_[slots_[number]].target += w * d[j];
      weight_ += w;
      for (int axis = 0; axis < 3; ++axis) moment_[axis] += w * cells_[j][axis];
    }
    for (const Occupied& cell : occupied_) slots_[cell.number] = -1;
  }

  void sum_run(int64_t key, double* stretches) const {
    Vec<double> sums[4] = {};
    for (const Occupied& cell : occupied_)
      for (int part = 0; part < 4; ++part)
        sums[part] += cell.target * load(&lengths_[key - cell.key + 4 * part]);
    for (int part = 0; part < 4; ++part) store(stretches + 4 * part, sums[part]);
  }

  const Pairs<float>& pairs_;
  const Grid& grid_;
  const std::vector<double>& lengths_;
  Placement& cells_;
  std::vector<int> slots_;
  std::vector<Occupied> occupied_;
  double weight_ = 0, moment_[3] = {};
};

}  // namespace qapviz
