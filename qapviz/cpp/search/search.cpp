#include "search/search.hpp"

#include <algorithm>
#include <limits>
#include <map>
#include <numeric>

#include "common/dispatch.hpp"
#include "search/free_moves.hpp"
#include "search/neighbour_moves.hpp"

namespace qapviz {
namespace {

// Single precision could in theory go round in circles, so its rounds are capped. The last
// descent is in double precision, where every move is a true gain, and needs no cap.
constexpr int64_t kGuidedRounds = 2000, kUnlimited = std::numeric_limits<int32_t>::max();

std::vector<int> random_order(int first, int count, Random& random) {
  std::vector<int> order(count - first);
  std::iota(order.begin(), order.end(), first);
  random.shuffle(order);
  return order;
}

// The symmetry rows: the first object is in the first cell, and the first object off the diagonal
// is above it. Only axes of the same length can be exchanged.
void obey_symmetry_rows(Placement& cells, const Cell& finest_shape) {
  cells[0] = {0, 0, 0};
  const auto off = std::find_if(cells.begin(), cells.end(), [](Cell c) { return c[1] != c[2]; });
  if (finest_shape[1] == finest_shape[2] && off != cells.end() && (*off)[1] > (*off)[2])
    for (Cell& cell : cells) std::swap(cell[1], cell[2]);
}

std::vector<Cell> most_crowded(const Placement& cells, size_t count) {
  std::map<Cell, int> crowds;
  for (const Cell& cell : cells) ++crowds[cell];
  std::vector<Cell> ranked;
  for (const auto& entry : crowds) ranked.push_back(entry.first);
  std::stable_sort(ranked.begin(), ranked.end(),
                   [&](const Cell& a, const Cell& b) { return crowds[a] > crowds[b]; });
  ranked.resize(std::min(count, ranked.size()));
  return ranked;
}

}  // namespace

struct Search::Pass {
  const std::vector<int>& order;
  const Stop& stop;
  int64_t rounds;
  bool last = false;  // in double precision, under the true weights
  std::vector<Cell> closed = {};
};

Search::Search(const Pairs<float>& pairs, const Pairs<float>& capped,
               const std::vector<Grid>& grids, Reach reach)
    : pairs_(pairs), capped_(capped), reach_(reach) {
  for (const Grid& grid : grids) {
    if (reach == Reach::kAll)
      levels_.push_back({grid, std::nullopt, offset_lengths(grid)});
    else
      levels_.push_back({grid, Steps<float>(grid), {}});
  }
  if (reach != Reach::kAll) final_steps_.emplace(finest());
}

void Search::descend(const Level& level, Placement& cells, const Pass& pass) const {
  const bool siblings = reach_ == Reach::kSiblings;
  const auto allowed = [&](const Cell& from, const Cell& to) {
    if (siblings && ((from[0] ^ to[0]) | (from[1] ^ to[1]) | (from[2] ^ to[2])) > 1) return false;
    return std::find(pass.closed.begin(), pass.closed.end(), to) == pass.closed.end();
  };
  const auto cycle = [&](auto&& moves) {
    vectorised([&] {
      size_t quiet = 0;
      for (int64_t round = 0; round < pass.rounds && quiet < pass.order.size(); ++round)
        for (int i : pass.order) {
          if (quiet == pass.order.size() || pass.stop.load(std::memory_order_relaxed)) return;
          quiet = moves.improve(i, allowed) ? 0 : quiet + 1;
        }
    });
  };
  const Pairs<float>& pairs = pass.last ? pairs_ : capped_;
  if (reach_ == Reach::kAll)
    cycle(FreeMoves(pairs, level.grid, level.lengths, cells));
  else if (pass.last)
    cycle(NeighbourMoves<double>(pairs, level.grid, *final_steps_, cells));
  else
    cycle(NeighbourMoves<float>(pairs, level.grid, *level.steps, cells));
}

Placement Search::start(Random& random, const Stop& stop,
                        const std::function<void(int, const Placement&)>& reached) const {
  Placement cells(objects());
  for (int depth = 0; depth < levels(); ++depth) {
    const Level& level = levels_[depth];
    const Cell& shape = level.grid.shape;
    for (Cell& cell : cells)
      for (int axis = 0; axis < 3; ++axis) {
        const int first = 2 * cell[axis], choices = shape[axis] - first;
        cell[axis] = first + random.below(depth ? std::min(2, choices) : choices);
      }
    const bool top = std::max({shape[0], shape[1], shape[2]}) <= 2;
    if (top) obey_symmetry_rows(cells, finest().shape);
    std::vector<int> order = random_order(top, objects(), random);
    descend(level, cells, {order, stop, kGuidedRounds});
    if (depth == levels() - 1) {
      if (top) order.push_back(0);
      descend(level, cells, {order, stop, kUnlimited, true});
    }
    reached(depth, cells);
  }
  return cells;
}

void Search::improve(Placement& cells, int crowded, Random& random, const Stop& stop) const {
  const std::vector<int> order = random_order(0, objects(), random);
  const Level& level = levels_.back();
  if (crowded) descend(level, cells, {order, stop, 1, false, most_crowded(cells, crowded)});
  descend(level, cells, {order, stop, kGuidedRounds});
  descend(level, cells, {order, stop, kUnlimited, true});
}

Placement Search::cross(const Placement& best, const Placement& other) const {
  Placement child = best;
  std::vector<int> placed, open;
  for (int i = 0; i < objects(); ++i) (best[i] == other[i] ? placed : open).push_back(i);
  for (int i : open) {
    const float *d = pairs_.row(i), *w = pairs_.weight_row(i);
    const auto cost = [&](const Cell& cell) {
      double total = 0;
      for (int j : placed) {
        const double error = d[j] - finest().pitch * std::sqrt(squared_length(cell - child[j]));
        total += (w ? w[j] : 1) * error * error;
      }
      return total;
    };
    if (cost(other[i]) <= cost(best[i])) child[i] = other[i];
    placed.push_back(i);
  }
  return child;
}

double Search::objective(const Placement& cells) const {
  const double pitch = finest().pitch;
  std::vector<double> x, y, z;
  for (const Cell& c : cells) x.push_back(c[0]), y.push_back(c[1]), z.push_back(c[2]);
  return vectorised([&] {
    double total = 0;
    for (int i = 1; i < objects(); ++i) {
      const float *d = pairs_.row(i), *w = pairs_.weight_row(i);
      const auto square = [&](int j) {
        const double a = x[i] - x[j], b = y[i] - y[j], c = z[i] - z[j];
        const double error = d[j] - pitch * std::sqrt(a * a + b * b + c * c);
        return error * error;
      };
      total += w ? sum_over<double>(i, [&](int j) { return w[j] * square(j); })
                 : sum_over<double>(i, square);
    }
    return total;
  });
}

}  // namespace qapviz
