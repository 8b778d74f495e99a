// The branch and bound as a whole.
#pragma once

#include <functional>

#include "proof/instance.hpp"

namespace qapviz::proof {

struct Standing {
  double cost, bound;  // with the least unary costs
  int64_t nodes;
};

enum class Ending { kProved, kStopped, kOutOfRoom };

struct Outcome {
  Cells cells;  // empty if no feasible map was found
  Standing standing;
  Ending ending;
};

// `start` may be empty, and no dearer map comes back. `should_stop` is asked every 20 ms or so,
// always on the calling thread.
Outcome solve(const Instance& instance, const Cells& start, int threads, int64_t node_limit,
              const std::function<bool(const Standing&)>& should_stop);

}  // namespace qapviz::proof
