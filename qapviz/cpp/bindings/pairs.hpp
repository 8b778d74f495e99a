// Pairs, as Python holds them.
#pragma once

#include <nanobind/stl/optional.h>

#include <optional>
#include <stdexcept>

#include "bindings/arrays.hpp"
#include "common/pairs.hpp"

namespace qapviz {

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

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

}  // namespace qapviz
