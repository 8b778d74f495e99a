// Proves the optimum of an instance: it decides which dolls to search, and in what order.
#pragma once

#include "proof/planner.hpp"

namespace qapviz::proof {

class Prover {
 public:
  // Offered a share of the work, and most of it while the proof is out of sight.
  using Sideline = std::function<void(double work)>;

  Prover(const Instance& instance, int threads, Meter& meter);

  // The doll of all the objects. It is valid wherever `prove` is stopped.
  Doll& whole() { return whole_; }

  void start_from(const Cells& cells) { dolls_.offer(whole_, cells); }
  void prove(Sideline sideline = {});

 private:
  void settle(const Objects& order, double unplanned_work);
  void settle_inner(const Objects& order, double work);
  void raise_bound_in_steps(Planner& planner, const AnyCosts& costs, double work);
  bool attempt(const Objects& order, double work, double work_limit, double cutoff = kInfinity);
  size_t dolls_to_skip(const Objects& order, double work) const;
  void take_turns();

  const Instance& instance_;
  int threads_;
  Meter& meter_;
  Dolls dolls_;
  Sources sources_;
  Doll& whole_;
  std::vector<double> doll_work_;  // by size: what the last such doll took
  Sideline sideline_;
  double outlook_ = 0;  // the work foreseen for the whole
  int64_t last_turn_;
};

}  // namespace qapviz::proof
