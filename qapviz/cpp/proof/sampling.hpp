// Estimates the work of a search from a weighted sample of its nodes, a depth at a time.
#pragma once

#include <deque>

#include "common/random.hpp"
#include "proof/tree.hpp"

namespace qapviz::proof {

template <class Value>
struct Sample {
  std::shared_ptr<const Sample> above;  // holds the parents
  std::deque<Node<Value>> nodes;
  std::vector<double> counts;  // how many nodes of the tree each stands for
  double work = 0;             // to search the tree down to this depth
};

template <class Costs>
class Sampler {
 public:
  using Sample = proof::Sample<typename Costs::Value>;
  using Shared = std::shared_ptr<const Sample>;

  Sampler(const Tree<Costs>& tree, double cut, Random& random, Meter& meter)
      : tree_(tree), cut_(cut), random_(random), meter_(meter) {}

  Shared root() const {
    auto sample = std::make_shared<Sample>();
    sample->nodes.push_back(tree_.root());
    sample->counts.push_back(1);
    return sample;
  }

  // About `size` nodes of the next depth.
  Shared below(const Shared& above, int size) {
    auto sample = std::make_shared<Sample>();
    sample->above = above;
    sample->work = above->work + draw_children(*above, kChildrenPerNode * size);
    const auto& parent = above->nodes.front();
    const size_t bytes = parent.bytes() * (parent.depth ? 1 : tree_.order().size());
    thin(std::clamp<double>(kMostBytes / bytes, 1, size));
    for (const Draw& draw : draws_) {
      const int64_t before = meter_.work();
      if (tree_.descend(*draw.parent, draw.child, cut_, sample->nodes.emplace_back(), meter_))
        sample->counts.push_back(draw.count);
      else
        sample->nodes.pop_back();
      sample->work += (meter_.work() - before) * draw.count;
    }
    return sample;
  }

  // A measure of all that lies below the next depth: its nodes, each weighed by a power of its
  // slack, as the volume of a ball grows with its radius.
  double volume_below(const Sample& above, int size, double power) {
    draw_children(above, kChildrenPerNode * size);
    double volume = 0;
    for (const Draw& draw : draws_)
      if (draw.child.bound < cut_) volume += draw.count * std::pow(slack(draw), power);
    return volume;
  }

 private:
  static constexpr double kMostBytes = 8 << 20;
  static constexpr int kChildrenPerNode = 8;

  struct Draw {
    const typename Tree<Costs>::Node* parent;
    Child child;
    double count;
  };

  double slack(const Draw& draw) const { return std::max(1 - draw.child.bound / cut_, 0.0); }

  // Bounds a sample of the children, and returns the work of bounding them all.
  double draw_children(const Sample& above, int size) {
    draws_.clear();
    for (size_t k = 0; k < above.nodes.size(); ++k) {
      children_.clear();
      tree_.list_children(above.nodes[k], cut_, children_);
      for (const Child& child : children_)
        draws_.push_back({&above.nodes[k], child, above.counts[k]});
      meter_.charge(10 * children_.size() + 50);
    }
    thin(size);
    double work = 0;
    for (size_t first = 0, end; first < draws_.size(); first = end) {
      const auto* parent = draws_[first].parent;
      children_.clear();
      double count = 0;
      for (end = first; end < draws_.size() && draws_[end].parent == parent; ++end) {
        children_.push_back(draws_[end].child);
        count += draws_[end].count;
      }
      const int64_t before = meter_.work();
      tree_.bound_children(*parent, cut_, children_.data(), children_.size(), meter_);
      work += (meter_.work() - before) * count / children_.size();
      for (size_t k = first; k < end; ++k) draws_[k].child = children_[k - first];
    }
    return work;
  }

  // Keeps about `size` draws. Those far below the cut have most descendants, so they are the
  // likeliest to stay, and the counts are scaled to make up for it.
  void thin(double size) {
    const auto importance = [&](const Draw& draw) {
      return draw.count * slack(draw) * slack(draw) * slack(draw);
    };
    double total = 0;
    for (const Draw& draw : draws_) total += importance(draw);
    const bool keep_all = draws_.size() <= size;
    double position = random_.uniform();
    size_t kept = 0;
    for (Draw& draw : draws_) {
      if (!(draw.child.bound < cut_)) continue;
      const double chance = keep_all ? 1 : std::min(1.0, size * importance(draw) / total);
      if ((position += chance) < 1) continue;
      position -= 1;
      draw.count /= chance;
      draws_[kept++] = draw;
    }
    draws_.resize(kept);
  }

  const Tree<Costs>& tree_;
  double cut_;
  Random& random_;
  Meter& meter_;
  std::vector<Child> children_;
  std::vector<Draw> draws_;
};

}  // namespace qapviz::proof
