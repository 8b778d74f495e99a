// The search tree of one set of objects in one order, and its bound.
//
// With some objects placed, a map costs at least: the pairs among them; plus, for each free
// object, its pairs with them in its best cell; plus the optimum of the free objects alone,
// which is a smaller "doll" that was proved before.
#pragma once

#include "common/dispatch.hpp"
#include "proof/lists.hpp"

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
    if (node.depth == 0 && board_.floating()) return children.push_back({Cell{}, bound});
    const double unit = costs_.unit();
    const Value slack = costs_.rounded(cut - bound);
    const Node* twin = last_twin(node, object);
    const Tile* tiles = board_.tiles(object).data();
    for (int k = node.lists[object].begin; k < node.lists[object].end; ++k) {
      const Tile& tile = tiles[node.slots[k].tile];
      for (unsigned live = node.lanes[k].at_most(slack) & tile.open; live; live &= live - 1) {
        const unsigned lane = __builtin_ctz(live);
        const Cell cell = cell_of(tile.corner, lane);
        if (twin && cell < twin->cell) continue;
        if (node.symmetries && !board_.is_first_image(cell, node.symmetries)) continue;
        children.emplace_back(cell, bound + unit * node.lanes[k][lane]);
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
      for (; c + 4 <= count; c += 4)
        bound_together<4>(costs_, order_, node, cut, children + c, meter);
      if (count & 2) bound_together<2>(costs_, order_, node, cut, children + c, meter);
      if (count & 1) bound_together<1>(costs_, order_, node, cut, children + count - 1, meter);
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
    vectorised([&] {
      narrow_lists(costs_, order_, node, costs_.rounded(cut - child.bound), next, meter);
    });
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

  const Costs& costs_;
  const Instance& instance_;
  const Board& board_;
  const Objects& order_;
  const std::vector<double>& dolls_;
};

}  // namespace qapviz::proof
