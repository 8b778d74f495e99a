// Sums over a block of pairs, from the user's own double-precision data.
#pragma once

#include <array>
#include <cstdint>

#include "continuous/map.hpp"

namespace qapviz {

struct Block {
  const double* values;  // null for weights that are all 1
  int64_t stride;        // from one row to the next
};

// The weighted sums of (D - d)^2, D^2 and d^2 over a block of pairs.
std::array<double, 3> stress_sums(Block given, Block weights, const Map& rows, const Map& columns);

// The step of each row's object to the minimum of its majorising function, with the columns held.
Map pulls(Block given, Block weights, const Map& rows, const Map& columns);

}  // namespace qapviz
