// The steps to a cell's neighbours, and what each does to its distance from another cell.
#pragma once

#include <vector>

#include "common/grid.hpp"
#include "common/simd.hpp"

namespace qapviz {

// Steps come in blocks of one vector each: in single precision, a block holds all 8 of a plane.
template <class Real>
class Steps {
 public:
  explicit Steps(const Grid& grid) : offsets_(grid.offsets()) {
    const Grid box{{3, 3, 3}, 1};
    for (int number = 0; number < box.size(); ++number) {
      const Cell step = box.cell(number) - Cell{1, 1, 1};
      if (squared_length(step) && offsets_.contains(step + grid.last())) steps.push_back(step);
    }
    blocks = (int(steps.size()) + kLanes<Real> - 1) / kLanes<Real>;
    by_axis_.resize(3 * blocks);
    for (int s = 0; s < blocks * kLanes<Real>; ++s)  // spare lanes repeat a step
      for (int axis = 0; axis < 3; ++axis)
        by_axis_[s / kLanes<Real> * 3 + axis].lanes[s % kLanes<Real>] =
            steps[s % steps.size()][axis];
    if (offsets_.size() * blocks > kLargestTable) return;
    table_.reserve(offsets_.size() * blocks);
    for (int block = 0; block < blocks; ++block)
      for (int64_t number = 0; number < offsets_.size(); ++number)
        table_.push_back({change(offsets_.cell(number) - grid.last(), block)});
  }

  // |offset + step| - |offset| for each step of a block, in a form that does not cancel.
  Vec<Real> change(const Cell& offset, int block) const {
    Vec<Real> growth{};
    for (int axis = 0; axis < 3; ++axis) {
      const Vec<Real> step = by_axis_[3 * block + axis].lanes;
      growth += step * (step + Real(2 * offset[axis]));
    }
    const Real before = squared_length(offset);
    return growth / (root(growth + before) + std::sqrt(before));
  }

  // With a table, change(a - b, block) is table(block)[key(a) - key(b)].
  bool tabulated() const { return !table_.empty(); }
  int key(const Cell& cell) const { return tabulated() ? int(offsets_.number(cell)) : 0; }
  const Pack<Real>* table(int block) const {
    return &table_[block * offsets_.size() + offsets_.size() / 2];
  }

  std::vector<Cell> steps;
  int blocks;

 private:
  static constexpr int64_t kLargestTable = 1 << 17;  // past the cache, computing is as fast

  Grid offsets_;
  std::vector<Pack<Real>> by_axis_, table_;
};

}  // namespace qapviz
