// The search tree of one set of objects in one order, and its bound.
//
// With some objects placed, a map costs at least: the pairs among them; plus, for each free
// object, its pairs with them in its best cell; plus the optimum of the free objects alone,
// which is a smaller "doll" that was proved before.
#pragma once

#include "common/dispatch.hpp"
#include "proof/node.hpp"

namespace qapviz::proof {

template <class Costs>
class Tree {
 public:
  using Value = typename Costs::Value;
  using Node = proof::Node<Value>;

  // dolls[d] bounds the cost of the objects from the d-th on.
  Tree(const Costs& costs, const Objects& order, const std::vector<double>& dolls)
      : costs_(costs),
        instance_(costs.instance),
        board_(costs.board),
        order_(order),
        dolls_(dolls) {}

  const Objects& order() const { return order_; }

  Node root() const {
    Node node;
    node.symmetries = board_.all_symmetries();
    node.lists.resize(instance_.size());
    int used = 0, previous = -1;
    for (int object : order_) {
      const std::vector<Tile>& tiles = board_.tiles(object);
      const int count = int(tiles.size());
      if (previous < 0 || &tiles != &board_.tiles(previous)) {
        node.make_room(used + count);
        for (int tile = 0; tile < count; ++tile, ++used) {
          node.slots[used] = costs_.slot(object, tile);
          node.lanes[used] = Lanes<Value>::from(
              [&](int lane) { return tiles[tile].open >> lane & 1 ? 0 : Costs::kCeiling; });
        }
      }
      node.lists[previous = object] = {used - count, used, 0};
    }
    return node;
  }

  // Appends the next object's cells that the node's own bound leaves below the cut.
  void list_children(const Node& node, double cut, std::vector<Child>& children) const {
    const int object = order_[node.depth];
    const double bound = node.placed_cost + node.free_cost + dolls_[node.depth];
    if (!(bound < cut)) return;
    if (node.depth == 0 && board_.floating()) return children.push_back({{}, bound});
    const double unit = costs_.unit();
    const Value slack = costs_.rounded(cut - bound);
    const Node* twin = last_twin(node, object);
    for (int k = node.lists[object].begin; k < node.lists[object].end; ++k) {
      const Tile& tile = board_.tiles(object)[node.slots[k].tile];
      for (unsigned live = node.lanes[k].at_most(slack) & tile.open; live; live &= live - 1) {
        const int lane = __builtin_ctz(live);
        const Cell cell = cell_of(tile.corner, lane);
        if (twin && cell < twin->cell) continue;
        if (node.symmetries && !board_.is_first_image(cell, node.symmetries)) continue;
        children.push_back({cell, bound + unit * node.lanes[k][lane]});
      }
    }
  }

  // Gives listed children the bounds that they would have as nodes, or any that reaches the cut.
  void bound_children(const Node& node, double cut, Child* children, size_t count,
                      Meter& meter) const {
    const int object = order_[node.depth];
    const double unary_left = instance_.unary_share(order_.size() - node.depth);
    for (size_t c = 0; c < count; ++c) {
      children[c].bound += dolls_[node.depth + 1] - dolls_[node.depth];
      if (instance_.domains[object].unary)
        children[c].bound += unary_left * instance_.unary_cost(object, children[c].cell);
    }
    vectorised([&] {
      size_t c = 0;
      for (; c + 4 <= count; c += 4) bound_together<4>(node, cut, children + c, meter);
      if (count & 2) bound_together<2>(node, cut, children + c, meter);
      if (count & 1) bound_together<1>(node, cut, children + count - 1, meter);
    });
  }

  // Makes `next` the node of a bounded child, and says whether it is still below the cut.
  bool descend(const Node& node, const Child& child, double cut, Node& next, Meter& meter) const {
    meter.count_node();
    next.parent = &node;
    next.depth = node.depth + 1;
    next.object = order_[node.depth];
    next.cell = child.cell;
    next.placed_cost = node.placed_cost + cost_of_placing(node, next.object, child.cell);
    if (!(next.placed_cost < cut)) return false;
    next.symmetries = node.symmetries ? board_.those_fixing(child.cell, node.symmetries) : 0;
    next.lists.resize(instance_.size());
    vectorised([&] { narrow_lists(node, costs_.rounded(cut - child.bound), next, meter); });
    return next.placed_cost + next.free_cost + dolls_[next.depth] < cut;
  }

 private:
  // Interchangeable objects take their cells in rising order. The first object of a floating
  // board is left out, since to exchange it would shift the map.
  const Node* last_twin(const Node& node, int object) const {
    for (const Node* above = &node; above->depth > board_.floating(); above = above->parent)
      if (instance_.kinds[above->object] == instance_.kinds[object]) return above;
    return nullptr;
  }

  double cost_of_placing(const Node& node, int object, Cell cell) const {
    double cost = 0;
    if (instance_.domains[object].unary)
      cost = instance_.unary_share(order_.size()) * instance_.unary_cost(object, cell);
    int sharing = 1;
    for (const Node* above = &node; above->depth > 0; above = above->parent) {
      const Cell step = minus(cell, above->cell);
      const double apart = length(step);
      if (!instance_.spans(step)) return kInfinity;
      cost += instance_.pair_cost(object, above->object, apart);
      sharing += apart == 0;
    }
    return sharing > instance_.capacity ? kInfinity : cost;
  }

  // Several children at once share the loads of the lists.
  template <int kCount>
  void bound_together(const Node& node, double cut, Child* children, Meter& meter) const {
    using Sum = typename Costs::Sum;
    const int object = order_[node.depth];
    const auto pairs = costs_.pairs_with(object);
    const auto highest = Lanes<Value>::all(Lanes<Value>::kHighest);
    typename Costs::Anchor anchors[kCount];
    Sum rises[kCount] = {}, enough[kCount];
    for (int c = 0; c < kCount; ++c) {
      anchors[c] = costs_.anchor(object, children[c].cell);
      enough[c] = costs_.units(cut - children[c].bound);
    }
    int64_t work = 4;
    bool alive = true;
    for (size_t depth = node.depth + 1; depth < order_.size() && alive; ++depth) {
      const auto pair = pairs(order_[depth]);
      const auto& list = node.lists[order_[depth]];
      Lanes<Value> least[kCount];
      for (int c = 0; c < kCount; ++c) least[c] = highest;
      for (int k = list.begin; k < list.end; ++k)
        for (int c = 0; c < kCount; ++c)
          least[c] = least[c].lesser(node.lanes[k] + pair(anchors[c], node.slots[k]));
      alive = false;
      for (int c = 0; c < kCount; ++c) alive |= (rises[c] += least[c].least()) <= enough[c];
      work += (list.end - list.begin) * Costs::kTileWork + 4;
    }
    for (int c = 0; c < kCount; ++c) children[c].bound += costs_.unit() * rises[c];
    meter.charge(work * kCount / 2);
  }

  // Adds the newly placed object's pairs to each list, and drops the tiles past the slack.
  void narrow_lists(const Node& node, Value slack, Node& next, Meter& meter) const {
    const auto pairs = costs_.pairs_with(next.object);
    const auto anchor = costs_.anchor(next.object, next.cell);
    const auto ceiling = Lanes<Value>::all(Costs::kCeiling);
    const auto highest = Lanes<Value>::all(Lanes<Value>::kHighest);
    const double unit = costs_.unit();
    const bool symmetric = board_.symmetric();
    double free_cost = 0;
    int used = 0;
    int64_t work = 40;
    for (size_t depth = next.depth; depth < order_.size(); ++depth) {
      const int object = order_[depth];
      const auto pair = pairs(object);
      const auto list = node.lists[object];
      const int begin = used, count = list.end - list.begin;
      next.make_room(begin + count);
      const Slot* slots = node.slots.data() + list.begin;
      const Lanes<Value>* from = node.lanes.data() + list.begin;
      const Lanes<Value>* unary = symmetric ? nullptr : costs_.unary_steps(object);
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

  const Costs& costs_;
  const Instance& instance_;
  const Board& board_;
  const Objects& order_;
  const std::vector<double>& dolls_;
};

}  // namespace qapviz::proof
