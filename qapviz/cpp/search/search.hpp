// LS, DAC, DACQ and DACN: one loop, with a first level and a reach.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "common/grid.hpp"
#include "common/pairs.hpp"
#include "common/parallel.hpp"
#include "common/random.hpp"
#include "search/steps.hpp"

namespace qapviz {

// Where an object may move.
enum class Reach { kAll, kSiblings, kNeighbours };

class Search {
 public:
  // The search follows `capped`, and finishes on `pairs`, which may be the same.
  Search(const Pairs<float>& pairs, const Pairs<float>& capped, const std::vector<Grid>& grids,
         Reach reach);

  // One random start, down the levels. Each level's map goes to `reached`.
  Placement start(Random& random, const Stop& stop,
                  const std::function<void(int, const Placement&)>& reached) const;

  // Closes the `crowded` fullest cells for one pass, if any; then descends to a local optimum.
  void improve(Placement& cells, int crowded, Random& random, const Stop& stop) const;

  // Keeps what the parents share; gives each other object the cheaper of its parents' cells.
  Placement cross(const Placement& best, const Placement& other) const;

  double objective(const Placement& cells) const;
  const Grid& grid(int level) const { return levels_[level].grid; }
  const Grid& finest() const { return levels_.back().grid; }
  int levels() const { return int(levels_.size()); }
  int objects() const { return pairs_.count; }

 private:
  struct Level {
    Grid grid;
    std::optional<Steps<float>> steps;  // for moves to neighbours
    std::vector<double> lengths;        // for moves to any cell
  };
  struct Pass;

  void descend(const Level& level, Placement& cells, const Pass& pass) const;

  const Pairs<float>&pairs_, &capped_;
  Reach reach_;
  std::vector<Level> levels_;
  std::optional<Steps<double>> final_steps_;
};

}  // namespace qapviz
