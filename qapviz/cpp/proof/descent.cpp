#include "proof/descent.hpp"

#include <algorithm>
#include <unordered_map>

#include "common/dispatch.hpp"

namespace qapviz::proof {
namespace {

constexpr int kMostSweeps = 200;
constexpr int kMostFarTiles = 64;
constexpr float kNoGain = 1 - 1e-5f;

}  // namespace

Descent::Descent(const Instance& instance, Meter& meter) : instance_(instance), meter_(meter) {
  double heaviest = std::numeric_limits<double>::min();
  for (int i = 0; i < std::min(instance.size(), 64); ++i)
    for (int j = i + 1; j < instance.size(); ++j)
      heaviest = std::max(heaviest, instance.weight(i, j));
  weight_scale_ = heaviest > std::numeric_limits<double>::min() ? 1 / heaviest : 1;
}

Cell Descent::random_candidate(int object) {
  const Domain& domain = instance_.domains[object];
  return instance_.cell(domain.numbers[random_.next() % domain.count]);
}

Cells Descent::scattered(const Objects& objects) {
  Cells cells(objects.size());
  std::unordered_map<int64_t, int> held;
  for (const bool pinned : {true, false})
    for (size_t a = 0; a < objects.size(); ++a) {
      const Domain& domain = instance_.domains[objects[a]];
      if ((domain.count == 1) != pinned) continue;
      int64_t k = random_.next() % domain.count;
      if (instance_.has_capacity())
        for (int64_t left = domain.count; left && held[domain.numbers[k]]++ >= instance_.capacity;
             --left)
          k = (k + 1) % domain.count;
      cells[a] = instance_.cell(domain.numbers[k]);
    }
  return cells;
}

Cells Descent::shaken(const Objects& objects, Cells cells) {
  if (instance_.is_symmetric(objects)) cells = turned(std::move(cells));
  const int n = int(objects.size());
  for (int thrown = random_.below(instance_.is_symmetric(objects) ? 3 : 2 + n / 3); thrown;
       --thrown) {
    const int a = random_.below(n);
    cells[a] = random_candidate(objects[a]);
  }
  return cells;
}

// How a shape rounds to the lattice depends on its angle, and no single move changes that.
Cells Descent::turned(Cells cells) {
  const int fixed = instance_.shape[0] > 1 ? random_.below(3) : 0;
  const int u = (fixed + 1) % 3, v = (fixed + 2) % 3;
  const bool flat = instance_.shape[u] == 1 || instance_.shape[v] == 1;
  const double slope = flat ? 0 : 2 * random_.uniform() - 1;
  const double cosine = (1 - slope * slope) / (1 + slope * slope);
  const double sine = 2 * slope / (1 + slope * slope);
  std::vector<double> along[2];
  for (const Cell& cell : cells) {
    const double a = cell[u] + 0.6 * random_.uniform(), b = cell[v] + 0.6 * random_.uniform();
    along[0].push_back(a * cosine - b * sine);
    along[1].push_back(a * sine + b * cosine);
  }
  for (const int axis : {u, v}) {
    const std::vector<double>& places = along[axis == v];
    const auto [low, high] = std::minmax_element(places.begin(), places.end());
    const int side = instance_.shape[axis];
    const double shift = (side - *low - *high) / 2 + random_.uniform() - 0.5;
    for (size_t a = 0; a < cells.size(); ++a)
      cells[a][axis] = std::clamp(int(places[a] + shift), 0, side - 1);
  }
  return cells;
}

void Descent::complete(const Objects& objects, Cells& cells) {
  for (size_t a = 0; a < objects.size(); ++a) {
    if (cells[a] != kNowhere) continue;
    cells[a] = random_candidate(objects[a]);
    move(objects, cells, a, true);
  }
}

void Descent::descend(const Objects& objects, Cells& cells, bool far) {
  const size_t n = objects.size();
  for (int round = 0; round < kMostSweeps; ++round) {
    for (size_t visit = 0, idle = 0; idle < n && visit < kMostSweeps * n; ++visit)
      idle = move(objects, cells, visit % n, false) ? 1 : idle + 1;
    bool gained = instance_.has_capacity() && swap_pairs(objects, cells);
    for (size_t a = 0; far && a < n; ++a) gained |= move(objects, cells, a, true);
    if (!gained) return;
  }
}

bool Descent::move(const Objects& objects, Cells& cells, size_t a, bool far) {
  const Domain& domain = instance_.domains[objects[a]];
  const Cell home = cells[a];
  const auto tile_round = [&](Cell cell) {
    for (const int axis : {1, 2}) {
      const int last = std::max(domain.low[axis], domain.high[axis] - kTileSide + 1);
      cell[axis] = std::clamp(cell[axis] - 1 - random_.below(2), domain.low[axis], last);
    }
    return cell;
  };
  const Cell corner = tile_round(home), inside = minus(home, corner);
  const auto near = tile_costs(objects, cells, a, corner);
  const float now = cost_at(objects, cells, a, home, near[inside[2] * kTileSide + inside[1]]);
  Move best{home, now * kNoGain};
  const auto consider = [&](Cell tile, const std::array<float, kLanes>& pairs) {
    for (int lane = 0; lane < kLanes; ++lane) {
      if (!(pairs[lane] < best.cost)) continue;
      const float cost = cost_at(objects, cells, a, cell_of(tile, lane), pairs[lane]);
      if (cost < best.cost) best = {cell_of(tile, lane), cost};
    }
  };
  const auto try_tile = [&](Cell tile) { consider(tile, tile_costs(objects, cells, a, tile)); };
  consider(corner, near);
  for (const int x : {home[0] - 1, home[0] + 1})
    if (domain.low[0] <= x && x <= domain.high[0]) try_tile({x, corner[1], corner[2]});

  const Cell last = minus(domain.high, domain.low);
  const int tiles = (last[0] + 1) * (last[1] / kTileSide + 1) * (last[2] / kTileSide + 1);
  if (far && tiles > kMostFarTiles) {
    for (int64_t k = 0; k < std::min<int64_t>(kMostFarTiles, 2 * domain.count); ++k)
      try_tile(tile_round(random_candidate(objects[a])));
  } else if (far && tiles > 1) {
    for (int x = domain.low[0]; x <= domain.high[0]; ++x)
      for (int y = domain.low[1]; y <= domain.high[1]; y += kTileSide)
        for (int z = domain.low[2]; z <= domain.high[2]; z += kTileSide) try_tile({x, y, z});
  }
  cells[a] = best.cell;
  return best.cell != home;
}

// Where cells are full, single moves are stuck.
bool Descent::swap_pairs(const Objects& objects, Cells& cells) {
  const auto cost = [&](size_t a, size_t left_out, Cell cell) {
    double total = instance_.unary_share(objects.size()) * instance_.unary_cost(objects[a], cell);
    for (size_t b = 0; b < objects.size(); ++b)
      if (b != a && b != left_out)
        total += instance_.pair_cost(objects[a], objects[b], length(minus(cell, cells[b])));
    return total;
  };
  bool gained = false;
  for (size_t a = 0; a < objects.size(); ++a)
    for (size_t b = 0; b < a; ++b) {
      const double before = cost(a, b, cells[a]) + cost(b, a, cells[b]);
      if (cost(a, b, cells[b]) + cost(b, a, cells[a]) < before * kNoGain) {
        std::swap(cells[a], cells[b]);
        gained = true;
      }
      meter_.charge(12 * objects.size());
    }
  return gained;
}

// The cost of object a's pairs in each cell of a tile, in squared cells and scaled weights.
std::array<float, kLanes> Descent::tile_costs(const Objects& objects, const Cells& cells, size_t a,
                                              Cell corner) {
  meter_.charge(4 * objects.size() + 30);
  return vectorised([&] {
    const double per_cell = 1 / instance_.pitch;
    std::array<float, kLanes> costs{}, rows, columns;
    for (int lane = 0; lane < kLanes; ++lane) {
      rows[lane] = float(lane_row(lane));
      columns[lane] = float(lane_column(lane));
    }
    for (size_t b = 0; b < objects.size(); ++b) {
      if (b == a || cells[b][0] < 0) continue;
      const float given = float(instance_.dissimilarity(objects[a], objects[b]) * per_cell);
      const float weight = float(instance_.weight(objects[a], objects[b]) * weight_scale_);
      const Cell step = minus(corner, cells[b]);
#pragma GCC unroll 1  // unrolled early, it would stay scalar
      for (int lane = 0; lane < kLanes; ++lane) {
        const float y = step[1] + rows[lane], z = step[2] + columns[lane];
        const float error = given - std::sqrt(float(step[0] * step[0]) + y * y + z * z);
        costs[lane] += weight * error * error;
      }
    }
    return costs;
  });
}

// Adds the unary cost to that of the pairs; infinite in a cell that is closed or full.
float Descent::cost_at(const Objects& objects, const Cells& cells, size_t a, Cell cell,
                       float pairs) const {
  if (instance_.has_capacity() &&
      std::count(cells.begin(), cells.end(), cell) - (cells[a] == cell) >= instance_.capacity)
    return float(kInfinity);
  const double unary =
      instance_.unary_share(objects.size()) * instance_.unary_cost(objects[a], cell);
  return pairs + float(unary / instance_.pitch / instance_.pitch * weight_scale_);
}

}  // namespace qapviz::proof
