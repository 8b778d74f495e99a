// Coordinates off the lattice.
#pragma once

#include <cstddef>
#include <type_traits>
#include <vector>

namespace qapviz {

// Axis by axis: object i is at values[axis * count + i].
struct Map {
  int count, dimensions;
  std::vector<double> values;

  double& at(int axis, int i) { return values[size_t(axis) * count + i]; }
  double at(int axis, int i) const { return values[size_t(axis) * count + i]; }
};

// Calls work(q) with the number of dimensions as a compile-time constant.
template <class Work>
auto with_dimensions(int dimensions, Work work) {
  if (dimensions == 1) return work(std::integral_constant<int, 1>{});
  if (dimensions == 2) return work(std::integral_constant<int, 2>{});
  return work(std::integral_constant<int, 3>{});
}

}  // namespace qapviz
