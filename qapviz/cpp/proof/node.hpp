// A node of the search tree: some objects placed, and the cells still open to the others.
#pragma once

#include "proof/costs.hpp"

namespace qapviz::proof {

// A cell for the next object, and a lower bound on every map that puts it there.
struct Child {
  Child() = default;
  Child(Cell cell, double bound) : cell(cell), bound(bound) {}

  Cell cell;
  double bound;
};

template <class Value>
struct Node {
  // A free object's tiles that may still hold a better map. Its cost against the placed objects
  // is `least` in its best cell, and the lanes say how much more in each other.
  struct List {
    int begin, end;
    double least;
  };

  const Node* parent = nullptr;
  int depth = 0;  // the number of objects placed
  int object = -1;
  Cell cell{};  // of the last of them
  double placed_cost = 0;
  double free_cost = 0;     // the sum of the lists' least costs
  uint64_t symmetries = 0;  // those that move no placed object
  std::vector<List> lists;  // by object
  std::vector<Lanes<Value>> lanes;
  std::vector<Slot> slots;

  size_t bytes() const {
    return lanes.size() * (sizeof(Lanes<Value>) + sizeof(Slot)) + lists.size() * sizeof(List);
  }

  void make_room(size_t tiles) {
    if (tiles <= lanes.size()) return;
    size_t held = tiles * (sizeof(Lanes<Value>) + sizeof(Slot));
    for (const Node* above = parent; above; above = above->parent) held += above->bytes();
    if (held > kMostPathBytes) throw OutOfRoom{};
    lanes.resize(tiles);
    slots.resize(tiles);
  }

  static constexpr size_t kMostPathBytes = size_t(256) << 20;
};

}  // namespace qapviz::proof
