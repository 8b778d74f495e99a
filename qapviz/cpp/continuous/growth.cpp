#include "continuous/growth.hpp"

#include <queue>
#include <utility>

#include "common/dispatch.hpp"
#include "continuous/locator.hpp"
#include "continuous/polish.hpp"

namespace qapviz {
namespace {

constexpr double kGrowth =
    1.15;  // by this factor between descents, which keep errors from adding up
constexpr Effort kDescent{25, 1e-4, 1};

// The pairs among the objects that have been placed.
struct Placed {
  std::vector<int32_t> first, second;
  std::vector<double> given, weights;
};

// Puts the object where its pairs, which are those from `begin` on, cost least.
template <int kQ>
void locate(Map& map, int object, const Placed& pairs, size_t begin) {
  const int count = int(pairs.given.size() - begin), base = pairs.second[begin];
  std::vector<double> given(pairs.given.begin() + begin, pairs.given.end());
  std::vector<double> weights(pairs.weights.begin() + begin, pairs.weights.end());
  // Two corners without weight spread the probes over all that is within reach of the first anchor.
  const double reach = given[0];
  given.resize(count + 2), weights.resize(count + 2);
  Map anchors{count + 2, kQ, std::vector<double>(size_t(count + 2) * kQ)};
  for (int axis = 0; axis < kQ; ++axis) {
    for (int j = 0; j < count; ++j)
      anchors.at(axis, j) = map.at(axis, pairs.second[begin + j]) - map.at(axis, base);
    anchors.at(axis, count) = -reach, anchors.at(axis, count + 1) = reach;
  }
  const auto point = vectorised([&] {
    const Locator<kQ> locator(anchors);
    typename Locator<kQ>::Row row;
    locator.read(row, given.data(), weights.data());
    return locator.locate(row, 4, 20).point;
  });
  for (int axis = 0; axis < kQ; ++axis) map.at(axis, object) = map.at(axis, base) + point[axis];
}

}  // namespace

Map grown(const PairList& pairs, int dimensions, int origin, const Stop& stop) {
  const Partners partners(pairs);
  Map map{pairs.objects, dimensions, std::vector<double>(size_t(pairs.objects) * dimensions)};
  Placed placed;
  std::vector<int> support(pairs.objects);  // how many neighbours are placed; -1 once it is itself
  std::priority_queue<std::pair<int, int>> waiting;
  waiting.push({0, origin});
  for (int done = 0, next_descent = 8; !waiting.empty() && !stop;) {
    const int i = waiting.top().second;
    waiting.pop();
    if (std::exchange(support[i], -1) < 0) continue;
    const size_t begin = placed.given.size();
    for (size_t place = partners.starts[i]; place < partners.starts[i + 1]; ++place) {
      const int k = partners.numbers[place], other = pairs.first[k] + pairs.second[k] - i;
      if (support[other] >= 0) {
        waiting.push({++support[other], other});
        continue;
      }
      placed.first.push_back(i), placed.second.push_back(other);
      placed.given.push_back(pairs.given[k]), placed.weights.push_back(pairs.weight(k));
    }
    if (placed.given.size() > begin)
      with_dimensions(dimensions, [&](auto q) { locate<q>(map, i, placed, begin); });
    if (++done < next_descent) continue;
    next_descent = int(kGrowth * done) + 4;
    const PairList among(pairs.objects, int(placed.given.size()), placed.first.data(),
                         placed.second.data(), placed.given.data(), placed.weights.data(),
                         Scaling::kRatio);
    polish(among, map, kDescent, 1, stop);
  }
  return map;
}

}  // namespace qapviz
