// Proves the optimum of an instance, and shares the time between that proof and a bound.
#pragma once

#include <chrono>

#include "proof/planner.hpp"

namespace qapviz::proof {

struct Aim {
  double gap = 0;  // a bound within this share of the best cost is enough
  int threads = 1;
  double seconds = kInfinity;  // until the caller means to stop
  // Works on a bound by other means for about this much work a thread, and returns the best that
  // it has. It is given the best map.
  std::function<double(double work, const Placement& cells)> other_bound;
};

class Prover {
 public:
  Prover(const Instance& instance, Aim aim, Meter& meter);

  // The doll of all the objects. It is valid wherever the work is stopped.
  Doll& whole() { return whole_; }

  void start_from(const Placement& cells) { dolls_.offer(whole_, cells); }

  // Local search alone, until it is stopped.
  void look_for_maps();

  // Returns once the optimum is proved, or the gap is reached.
  void prove();

  // Proves the optimum in the objects' own order. The search must find each better map itself.
  void search_bare(Head head);

 private:
  using Clock = std::chrono::steady_clock;

  double target() const { return (1 - aim_.gap) * whole_.cost; }
  bool is_done() const { return whole_.proved || (aim_.gap > 0 && whole_.bound >= target()); }
  double horizon() const;
  void prove_unplanned(const Objects& order, double limit);
  void plan_and_search(Planner& planner);
  bool carry_out(const Plan& plan, double patience);
  double own_share() const;
  void raise_bound(Planner& planner, double work, double share);
  void climb(Planner& planner, double work);
  bool attempt(const Task& task, double work_limit);

  const Instance& instance_;
  const Aim aim_;
  Meter& meter_;
  Dolls dolls_;
  CostCache costs_;
  Doll& whole_;
  const Clock::time_point began_ = Clock::now();
  double work_per_second_ = 5e8;
  double own_bound_ = 0, other_bound_ = 0;  // as the latest turns left them
};

}  // namespace qapviz::proof
