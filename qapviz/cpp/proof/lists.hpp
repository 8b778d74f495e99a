// The two loops over a node's lists in which a proof spends its time.
#pragma once

#include "proof/node.hpp"

namespace qapviz::proof {

// Adds to each child's bound how much its cell raises the free objects' least costs. Several
// children at once share the loads of the lists.
template <int kCount, class Costs, class Value>
void bound_together(const Costs& costs, const Objects& order, const Node<Value>& node, double cut,
                    Child* children, Meter& meter) {
  using Sum = typename Costs::Sum;
  const int object = order[node.depth];
  const auto pairs = costs.pairs_with(object);
  const auto highest = Lanes<Value>::all(Lanes<Value>::kHighest);
  typename Costs::Anchor anchors[kCount];
  Sum rises[kCount] = {}, enough[kCount];
  for (int c = 0; c < kCount; ++c) {
    anchors[c] = costs.anchor(object, children[c].cell);
    enough[c] = costs.units(cut - children[c].bound);
  }
  int64_t work = 4;
  bool alive = true;
  for (size_t depth = node.depth + 1; depth < order.size() && alive; ++depth) {
    const auto pair = pairs(order[depth]);
    const auto& list = node.lists[order[depth]];
    Lanes<Value> least[kCount];
    for (int c = 0; c < kCount; ++c) least[c] = highest;
    for (int k = list.begin; k < list.end; ++k)
      for (int c = 0; c < kCount; ++c)
        least[c] = least[c].lesser(node.lanes[k] + pair(anchors[c], node.slots[k]));
    alive = false;
    for (int c = 0; c < kCount; ++c) alive |= (rises[c] += least[c].least()) <= enough[c];
    work += (list.end - list.begin) * Costs::kTileWork + 4;
  }
  for (int c = 0; c < kCount; ++c) children[c].bound += costs.unit() * rises[c];
  meter.charge(work * kCount / 2);
}

// Adds the newly placed object's pairs to each list, and drops the tiles past the slack.
template <class Costs, class Value>
void narrow_lists(const Costs& costs, const Objects& order, const Node<Value>& node, Value slack,
                  Node<Value>& next, Meter& meter) {
  const auto pairs = costs.pairs_with(next.object);
  const auto anchor = costs.anchor(next.object, next.cell);
  const auto ceiling = Lanes<Value>::all(Costs::kCeiling);
  const auto highest = Lanes<Value>::all(Lanes<Value>::kHighest);
  const double unit = costs.unit();
  const bool symmetric = costs.board.symmetric();
  double free_cost = 0;
  int used = 0;
  int64_t work = 40;
  for (size_t depth = next.depth; depth < order.size(); ++depth) {
    const int object = order[depth];
    const auto pair = pairs(object);
    const auto list = node.lists[object];
    const int begin = used, count = list.end - list.begin;
    next.make_room(begin + count);
    const Slot* slots = node.slots.data() + list.begin;
    const Lanes<Value>* from = node.lanes.data() + list.begin;
    const Lanes<Value>* unary = symmetric ? nullptr : costs.unary_steps(object);
    Lanes<Value>* lanes = next.lanes.data();
    Slot* kept = next.slots.data();
    const auto sum = [&](int k) {
      const auto before = unary ? ceiling.lesser(from[k] + unary[slots[k].tile]) : from[k];
      return before + pair(anchor, slots[k]);
    };
    Value least;
    if (count == 1) {  // as it mostly is
      const auto only = sum(0);
      least = only.least();
      lanes[used] = ceiling.lesser(only - Lanes<Value>::all(least));
      kept[used++] = slots[0];
    } else {
      auto lowest = highest;
      for (int k = 0; k < count; ++k) lowest = lowest.lesser(lanes[begin + k] = sum(k));
      least = lowest.least();
      const auto base = Lanes<Value>::all(least);
      for (int k = 0; k < count; ++k) {
        const auto excess = ceiling.lesser(lanes[begin + k] - base);
        lanes[used] = excess;
        kept[used] = slots[k];
        used += excess.least() <= slack;
      }
    }
    next.lists[object] = {begin, used, list.least + unit * least};
    free_cost += list.least + unit * least;
    work += 2 * count * Costs::kTileWork + 5;
  }
  next.free_cost = free_cost;
  meter.charge(work);
}

}  // namespace qapviz::proof
