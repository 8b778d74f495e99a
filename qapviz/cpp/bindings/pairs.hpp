// Pairs, as Python holds them.
#pragma once

#include <nanobind/stl/optional.h>

#include <optional>

#include "bindings/arrays.hpp"
#include "common/pairs.hpp"

namespace qapviz {

// Keeps the arrays alive for as long as the view of them.
template <class Real>
struct HeldPairs {
  using Matrix = Input<Real, 2>;

  HeldPairs(Matrix dissimilarities, std::optional<Matrix> weights)
      : arrays(dissimilarities, weights), view(checked(dissimilarities, weights)) {}

  static Pairs<Real> checked(const Matrix& d, const std::optional<Matrix>& w) {
    require(d.shape(0) == d.shape(1) && (!w || w->size() == d.size()), "matrices must be square");
    return {d.data(), w ? w->data() : nullptr, int(d.shape(0))};
  }

  std::pair<Matrix, std::optional<Matrix>> arrays;
  Pairs<Real> view;
};

template <class Real>
void bind_pairs(nb::module_& module, const char* name) {
  nb::class_<HeldPairs<Real>>(module, name)
      .def(nb::init<Input<Real, 2>, std::optional<Input<Real, 2>>>(), nb::arg("dissimilarities"),
           nb::arg("weights").none());
}

}  // namespace qapviz
