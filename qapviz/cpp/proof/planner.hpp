// Looks for the order of the objects in which a search takes the least work. Two orders of one
// set often differ a thousandfold.
#pragma once

#include "proof/dolls.hpp"
#include "proof/sources.hpp"

namespace qapviz::proof {

class Planner {
 public:
  // `doll_work[n]` is what a doll of n objects is expected to take.
  Planner(Objects order, Dolls& dolls, const std::vector<double>& doll_work, Meter& meter)
      : order_(std::move(order)), dolls_(dolls), doll_work_(doll_work), meter_(meter) {}

  const Objects& order() const { return order_; }

  // The work of searching in the present order for maps that cost less than the cut, from
  // `size` nodes at each depth.
  double estimate(const AnyCosts& costs, double cut, int size);

  // Tries other orders for about this much work, and takes the best if a fresh estimate agrees.
  void improve(const AnyCosts& costs, double work);

 private:
  template <class Costs>
  void improve_with(Costs& costs, double work);
  Objects with_one_moved(int peak);
  double work_of_unproved_dolls(const Objects& order);

  Objects order_;
  Dolls& dolls_;
  const std::vector<double>& doll_work_;
  Meter& meter_;
  Random random_{0, 1};
  size_t rules_tried_ = 0;
};

}  // namespace qapviz::proof
