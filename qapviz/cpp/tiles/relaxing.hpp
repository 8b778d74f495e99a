// Where the objects would drift if they were free of the grid.
#pragma once

#include <vector>

#include "common/parallel.hpp"
#include "tiles/board.hpp"
#include "tiles/stress_cost.hpp"

namespace qapviz::tiles {

// Each object's position after a step of majorisation from `points` (objects x 3), with all the
// others held where they are. Positions are in steps of the grid. A stop returns `points`.
std::vector<float> relaxed(Table<float> dissimilarities, const StressTerms& terms,
                           Table<float> points, int threads, const Watch& watch);

}  // namespace qapviz::tiles
