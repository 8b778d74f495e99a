// What is known of each subset of the objects: its best map, and a bound once it is proved.
#pragma once

#include <atomic>
#include <map>

#include "proof/local_search.hpp"

namespace qapviz::proof {

struct Doll {
  Objects objects;  // rising
  Placement cells;
  // Other threads read these two while a search runs.
  std::atomic<double> cost{kInfinity}, bound{0};
  bool proved = false;
  int attempts = 0;  // at a better map, by local search

  // A map that costs nothing is its own proof.
  bool is_perfect(const Instance& instance) {
    const bool perfect = cost < kInfinity && instance.is_perfect(objects, cells);
    proved |= perfect;
    return perfect;
  }

  void raise_bound(double value) { bound = std::max<double>(bound, value); }
};

class Dolls {
 public:
  Dolls(const Instance& instance, Meter& meter)
      : instance_(instance), meter_(meter), local_search_(instance, meter) {}

  // The doll of the objects from the given place in an order on; a new one has no map.
  Doll& of(const Objects& order, size_t from = 0);
  const Doll* find(const Objects& order, size_t from) const;

  // For each place in an order, a bound on the cost of the objects from there on.
  std::vector<double> bounds(const Objects& order) const;

  // Keeps memory bounded. It spares the dolls of this many objects or more.
  void forget_if_crowded(size_t spared);

  // Keeps a map if it is the best yet.
  void offer(Doll& doll, const Placement& cells) const;

  // Tries the map that another doll suggests, with objects added or dropped.
  void seed(Doll& doll, const Doll& other);

  // Tries random maps and shaken ones, for about this much work and at least once.
  void polish(Doll& doll, double work);

  // Gives a doll a map, from that of a doll round it, and makes up its tries to this many.
  void explore(Doll& doll, const Doll& outer, int attempts);

  void scatter(Doll& doll) { offer(doll, local_search_.scattered(doll.objects)); }

 private:
  void descend_from(Doll& doll, Placement cells, bool far);

  const Instance& instance_;
  Meter& meter_;
  LocalSearch local_search_;
  std::map<Objects, Doll> dolls_;
  std::map<size_t, const Doll*> last_polished_;  // by size
};

}  // namespace qapviz::proof
