#include "proof/planner.hpp"

#include "proof/ordering.hpp"
#include "proof/survey.hpp"

namespace qapviz::proof {
namespace {

constexpr OrderRule kRules[] = {{}, {1, 0}, {0.85, 0.5}};
constexpr int kTrialsPerReview = 30;   // so that a lucky estimate does not stand for long
constexpr int kDeepestFork = 5;        // of a greedy order from the present one
constexpr double kGreedyShare = 0.75;  // of the work; the rest goes to single moves

// The depth above which most of the work lies.
template <class Path>
int peak_of(const Path& path) {
  size_t depth = 1;
  while (depth + 1 < path.size() && path[depth]->work < 0.8 * path.back()->work) ++depth;
  return int(depth);
}

// The samples of one order's path that hold for another order too.
template <class Path>
Path shared_part(const Path& path, const Objects& order, const Objects& other) {
  const size_t same =
      std::mismatch(order.begin(), order.end(), other.begin()).first - order.begin();
  return {path.begin(), path.begin() + std::min(same + 1, path.size())};
}

}  // namespace

double Planner::estimate(const AnyCosts& costs, double cut, int size) {
  const auto sample = [&](const auto& source) {
    Survey survey(*source, cut, dolls_, random_, meter_);
    typename decltype(survey)::Path path;
    return survey.extend(order_, path, {size, true});
  };
  return std::visit(sample, costs);
}

void Planner::improve(const AnyCosts& costs, double work) {
  const Objects former = order_;
  std::visit([&](const auto& source) { improve_with(*source, work); }, costs);
  if (order_ == former) return;
  const auto judged = [&](const Objects& order) {
    order_ = order;
    const int size = int(std::clamp(work / 4e5, 32.0, 2000.0));
    return estimate(costs, dolls_.of(order).cost, size) + work_of_unproved_dolls(order);
  };
  const Objects found = order_;
  const double with_found = judged(found);
  if (with_found < judged(former)) order_ = found;
}

template <class Costs>
void Planner::improve_with(Costs& costs, double work) {
  const Doll& doll = dolls_.of(order_);
  Survey survey(costs, doll.cost, dolls_, random_, meter_);
  // The more orders are tried, the surer an estimate must be for the best not to be a fluke.
  const int size = int(std::clamp(16 * std::sqrt(work / 2e7), 12.0, 100.0));
  const Care glance{size, false}, close_look{4 * size, true};
  typename Survey<Costs>::Path path, tried;
  double least = 0, greedy_work = 0;
  const int64_t began = meter_.work();
  for (int trial = 0; meter_.work() - began < work; ++trial) {
    if (trial % kTrialsPerReview == 0) {
      dolls_.forget_if_crowded(order_.size());
      path.clear();
      least = survey.extend(order_, path, close_look) + work_of_unproved_dolls(order_);
    }
    const int peak = peak_of(path);
    Objects order = order_;
    if (rules_tried_ < std::size(kRules)) {
      order = order_by(kRules[rules_tried_++], costs.instance, doll, meter_);
      tried = shared_part(path, order_, order);
    } else if (const int64_t before = meter_.work();
               greedy_work <= kGreedyShare * (before - began)) {
      tried.assign(path.begin(), path.begin() + 1 + random_.below(std::min(peak, kDeepestFork)));
      survey.extend_greedily(order, tried, glance, peak * (0.6 + 0.6 * random_.uniform()), least);
      greedy_work += meter_.work() - before;
    } else {
      order = with_one_moved(peak);
      tried = shared_part(path, order_, order);
    }
    const double limit = least - work_of_unproved_dolls(order);
    if (order == order_ || survey.extend(order, tried, glance, limit) >= limit) continue;
    tried = shared_part(path, order_, order);
    if (survey.extend(order, tried, close_look, limit) >= limit) continue;
    least -= limit - tried.back()->work;
    order_ = order;
    path = tried;
  }
}

// Exchanges an object above the peak with another, or moves one into that part or out of it.
Objects Planner::with_one_moved(int peak) {
  Objects order = order_;
  const auto [first, last] = std::minmax(
      {order.begin() + random_.below(peak), order.begin() + random_.below(int(order.size()))});
  const int kind = random_.below(3);
  if (kind == 0)
    std::iter_swap(first, last);
  else
    std::rotate(first, kind == 1 ? first + 1 : last, last + 1);
  return order;
}

double Planner::work_of_unproved_dolls(const Objects& order) {
  double work = 0;
  for (size_t from = 2; from < order.size(); ++from) {
    const Doll* doll = dolls_.find(order, from);
    if (!doll || !doll->proved) work += doll_work_[order.size() - from];
  }
  meter_.charge(5 * order.size() * order.size());
  return work;
}

}  // namespace qapviz::proof
