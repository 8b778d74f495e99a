// A map of objects that know only their neighbours, grown outwards from one of them.
#pragma once

#include "common/parallel.hpp"
#include "continuous/map.hpp"
#include "continuous/pair_list.hpp"

namespace qapviz {

// Shortest paths bend round the gaps of a field that is not convex, so their classical map folds.
// Here each step places the object with the most placed neighbours. In 1 to 3 dimensions.
Map grown(const PairList& pairs, int dimensions, int origin, const Stop& stop);

}  // namespace qapviz
