#include "proof/prover.hpp"

#include "proof/ordering.hpp"
#include "proof/search.hpp"

namespace qapviz::proof {
namespace {

constexpr double kTolerance = 1e-12;  // of a proof, relative to the optimum

// Amounts of work.
constexpr double kUnplanned = 3e5;  // a search this small is not worth planning
constexpr double kWorthThreads = 1e6;
constexpr double kFirstPlan = 3e6;
constexpr double kWorthPlanning = 2.5e7;  // of all that is left
constexpr double kTooEarly = 6e8;         // of planning, to judge that a proof is out of sight
constexpr double kFirstTurn = 2e7;        // at the bound

// Ratios of work.
constexpr double kSearchPerPlan = 10;
constexpr double kSearchPerPolish = 50;
constexpr double kSearchPerBound = 60;  // while the proof is in sight
constexpr double kBoundPerPlan = 15;    // while it is not
constexpr double kOutOfSight = 3000;    // of what is foreseen to what has been planned
constexpr double kTurnGrowth = 4;
constexpr double kTrial = 0.1;  // of the last turn, to see which means gets the rest
constexpr double kClearLead = 1.25;
constexpr double kLeaderShare = 0.85;  // of a turn, for the means that has the better bound

constexpr size_t kManyObjects = 250;
constexpr size_t kMostToClimb = 70;  // objects; with more, the dolls give a weak bound

Objects last(const Objects& order, size_t count) { return {order.end() - count, order.end()}; }

}  // namespace

Prover::Prover(const Instance& instance, Aim aim, Meter& meter)
    : instance_(instance),
      aim_(std::move(aim)),
      meter_(meter),
      dolls_(instance, meter),
      costs_(instance),
      whole_(dolls_.of(instance.everyone())) {}

void Prover::look_for_maps() {
  dolls_.seed(whole_, whole_);
  dolls_.polish(whole_, kInfinity);
}

void Prover::prove() {
  const size_t m = instance_.size();
  if (whole_.cells.empty()) dolls_.scatter(whole_);
  if (whole_.is_perfect(instance_)) return;
  // With many objects even the first steps are slow, and a bound should not wait for them.
  if (aim_.other_bound && m > kManyObjects && whole_.cost < kInfinity)
    whole_.raise_bound(other_bound_ = aim_.other_bound(kFirstTurn, whole_.cells));
  dolls_.seed(whole_, whole_);
  if (m > 6) dolls_.polish(whole_, std::min(20.0 * m * m * m, 1e6));
  if (whole_.is_perfect(instance_)) return;

  Random random(0, 2);
  const Objects order = order_by({}, instance_, whole_, random, meter_);
  // A plan needs a cost to beat, which full cells may not have allowed so far.
  prove_unplanned(order, whole_.cost < kInfinity ? kUnplanned : kInfinity);
  if (is_done()) return;
  try {
    Planner planner(instance_, order, dolls_, costs_, meter_);
    if (horizon() < kWorthPlanning) climb(planner, horizon());
    plan_and_search(planner);
  } catch (const OutOfMemory&) {  // the smaller dolls may still fit, and give a bound
    prove_unplanned(order, kInfinity);
  }
}

void Prover::search_bare(Head head) {
  const Objects order = instance_.everyone();
  head.size = std::min(head.size, instance_.size() - 1);
  prove_unplanned(last(order, order.size() - 1), kInfinity);
  search(costs_.choose(order, whole_.cost), order, dolls_.bounds(order), whole_,
         {kTolerance, kInfinity, aim_.threads, head}, meter_);
  whole_.proved = true;
}

// Proves the dolls from the inside out, until one takes more than the limit beyond its upkeep.
void Prover::prove_unplanned(const Objects& order, double limit) {
  for (size_t n = 1; n <= order.size() && !is_done(); ++n) {
    const double upkeep = n * (200.0 * n + 60.0 * instance_.domains[order.back()].count);
    if (!attempt({last(order, n), kInfinity, 0, {}}, limit + upkeep)) return;
  }
}

// Plans for as long as that pays. Turns at the bound come between, each longer than the last.
void Prover::plan_and_search(Planner& planner) {
  // The other means counts no nodes, so it must not put off a node limit for long.
  const double bound_per_plan = meter_.has_node_limit() ? 0.5 : kBoundPerPlan;
  double planned = 0, bounded = 0, turn = std::min(kFirstTurn, horizon() / 2), foreseen = kInfinity;
  while (!is_done()) {
    const double wanted = 1.2 * foreseen / kSearchPerPlan / aim_.threads - planned;
    const double effort = std::max(std::min(kFirstPlan, horizon() / 20),
                                   std::clamp(wanted, planned / 8, planned / 2));
    const int64_t before = meter_.work();
    const auto started = Clock::now();
    Plan plan{{}, kInfinity};
    meter_.within(10 * effort + 1e5, [&] {
      dolls_.polish(whole_, effort / 8);
      if (!whole_.is_perfect(instance_)) plan = planner.plan(target(), effort);
    });
    planned += meter_.work() - before;
    work_per_second_ = (meter_.work() - before) / seconds_since(started);
    foreseen = plan.work;

    const double needed = plan.work / aim_.threads, left = horizon();
    // Early plans can be a thousand times too long. So none is carried out merely because it fits
    // in the time, and the proof is not given up on their word.
    const bool ready = needed <= kSearchPerPlan * planned && needed < 0.7 * left;
    const bool given_up = needed >= 0.7 * left && planned > left / (needed > 30 * left ? 20 : 8);
    // A search that may not end in time should leave a good bound.
    double due = ready ? needed / (needed > left / 4 ? 5 : kSearchPerBound)
                       : planned * kSearchPerPlan / kSearchPerBound;
    if (!ready && needed > std::min(kOutOfSight * planned, left))
      due = planned * (left < kInfinity || planned < kTooEarly ? 0.5 : bound_per_plan);
    if (given_up) {
      raise_bound(planner, kTrial * left, 0.5);
      // Dolls that are far from a proof gain less from more time than the other means do.
      const double lead = own_bound_ < whole_.cost / 2 ? kClearLead : 1;
      raise_bound(planner, 0.9 * horizon(), own_bound_ >= lead * other_bound_);
    } else if (due - bounded >= turn) {
      while (due - bounded >= 2 * turn) turn *= 2;
      raise_bound(planner, turn, own_share());
      bounded += turn;
      turn *= kTurnGrowth;
    }
    if (ready && !carry_out(plan, plan.work + planned)) planned += plan.work / kSearchPerPlan;
  }
}

// The work that one thread can still do.
double Prover::horizon() const {
  const double seconds = std::max(aim_.seconds - seconds_since(began_), 0.0);
  return std::max(std::min(meter_.work_left(), seconds * work_per_second_), 1e5);
}

// Gives up on a search that goes past its estimate by more than the patience.
bool Prover::carry_out(const Plan& plan, double patience) {
  for (const Task& task : plan.tasks)
    if (!is_done() && !attempt(task, 3 * task.work + patience)) return false;
  return true;
}

// The dolls' share of a turn at the bound, by whether they or the other means have done better.
double Prover::own_share() const {
  if (own_bound_ == 0) return 0.5;
  if (own_bound_ >= other_bound_) return kLeaderShare;
  return own_bound_ > 0.8 * other_bound_ ? 1 - kLeaderShare : 0;
}

void Prover::raise_bound(Planner& planner, double work, double share) {
  const double m = instance_.size();
  // Only to weigh every doll takes about this long.
  const double overhead = m * m * m * std::min<double>(instance_.grid.size(), 256);
  if (share * work < overhead || m > kMostToClimb) share = 0;
  if (!aim_.other_bound) share = 1;
  if (share > 0) {
    const double own = share * work * aim_.threads;
    meter_.within(1.5 * own, [&] { climb(planner, own); });
    own_bound_ = dolls_.bounds(planner.order())[0];
  }
  if (share == 1 || is_done()) return;
  other_bound_ = aim_.other_bound((1 - share) * work, whole_.cells);
  whole_.raise_bound(other_bound_);
}

// Proves each doll as far as an equal share of the work allows, from the inside out.
void Prover::climb(Planner& planner, double work) {
  const Objects& order = planner.order();
  const size_t m = order.size(), first = first_needed_doll(instance_, order, 20 * work / m);
  const double end = meter_.work() + work;
  double lead = 0;      // of the latest doll's bound over the one before
  double overhead = 0;  // of choosing its target
  const auto raise = [&](const Objects& tail, double share) {
    Doll& doll = dolls_.of(tail);
    if (doll.proved || is_done()) return;
    const int64_t before = meter_.work();
    const double inner = dolls_.bounds(tail)[1];
    dolls_.explore(doll, whole_, 2);
    const double most = &doll == &whole_ ? target() : doll.cost.load();
    if (!(lead > 0)) lead = (most - inner) / 2;
    share = std::max({share - overhead, share / 4, 1e5});
    Task task = planner.affordable(tail, most, lead, share);
    overhead = meter_.work() - before;
    if (task.target >= doll.cost) task.target = kInfinity;
    for (int tries = 0; tries < 3 && !attempt(task, 3 * share); ++tries)
      task.target = inner + 0.7 * (std::min(task.target, most) - inner);
    lead = std::max(doll.bound - inner, lead / 2);
  };
  for (size_t n = 2; n + first <= m; ++n)
    raise(last(order, n), (end - meter_.work()) / (m - first - n + 3));
  // The whole comes in two steps, so that a stop in the long one does not lose everything.
  lead *= first;
  for (const double part : {0.08, 0.7}) raise(order, part * (end - meter_.work()));
}

// Searches with the inner dolls as they stand. Returns false if it comes to the limit.
bool Prover::attempt(const Task& task, double work_limit) {
  const Objects& order = task.order;
  Doll& doll = dolls_.of(order);
  if (doll.proved || doll.bound >= task.target) return true;
  const size_t n = order.size();
  if (const Doll* within = dolls_.find(order, 1)) dolls_.seed(doll, *within);
  dolls_.seed(doll, whole_);
  if (task.work > 200.0 * n * n) dolls_.polish(doll, std::min(task.work, 1e9) / kSearchPerPolish);
  // The tolerance grows with the doll, or a tie with the next one in would not be cut off.
  const double tolerance = kTolerance * n / instance_.size();
  const Goal goal{&doll == &whole_ ? std::max(tolerance, aim_.gap) : tolerance, task.target,
                  task.work > kWorthThreads ? aim_.threads : 1, task.head};
  const bool done = doll.is_perfect(instance_) || meter_.within(work_limit, [&] {
    search(costs_.choose(order, doll.cost), order, dolls_.bounds(order), doll, goal, meter_);
  });
  doll.proved |= done && doll.bound >= doll.cost * (1 - tolerance);
  whole_.raise_bound(doll.bound);
  return done;
}

}  // namespace qapviz::proof
