#include <nanobind/stl/function.h>

#include "bindings/arrays.hpp"
#include "reduction/dead_ends.hpp"

namespace qapviz {

using namespace nb::literals;

void bind_reduction(nb::module_& module) {
  module.def(
      "eliminate_dead_ends",
      [](Input<int64_t, 1> first, Input<double, 2> centres, Input<double, 1> unary,
         Input<double, 2> dissimilarities, Input<double, 2> weights,
         const std::function<bool()>& should_stop) {
        const CandidateCosts costs{int64_t(first.size()) - 1,
                                   int64_t(centres.shape(1)),
                                   first.data(),
                                   centres.data(),
                                   unary.data(),
                                   dissimilarities.data(),
                                   weights.data()};
        auto survives = without_gil([&] { return eliminate_dead_ends(costs, should_stop); });
        return to_numpy(std::move(survives), {unary.size()});
      },
      "first"_a, "centres"_a, "unary"_a, "dissimilarities"_a, "weights"_a, "should_stop"_a);
}

}  // namespace qapviz

NB_MODULE(reduction, module) { qapviz::bind_reduction(module); }
