// Pairs given one by one: the few that are known, or all of them in order of dissimilarity.
#pragma once

#include <cstdint>
#include <vector>

namespace qapviz {

// What the distances on the map should equal: the dissimilarities, a straight line in them, or a
// rising function of them, under which tied pairs may differ (primary) or not (secondary).
enum class Scaling { kRatio, kInterval, kPrimary, kSecondary };

// A view. Under the ordinal scalings `given` must not fall. Null weights are all 1.
struct PairList {
  struct Tie {
    int begin, end;
  };

  PairList(int objects, int count, const int32_t* first, const int32_t* second, const double* given,
           const double* weights, Scaling scaling);

  double weight(int k) const { return weights ? weights[k] : 1; }

  int objects, count;
  const int32_t *first, *second;
  const double *given, *weights;
  Scaling scaling;
  std::vector<Tie> ties;             // runs of two or more equal dissimilarities
  std::vector<double> total_weight;  // of each object's pairs
  double all_weight = 0, mean = 0;   // the weighted mean of `given`
  double variation = 0;              // and the weighted sum of squares about it
};

}  // namespace qapviz
