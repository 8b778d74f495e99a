#include "tiles/relaxing.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "common/dispatch.hpp"
#include "common/simd.hpp"

namespace qapviz::tiles {
namespace {

constexpr int kRowsPerTask = 256;

using Axes = std::array<std::vector<float>, 3>;

// What the other objects do to one: it goes to (centre + push / pitch) / weight.
struct Forces {
  double weight = 0, products = 0, squares = 0;
  std::array<double, 3> centre{}, push{};
};

Forces forces_on(int i, const float* d, const float* w, const Axes& axes, float* squares,
                 float* ratios) {
  const int count = int(axes[0].size());
  std::fill_n(squares, count, 0.f);
  for (const auto& axis : axes) {
    const float *x = axis.data(), own = x[i];
    for (int j = 0; j < count; ++j) squares[j] += (own - x[j]) * (own - x[j]);
  }
  for (int j = 0; j < count; ++j) ratios[j] = w[j] * d[j] / std::sqrt(std::max(squares[j], 1e-12f));
  Forces forces;
  forces.weight = sum_over<float>(count, [&](int j) { return w[j]; });
  forces.products = sum_over<float>(count, [&](int j) { return ratios[j] * squares[j]; });
  forces.squares = sum_over<float>(count, [&](int j) { return w[j] * squares[j]; });
  for (int axis = 0; axis < 3; ++axis) {
    const float *x = axes[axis].data(), own = x[i];
    forces.centre[axis] = sum_over<float>(count, [&](int j) { return w[j] * x[j]; });
    forces.push[axis] = sum_over<float>(count, [&](int j) { return ratios[j] * (own - x[j]); });
  }
  return forces;
}

}  // namespace

std::vector<float> relaxed(Table<float> dissimilarities, const StressTerms& terms,
                           Table<float> points, int threads, const Watch& watch) {
  const int count = points.rows;
  Axes axes;
  for (int i = 0; i < count; ++i)
    for (int axis = 0; axis < 3; ++axis) axes[axis].push_back(points[i][axis]);

  std::vector<Forces> forces(count);
  std::atomic<int> done{0};
  const auto task = [&](int64_t index, int, const Stop&) {
    std::vector<float> ones(count, 1), squares(count), ratios(count);
    const int first = int(index) * kRowsPerTask, last = std::min(first + kRowsPerTask, count);
    vectorised([&] {
      for (int i = first; i < last; ++i) {
        const float* w = terms.weights.data ? terms.weights[i] : ones.data();
        forces[i] = forces_on(i, dissimilarities[i], w, axes, squares.data(), ratios.data());
      }
    });
    done += last - first;
  };
  for_each_task((count + kRowsPerTask - 1) / kRowsPerTask, threads, task, watch);

  double products = 0, squares = 0;
  for (const Forces& own : forces) products += own.products, squares += own.squares;
  std::vector<float> moved(points[0], points[count]);
  if (done < count || products <= 0) return moved;
  const double pitch = terms.pitch > 0 ? terms.pitch : products / squares;
  for (int i = 0; i < count; ++i)
    for (int axis = 0; axis < 3 && forces[i].weight > 0; ++axis)
      moved[3 * i + axis] =
          float((forces[i].centre[axis] + forces[i].push[axis] / pitch) / forces[i].weight);
  return moved;
}

}  // namespace qapviz::tiles
