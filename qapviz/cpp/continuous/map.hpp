// Coordinates off the lattice.
#pragma once

#include <cstddef>
#include <type_traits>
#include <vector>

namespace qapviz {

constexpr int kMostDimensions = 50;

// Axis by axis: object i is at values[axis * count + i].
struct Map {
  int count, dimensions;
  std::vector<double> values;

  double& at(int axis, int i) { return values[size_t(axis) * count + i]; }
  double at(int axis, int i) const { return values[size_t(axis) * count + i]; }
};

// Calls work(q) with the number of dimensions, from 1 to 3, as a compile-time constant.
template <class Work>
auto with_dimensions(int dimensions, Work work) {
  if (dimensions == 1) return work(std::integral_constant<int, 1>{});
  if (dimensions == 2) return work(std::integral_constant<int, 2>{});
  return work(std::integral_constant<int, 3>{});
}

// The same for any number, with the constant 0 for more than three.
template <class Work>
auto with_any_dimensions(int dimensions, Work work) {
  if (dimensions > 3) return work(std::integral_constant<int, 0>{});
  return with_dimensions(dimensions, work);
}

// For each coordinate, the length of a majorisation step over the slope, times `factor`.
inline std::vector<double> majorising_steps(const std::vector<double>& total_weights,
                                            int dimensions, double factor = 1) {
  std::vector<double> sizes;
  sizes.reserve(total_weights.size() * dimensions);
  for (int axis = 0; axis < dimensions; ++axis)
    for (double weight : total_weights) sizes.push_back(weight > 0 ? 0.5 * factor / weight : 0);
  return sizes;
}

}  // namespace qapviz
