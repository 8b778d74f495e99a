// Local search on a map of some objects. It only proposes maps, so single precision will do.
#pragma once

#include "common/random.hpp"
#include "proof/instance.hpp"
#include "proof/meter.hpp"

namespace qapviz::proof {

class Descent {
 public:
  Descent(const Instance& instance, Meter& meter);

  // Random cells, within the capacity if that comes easily.
  Cells scattered(const Objects& objects);

  // A map near this one: turned and shifted if it floats, or else with a few objects thrown.
  Cells shaken(const Objects& objects, Cells cells);

  // Puts each object that has no cell yet in its best one.
  void complete(const Objects& objects, Cells& cells);

  // Moves objects to nearby cells, or with `far` to any, until none gains.
  void descend(const Objects& objects, Cells& cells, bool far);

  static constexpr Cell kNowhere{-1, -1, -1};

 private:
  struct Move {
    Cell cell;
    float cost;
  };

  Cell random_candidate(int object);
  Cells turned(Cells cells);
  bool move(const Objects& objects, Cells& cells, size_t a, bool far);
  bool swap_pairs(const Objects& objects, Cells& cells);
  std::array<float, kLanes> tile_costs(const Objects&, const Cells&, size_t a, Cell corner);
  float cost_at(const Objects&, const Cells&, size_t a, Cell cell, float pairs) const;

  const Instance& instance_;
  Meter& meter_;
  Random random_{0, 0};
  double weight_scale_;
};

}  // namespace qapviz::proof
