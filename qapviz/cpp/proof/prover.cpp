#include "proof/prover.hpp"

#include "proof/ordering.hpp"
#include "proof/search.hpp"

namespace qapviz::proof {
namespace {

constexpr double kTolerance = 1e-12;  // of a proof, relative to the optimum

// Amounts of work.
constexpr double kWorthThreads = 1e6;
constexpr double kQuick = 1e7;  // a search this small is not worth planning
constexpr double kLong = 1e9;   // and one this long should show its progress

// Ratios of work.
constexpr double kSearchPerPlan = 6;
constexpr double kSearchPerPolish = 10;
constexpr double kSearchPerInnerDoll = 8;  // a doll that takes less needs no plan of its own
constexpr double kPatience = 30;           // a search is given up this far past its estimate
constexpr double kOutOfSight = 3000;       // of what is foreseen to what has been done

constexpr size_t kManyObjects = 300;
constexpr size_t kMostNewObjects = 40;  // in one plan

Objects last(const Objects& order, size_t count) { return {order.end() - count, order.end()}; }

int sample_size(double work) { return int(std::clamp(work / 1e6, 16.0, 500.0)); }

}  // namespace

Prover::Prover(const Instance& instance, int threads, Meter& meter)
    : instance_(instance),
      threads_(threads),
      meter_(meter),
      dolls_(instance, meter),
      sources_(instance),
      whole_(dolls_.of(instance.everyone())),
      doll_work_(instance.size() + 1),
      last_turn_(meter.work()) {}

void Prover::prove(Sideline sideline) {
  sideline_ = std::move(sideline);
  const size_t m = instance_.size();
  if (whole_.cells.empty()) dolls_.scatter(whole_);
  if (whole_.is_perfect(instance_)) return;
  // With many objects even the first steps are slow, and a bound should not wait for them.
  if (sideline_ && m > kManyObjects) sideline_(3 * kQuick);
  dolls_.seed(whole_, whole_);
  if (m > 6) dolls_.polish(whole_, std::min(20.0 * m * m * m, kQuick / 10));
  if (whole_.is_perfect(instance_)) return;

  const Objects order = order_by({}, instance_, whole_, meter_);
  size_t known = 0;
  for (; known < m; ++known, take_turns()) {
    const double expected = doll_work_[known];
    const bool near_top = known + 1 + dolls_to_skip(order, 4 * expected) >= m;
    if (near_top && expected > kQuick / 20) break;
    if (!attempt(last(order, known + 1), expected, kQuick / 2)) break;
  }
  while (known < m && !whole_.proved) {
    known = std::min(m, known + kMostNewObjects);
    if (known < m) outlook_ = kInfinity;
    settle(last(order, known), kQuick);
  }
}

// Proves a doll, after planning its search for as long as that pays.
void Prover::settle(const Objects& order, double unplanned_work) {
  Doll& doll = dolls_.of(order);
  dolls_.seed(doll, whole_);
  Planner planner(order, dolls_, doll_work_, meter_);
  for (double planned = 0; !doll.proved; take_turns()) {
    const int64_t before = meter_.work();
    const double effort = std::max(kQuick / 2, planned / 2);
    dolls_.polish(doll, effort / kSearchPerPolish);
    const AnyCosts costs = sources_.choose(order, doll.cost);
    const double affordable = std::max(unplanned_work, kSearchPerPlan * threads_ * planned);
    double work = planner.estimate(costs, doll.cost, sample_size(affordable));
    if (&doll == &whole_) outlook_ = work;
    if (work > affordable && doll.cost < kInfinity) {
      planner.improve(costs, effort);
      planned += meter_.work() - before;
      continue;
    }
    settle_inner(planner.order(), work);
    // The estimate rested on guesses at the inner dolls.
    if (work > 3 * kQuick) work = planner.estimate(costs, doll.cost, sample_size(work));
    if (work > 3 * affordable && doll.cost < kInfinity) continue;
    if (&doll == &whole_ && work > kLong) raise_bound_in_steps(planner, costs, work);
    if (!attempt(planner.order(), work, kPatience * affordable)) unplanned_work = 4 * affordable;
  }
}

// Proves the dolls that a search of this much work needs.
void Prover::settle_inner(const Objects& order, double work) {
  for (size_t count = 1; count < order.size(); ++count) {
    const Objects inner = last(order, count);
    const double expected = std::max(doll_work_[count - 1], doll_work_[count]);
    if (count + dolls_to_skip(order, std::max(work, 4 * expected)) >= order.size()) return;
    if (expected > kQuick || !attempt(inner, expected, 2 * kQuick))
      settle(inner, std::max(3 * kQuick, work / kSearchPerInnerDoll));
  }
}

// Ruling out maps that are well below the best costs little, and proves a bound on the way.
void Prover::raise_bound_in_steps(Planner& planner, const AnyCosts& costs, double work) {
  for (double gap = 0.4; gap > 0.001 && !whole_.proved; gap *= 0.6) {
    const double cutoff = (1 - gap) * whole_.cost;
    if (cutoff <= whole_.bound) continue;
    const double part = planner.estimate(costs, cutoff, sample_size(work / 20));
    if (part > work / 15 || !attempt(planner.order(), part, work / 4, cutoff)) return;
  }
}

// Searches for maps below the cutoff with the inner dolls as they stand. `work` is a guess at
// what it will take. Returns false if it comes to the limit.
bool Prover::attempt(const Objects& order, double work, double work_limit, double cutoff) {
  Doll& doll = dolls_.of(order);
  if (doll.proved) return true;
  const size_t n = order.size();
  const int64_t before = meter_.work();
  if (const Doll* within = dolls_.find(order, 1)) dolls_.seed(doll, *within);
  dolls_.seed(doll, whole_);
  if (work > 200.0 * n * n) dolls_.polish(doll, std::min(work, kLong) / kSearchPerPolish);
  // The tolerance grows with the doll, or a tie with the next one in would not be cut off.
  const Goal goal{kTolerance * n / instance_.size(), cutoff, work_limit,
                  work > kWorthThreads ? threads_ : 1};
  const bool done = doll.is_perfect(instance_) || search(sources_.choose(order, doll.cost), order,
                                                         dolls_.bounds(order), doll, goal, meter_);
  doll.proved = done && doll.cost <= cutoff;
  if (cutoff == kInfinity) doll_work_[n] = double(meter_.work() - before);
  whole_.raise_bound(doll.bound);
  return done;
}

// The largest dolls are the dearest, and serve only the top of the tree, where there are few
// nodes to prune.
size_t Prover::dolls_to_skip(const Objects& order, double work) const {
  const auto cells = [&](size_t depth) { return double(instance_.domains[order[depth]].count); };
  // A floating board fixes the first object and gives the others about twice the cells.
  const bool symmetric = instance_.is_symmetric(order), floating = symmetric && cells(0) > kLanes;
  double unpruned = (floating ? 1 : cells(0)) / (symmetric ? 4 : 1);
  size_t skipped = 0;
  for (; skipped + 2 < order.size(); ++skipped) {
    unpruned *= (floating ? 2 : 1) * cells(skipped + 1);
    if (unpruned * order.size() * (cells(skipped + 1) / 8 + 4) > work) break;
  }
  return skipped;
}

// A proof that is stopped should leave a good map and a good bound.
void Prover::take_turns() {
  const double spent = double(meter_.work() - last_turn_);
  if (!sideline_ || whole_.proved || spent < 3 * kQuick) return;
  const double share = outlook_ > kOutOfSight * threads_ * meter_.work() ? 2 : 0.05;
  dolls_.polish(whole_, share * spent / 4);
  if (!whole_.is_perfect(instance_)) sideline_(share * spent);
  last_turn_ = meter_.work();
}

}  // namespace qapviz::proof
