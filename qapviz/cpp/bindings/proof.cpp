#include <nanobind/stl/function.h>
#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "bindings/arrays.hpp"

namespace qapviz {
namespace {

// Russian-doll search over lists of candidates.
struct Dolls {
  int m;
  const double *points, *unary, *D, *W;
  const int64_t *first, *cells;
  int64_t capacity, node_limit, nodes = 0;
  std::function<bool()> should_stop;
  std::vector<double> doll = {};
  std::vector<int64_t> pick = {}, best_pick = {};
  double best = INFINITY;
  bool stopped = false;

  double pair(int i, int j, int64_t k, int64_t l) const {
    const double *a = points + 3 * k, *b = points + 3 * l;
    const double error = D[i * m + j] - std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);
    return W[i * m + j] * error * error;
  }

  void place(int top, int i, double so_far, const std::vector<double>& here) {
    if (i == m) {
      best = so_far, best_pick = pick;
      return;
    }
    std::vector<double> next(here.size());
    for (int64_t k = first[i]; k < first[i + 1] && !stopped; ++k) {
      const double placed = so_far + here[k] + unary[k];
      const auto shares = [&](int64_t other) { return cells[other] == cells[k]; };
      double bound = placed + doll[i + 1];
      if (bound >= best || std::count_if(&pick[top], &pick[i], shares) >= capacity) continue;
      stopped = ++nodes > node_limit || (nodes % 256 == 0 && should_stop());
      for (int j = i + 1; j < m && bound < best; ++j) {
        double low = INFINITY;
        for (int64_t l = first[j]; l < first[j + 1]; ++l)
          low = std::min(low, next[l] = here[l] + pair(i, j, k, l));
        bound += low;
      }
      pick[i] = k;
      if (bound < best) place(top, i + 1, placed, next);
    }
  }
};

}  // namespace

void bind_proof(nb::module_& module) {
  module.def("prove", [](Input<double, 2> points, Input<int64_t, 1> cells, Input<int64_t, 1> first,
                         Input<double, 1> unary, Input<double, 2> D, Input<double, 2> W,
                         int64_t capacity, int64_t node_limit, std::function<bool()> should_stop) {
    const int m = int(D.shape(0));
    Dolls s{m,
            points.data(),
            unary.data(),
            D.data(),
            W.data(),
            first.data(),
            cells.data(),
            capacity,
            node_limit,
            0,
            should_stop};
    s.doll.assign(m + 1, 0), s.pick.assign(m, 0);
    double bound = 0;
    for (int top = m - 1; top >= 0 && !s.stopped; --top) {
      s.best = INFINITY;
      s.place(top, top, 0, std::vector<double>(cells.size()));
      if (!s.stopped) bound = s.doll[top] = s.best;
    }
    s.best_pick.resize(m);
    return std::tuple(to_numpy(s.best_pick, {size_t(m)}), bound, s.nodes, !s.stopped);
  });
}

}  // namespace qapviz
