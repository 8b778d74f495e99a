#include "proof/planner.hpp"

#include "proof/ordering.hpp"
#include "proof/survey.hpp"

namespace qapviz::proof {
namespace {

constexpr OrderRule kRules[] = {{}, {1, 0}, {0.85, 0.5}};
constexpr int kTrialsPerReview = 30;
const double GREEDY = knob("GREEDY", 3), PEN = knob("PEN", 1);

// The depth above which most of the work lies.
template <class Path>
int peak_of(const Path& path) {
  size_t depth = 1;
  while (depth + 1 < path.size() && path[depth]->work < 0.8 * path.back()->work) ++depth;
  return int(depth);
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
  using Path = typename Survey<Costs>::Path;
  const Doll& doll = dolls_.of(order_);
  Survey survey(costs, doll.cost, dolls_, random_, meter_);
  // The more orders are tried, the surer an estimate must be for the best not to be a fluke.
  const int size = int(std::clamp(knob("SZ", 16) * std::sqrt(work / 2e7), 12.0, 100.0));
  const Care glance{size, false}, close_look{4 * size, true};
  Path path;
  double least = 0;
  const double end = meter_.work() + work;
  for (int trial = 0; meter_.work() < end; ++trial) {
    // An order is kept when its estimate is low, so a lucky estimate must not stand for long.
    if (trial % kTrialsPerReview == 0) {
      dolls_.forget_if_crowded(order_.size());
      path.clear();
      least = survey.extend(order_, path, close_look) + work_of_unproved_dolls(order_);
    }
    const int64_t before = meter_.work();
    const int peak = peak_of(path);
    const bool by_rule = trials_ < std::size(kRules);
    const bool greedy = !by_rule && greedy_work_ <= GREEDY * moving_work_ && GREEDY;
    Objects order = by_rule  ? order_by(kRules[trials_], costs.instance, doll, meter_)
                    : greedy ? order_
                             : with_one_moved(peak);
    ++trials_;
    const auto shared_path = [&] {
      const size_t same =
          std::mismatch(order.begin(), order.end(), order_.begin()).first - order.begin();
      return Path(path.begin(), path.begin() + std::min(same + 1, path.size()));
    };
    Path tried = shared_path();
    if (greedy) {
      tried.resize(1 + random_.below(std::min(peak, int(knob("FROM", 5)))));
      survey.extend_greedily(order, tried, glance,
                             knob("PK", 0) ? knob("PK", 0) : peak * (0.6 + 0.6 * random_.uniform()),
                             least);
    }
    const double limit = least - work_of_unproved_dolls(order);
    if (order != order_ && survey.extend(order, tried, glance, limit) < limit) {
      tried = shared_path();
      if (survey.extend(order, tried, close_look, limit) < limit) {
        least += tried.back()->work - limit;
        order_ = order;
        path = tried;
      }
    }
    (greedy ? greedy_work_ : moving_work_) += meter_.work() - before;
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
    if (!doll || !doll->proved) work += PEN * doll_work_[order.size() - from];
  }
  meter_.charge(5 * order.size() * order.size());
  return work;
}

}  // namespace qapviz::proof
