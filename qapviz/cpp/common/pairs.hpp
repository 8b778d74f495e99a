// The dissimilarities and weights of all pairs, as the searches read them.
#pragma once

#include <cstddef>
#include <vector>

#include "common/simd.hpp"

namespace qapviz {

// A view of symmetric matrices with zero diagonals. Null weights are all 1.
template <class Real>
struct Pairs {
  Pairs(const Real* dissimilarities, const Real* weights, int count)
      : count(count), total_weight(count), total_target(count), d_(dissimilarities), w_(weights) {
    for (int i = 0; i < count; ++i) {
      const Real *d = row(i), *w = weight_row(i);
      total_weight[i] = w ? sum_over<double>(count, [&](int j) { return w[j]; }) : count - 1;
      total_target[i] = w ? sum_over<Real>(count, [&](int j) { return w[j] * d[j]; })
                          : sum_over<Real>(count, [&](int j) { return d[j]; });
    }
  }

  bool weighted() const { return w_; }
  const Real* row(int i) const { return d_ + size_t(i) * count; }
  const Real* weight_row(int i) const { return w_ ? w_ + size_t(i) * count : nullptr; }

  // Row i of w * D. Under weights it is written to `scratch`.
  const Real* weighted_row(int i, std::vector<Real>& scratch) const {
    const Real *d = row(i), *w = weight_row(i);
    if (!w) return d;
    scratch.resize(count);
    for (int j = 0; j < count; ++j) scratch[j] = w[j] * d[j];
    return scratch.data();
  }

  int count;
  std::vector<double> total_weight, total_target;  // each row's sum of w, and of w * D

 private:
  const Real *d_, *w_;
};

}  // namespace qapviz
