// Simulated annealing over swaps, from several layouts at once.
#pragma once

#include <cstdint>
#include <vector>

#include "common/parallel.hpp"
#include "tiles/board.hpp"
#include "tiles/neighbour_cost.hpp"
#include "tiles/stress_cost.hpp"

namespace qapviz::tiles {

// Temperatures are in units of the typical change that a swap of nearby objects makes.
struct Schedule {
  const double* heat;  // the first temperature, for each layout
  double chill;        // the last
  int sweeps;          // each offers every object one swap
  uint64_t seed;
  int threads;
};

struct Annealed {
  std::vector<int32_t> layouts;  // a row of places for each start, none worse than its start
  std::vector<double> costs;     // infinite for a start that was stopped before it began
};

// `watch` is told the share of the work that is done.
Annealed anneal(const Board& board, const StressTerms& terms, Table<int32_t> starts,
                const Schedule& schedule, const Watch& watch);
Annealed anneal(const Board& board, const Links& links, Table<int32_t> starts,
                const Schedule& schedule, const Watch& watch);

}  // namespace qapviz::tiles
