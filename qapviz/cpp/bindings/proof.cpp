#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "bindings/arrays.hpp"
#include "proof/meter.hpp"
#include "proof/solve.hpp"

namespace qapviz {
namespace {

using namespace nb::literals;
using namespace proof;

auto prove(Cell shape, double pitch, const std::vector<Input<int64_t, 1>>& candidates,
           const std::vector<Input<double, 1>>& unary, Input<double, 2> dissimilarities,
           Input<double, 2> weights, int capacity, std::optional<Input<int64_t, 1>> start,
           int threads, std::optional<int64_t> node_limit, nb::callable should_stop) {
  const size_t m = candidates.size();
  Outcome outcome;
  std::vector<int64_t> numbers;
  {
    const nb::gil_scoped_release released;
    Instance instance{shape,
                      pitch,
                      capacity,
                      {},
                      dissimilarities.data(),
                      weights.data(),
                      weights.shape(0) == m ? m : 0,
                      {},
                      {}};
    Cells cells;
    for (size_t i = 0; i < m; ++i) {
      instance.add_object(candidates[i].data(), candidates[i].size(), unary[i].data(),
                          unary[i].size());
      if (start) cells.push_back(instance.cell(start->data()[i]));
    }
    outcome = solve(instance, cells, threads, node_limit.value_or(Meter::kUnlimited),
                    [&](const Standing& now) {
                      const nb::gil_scoped_acquire held;
                      if (PyErr_CheckSignals()) throw nb::python_error();
                      return nb::cast<bool>(should_stop(now.cost, now.bound, now.nodes));
                    });
    for (const Cell& cell : outcome.cells) numbers.push_back(instance.number(cell));
  }
  const char* endings[] = {"proved", "stopped", "out_of_room"};
  const size_t placed = numbers.size();
  return std::tuple(to_numpy(std::move(numbers), {placed}), outcome.standing.cost,
                    outcome.standing.bound, outcome.standing.nodes, endings[int(outcome.ending)]);
}

}  // namespace

void bind_proof(nb::module_& module) {
  module.def("prove", &prove, "shape"_a, "pitch"_a, "candidates"_a, "unary"_a, "dissimilarities"_a,
             "weights"_a, "capacity"_a, "start"_a.none(), "threads"_a, "node_limit"_a.none(),
             "should_stop"_a,
             "Branch and bound. One unary cost stands for all of an object's cells, and one row of "
             "weights for all rows. should_stop(cost, bound, nodes) is asked as it goes. Returns "
             "the cells (none if no map was found), their cost, the bound, the number of nodes, "
             "and 'proved', 'stopped' or 'out_of_room'.");
}

}  // namespace qapviz

NB_MODULE(proof, module) { qapviz::bind_proof(module); }
