// One level of a lattice, and where the objects stand on it.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <vector>

namespace qapviz {

// A lattice of fewer than three dimensions has sides of 1 first.
using Cell = std::array<int, 3>;
using Placement = std::vector<Cell>;

struct Grid {
  Cell shape;
  double pitch;

  int64_t size() const { return int64_t(shape[0]) * shape[1] * shape[2]; }
  int64_t number(const Cell& c) const {
    return (int64_t(c[0]) * shape[1] + c[1]) * shape[2] + c[2];
  }
  Cell cell(int64_t number) const {
    return {int(number / shape[2] / shape[1]), int(number / shape[2] % shape[1]),
            int(number % shape[2])};
  }
  bool contains(const Cell& c) const {
    return unsigned(c[0]) < unsigned(shape[0]) && unsigned(c[1]) < unsigned(shape[1]) &&
           unsigned(c[2]) < unsigned(shape[2]);
  }

  // Whether two of its cells lie this step apart.
  bool spans(const Cell& step) const {
    return std::abs(step[0]) < shape[0] && std::abs(step[1]) < shape[1] &&
           std::abs(step[2]) < shape[2];
  }

  // The grid of all differences between two cells; the difference 0 is at `shape` - 1.
  Grid offsets() const { return {{2 * shape[0] - 1, 2 * shape[1] - 1, 2 * shape[2] - 1}, pitch}; }
  Cell last() const { return {shape[0] - 1, shape[1] - 1, shape[2] - 1}; }
};

inline Cell operator+(const Cell& a, const Cell& b) {
  return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
}
inline Cell operator-(const Cell& a, const Cell& b) {
  return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
}
inline int squared_length(const Cell& c) { return c[0] * c[0] + c[1] * c[1] + c[2] * c[2]; }
// In doubles, since a step along a very long line overflows when it is squared.
inline double length(const Cell& c) {
  return std::sqrt(double(c[0]) * c[0] + double(c[1]) * c[1] + double(c[2]) * c[2]);
}

}  // namespace qapviz
