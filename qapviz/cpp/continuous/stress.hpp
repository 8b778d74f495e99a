// The objective of a continuous map, and its derivatives.
#pragma once

#include "common/pairs.hpp"
#include "continuous/map.hpp"

namespace qapviz {

template <class Real>
class Stress {
 public:
  Stress(const Pairs<Real>& pairs, int dimensions, int threads);

  // The objective; `gradient` is laid out as the map is. The threads do not change the rounding.
  double evaluate(const Map& map, std::vector<double>& gradient);

  // A first guess at the diagonal of the inverse Hessian.
  std::vector<double> step_sizes(int dimensions) const {
    return majorising_steps(pairs.total_weight, dimensions);
  }

  double floor() const { return 0; }

  const Pairs<Real>& pairs;

 private:
  int dimensions_, threads_, stride_, parts_;
  std::vector<Pack<Real>> coordinates_, partial_gradients_;
};

// The diagonal of the objective's Hessian, which Sammon's descent divides by.
std::vector<double> curvature(const Pairs<double>& pairs, const Map& map);

}  // namespace qapviz
