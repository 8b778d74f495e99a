#include "continuous/polish.hpp"

#include <optional>

#include "common/dispatch.hpp"
#include "continuous/lbfgs.hpp"
#include "continuous/locator.hpp"

namespace qapviz {
namespace {

// Moves each object that has a better basin there; returns what that gained.
template <int kQ, class Real>
double relocate(const Pairs<Real>& pairs, Map& map, int threads, const Stop& stop) {
  using Place = typename Locator<kQ>::Place;
  Locator<kQ> locator(map);
  const auto current = [&](int i, typename Locator<kQ>::Row& row) {
    locator.read(row, pairs.row(i), pairs.weight_row(i), i);
    typename Locator<kQ>::Point point;
    for (int axis = 0; axis < kQ; ++axis) point[axis] = map.at(axis, i);
    return locator.settle(row, point, 0);
  };
  const auto gains = [](const Place& to, const Place& from) {
    return to.cost < from.cost * 0.99999;
  };
  // Proposals are all made against the same map, so that threads change nothing.
  std::vector<std::optional<Place>> proposals(map.count);
  share_out((map.count + 63) / 64, threads, [&](int group) {
    vectorised([&] {
      typename Locator<kQ>::Row row;
      for (int i = 64 * group; i < std::min(64 * group + 64, map.count) && !stop; ++i) {
        const Place here = current(i, row), there = locator.locate(row, 1, 3, &here.point);
        if (gains(there, here)) proposals[i] = there;
      }
    });
  });
  return vectorised([&] {
    typename Locator<kQ>::Row row;
    double gained = 0;
    for (int i = 0; i < map.count && !stop; ++i) {
      if (!proposals[i]) continue;
      const Place here = current(i, row), there = locator.settle(row, proposals[i]->point, 1);
      if (!gains(there, here)) continue;
      gained += here.cost - there.cost;
      locator.move_anchor(i, there.point);
      for (int axis = 0; axis < kQ; ++axis) map.at(axis, i) = there.point[axis];
    }
    return gained;
  });
}

}  // namespace

template <class Real>
double polish(const Pairs<Real>& pairs, Map& map, const Effort& effort, int threads,
              const Stop& stop) {
  Stress<Real> stress(pairs, map.dimensions, threads);
  const auto settle = [&] {
    return vectorised([&] { return descend(stress, map, effort.steps, effort.tolerance, stop); });
  };
  double value = settle();
  for (int pass = 0; pass < effort.relocations && !stop; ++pass) {
    const double gained = with_dimensions(
        map.dimensions, [&](auto q) { return relocate<q>(pairs, map, threads, stop); });
    if (gained > 0) value = settle();
    if (gained <= effort.tolerance * value) break;
  }
  return value;
}

template double polish(const Pairs<float>&, Map&, const Effort&, int, const Stop&);
template double polish(const Pairs<double>&, Map&, const Effort&, int, const Stop&);

Map place(const Map& anchors, const float* given, const float* weights, int count, int basins,
          int threads) {
  Map placed{count, anchors.dimensions, std::vector<double>(size_t(count) * anchors.dimensions)};
  with_dimensions(anchors.dimensions, [&](auto q) {
    const Locator<q> locator(anchors);
    share_out((count + 63) / 64, threads, [&](int group) {
      vectorised([&] {
        typename Locator<q>::Row row;
        for (int i = 64 * group; i < std::min(64 * group + 64, count); ++i) {
          const size_t first = size_t(i) * anchors.count;
          locator.read(row, given + first, weights ? weights + first : nullptr);
          const auto found = locator.settle(row, locator.locate(row, basins, 5).point, 100);
          for (int axis = 0; axis < q; ++axis) placed.at(axis, i) = found.point[axis];
        }
      });
    });
  });
  return placed;
}

}  // namespace qapviz
