// Dead-end elimination: candidates that an optimal assignment can do without.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

namespace qapviz {

// A subproblem without capacities. The candidates of all objects are numbered in one run.
struct CandidateCosts {
  int64_t objects;
  int64_t dimensions;
  const int64_t* first;           // each object's first candidate, and last the total
  const double* centres;          // candidates x dimensions
  const double* unary;            // one a candidate
  const double* dissimilarities;  // objects x objects
  const double* weights;          // objects x objects
};

// For each candidate, whether it survives. At least one optimal assignment always does, also when
// `should_stop`, which is asked every few milliseconds, ends the work early.
std::vector<uint8_t> eliminate_dead_ends(const CandidateCosts& costs,
                                         const std::function<bool()>& should_stop);

}  // namespace qapviz
