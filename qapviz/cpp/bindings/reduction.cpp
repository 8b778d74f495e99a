#include <nanobind/stl/function.h>

#include <algorithm>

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
        const size_t m = first.size() - 1;
        const int64_t *begin = first.data(), *end = begin + first.size();
        require(first.size() > 1 && *begin == 0 && size_t(end[-1]) == unary.size() &&
                    std::adjacent_find(begin, end, std::greater_equal<>()) == end,
                "Each object must have a run of the candidates.");
        require(centres.shape(0) == unary.size(), "Each candidate must have a centre.");
        require(dissimilarities.shape(0) == m && dissimilarities.shape(1) == m &&
                    weights.shape(0) == m && weights.shape(1) == m,
                "The matrices must have a row and a column for each object.");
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
