#include "continuous/stress.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "common/dispatch.hpp"
#include "common/parallel.hpp"

namespace qapviz {
namespace {

constexpr int kParts = 8, kSplitFrom = 1200;  // below this, a thread costs more than it saves

// Adds half the gradient of the pairs (i, j < i) for first <= i < last; returns their objective.
template <class Real, int kQ, bool kWeighted>
double add_rows(const Pairs<Real>& pairs, int first, int last, const Pack<Real>* x, int stride,
                int dimensions, Pack<Real>* gradient) {
  constexpr int kRoom = kQ ? kQ : kMostDimensions;
  const int axes = kQ ? kQ : dimensions;
  constexpr int kWidth = kLanes<Real>;
  constexpr Real kTiny = sizeof(Real) == sizeof(float) ? 1e-30 : 1e-200;
  Vec<Real> lane_number;
  for (int lane = 0; lane < kWidth; ++lane) lane_number[lane] = lane;
  std::vector<Pack<Real>> distances(stride);
  double total = 0;
  for (int i = first; i < last; ++i) {
    const Real *d = pairs.row(i), *w = pairs.weight_row(i);
    const int own = i / kWidth, rest = i % kWidth;
    Real here[kRoom];
    for (int axis = 0; axis < axes; ++axis) here[axis] = x[axis * stride + own].lanes[rest];
    // The roots have a loop of their own: in one loop, the chain of latencies would set the pace.
    for (int pack = 0; pack <= own; ++pack) {
      __builtin_prefetch(d + pack * kWidth);
      if (kWeighted) __builtin_prefetch(w + pack * kWidth);
      Vec<Real> square = Vec<Real>{} + kTiny;
      for (int axis = 0; axis < axes; ++axis) {
        const Vec<Real> apart = here[axis] - x[axis * stride + pack].lanes;
        square += apart * apart;
      }
      distances[pack].lanes = root(square);
    }
    Vec<Real> cost{}, pull[kRoom];
    std::fill_n(pull, axes, Vec<Real>{});
    const auto add = [&](int pack, const Vec<Real>& given, auto weigh) {
      const Vec<Real> drawn = distances[pack].lanes, error = drawn - given, weighted = weigh(error);
      cost += weighted * error;
      const Vec<Real> force = weighted / drawn;
      for (int axis = 0; axis < axes; ++axis) {
        const Vec<Real> along = force * (here[axis] - x[axis * stride + pack].lanes);
        pull[axis] += along;
        gradient[axis * stride + pack].lanes -= along;
      }
    };
    for (int pack = 0; pack < own; ++pack)
      add(pack, load(d + pack * kWidth), [&](const Vec<Real>& error) {
        return kWeighted ? error * load(w + pack * kWidth) : error;
      });
    const auto tail = [&](const Real* row) {  // may run into the next row, but not past the last
      if (size_t(pairs.count - i) * pairs.count >= size_t(own + 1) * kWidth)
        return load(row + own * kWidth);
      Real values[kWidth] = {};
      std::copy_n(row + own * kWidth, rest, values);
      return load(values);
    };
    add(own, tail(d), [&](const Vec<Real>& error) {
      return lane_number < Real(rest) ? (kWeighted ? error * tail(w) : error) : Vec<Real>{};
    });
    for (int axis = 0; axis < axes; ++axis)
      gradient[axis * stride + own].lanes +=
          lane_number == Real(rest) ? Vec<Real>{} + sum(pull[axis]) : Vec<Real>{};
    total += sum(cost);
  }
  return total;
}

}  // namespace

template <class Real>
Stress<Real>::Stress(const Pairs<Real>& pairs, int dimensions, int threads)
    : pairs(pairs),
      dimensions_(dimensions),
      threads_(threads),
      stride_(pairs.count / kLanes<Real> + 1),
      parts_(pairs.count < kSplitFrom ? 1 : kParts),
      coordinates_(dimensions * stride_),
      partial_gradients_(parts_ * coordinates_.size()) {}

template <class Real>
double Stress<Real>::evaluate(const Map& map, std::vector<double>& gradient) {
  const int count = pairs.count, width = stride_ * kLanes<Real>;
  Real* x = reinterpret_cast<Real*>(coordinates_.data());
  for (int axis = 0; axis < dimensions_; ++axis)
    for (int i = 0; i < count; ++i) x[axis * width + i] = map.at(axis, i);
  std::fill(partial_gradients_.begin(), partial_gradients_.end(), Pack<Real>{});
  std::array<double, kParts> totals{};
  const auto boundary = [&](int part) { return int(count * std::sqrt(double(part) / parts_)); };
  share_out(parts_, threads_, [&](int part) {
    totals[part] = with_any_dimensions(dimensions_, [&](auto q) {
      return vectorised([&] {
        Pack<Real>* partial = &partial_gradients_[part * coordinates_.size()];
        const int first = boundary(part), last = boundary(part + 1);
        return pairs.weighted() ? add_rows<Real, q, true>(pairs, first, last, coordinates_.data(),
                                                          stride_, dimensions_, partial)
                                : add_rows<Real, q, false>(pairs, first, last, coordinates_.data(),
                                                           stride_, dimensions_, partial);
      });
    });
  });
  gradient.assign(map.values.size(), 0);
  const Real* partial = reinterpret_cast<const Real*>(partial_gradients_.data());
  for (int part = 0; part < parts_; ++part)
    for (int axis = 0; axis < dimensions_; ++axis, partial += width)
      for (int i = 0; i < count; ++i) gradient[size_t(axis) * count + i] += 2.0 * partial[i];
  return std::accumulate(totals.begin(), totals.end(), 0.0);
}

template class Stress<float>;
template class Stress<double>;

std::vector<double> curvature(const Pairs<double>& pairs, const Map& map) {
  std::vector<double> diagonal(map.values.size());
  for (int i = 0; i < map.count; ++i) {
    const double *d = pairs.row(i), *w = pairs.weight_row(i);
    for (int j = 0; j < i; ++j) {
      double along[kMostDimensions], square = 0;
      for (int axis = 0; axis < map.dimensions; ++axis)
        square += along[axis] = std::pow(map.at(axis, i) - map.at(axis, j), 2);
      const double stretch = square > 1e-100 ? d[j] / (square * std::sqrt(square)) : 0;
      for (int axis = 0; axis < map.dimensions; ++axis) {
        const double term = 2 * (w ? w[j] : 1) * (1 - stretch * (square - along[axis]));
        diagonal[size_t(axis) * map.count + i] += term;
        diagonal[size_t(axis) * map.count + j] += term;
      }
    }
  }
  return diagonal;
}

}  // namespace qapviz
