// Samples the trees of different orders of one set, before their inner dolls are proved.
// Local search stands in for those: it overstates an optimum, but seldom by much.
#pragma once

#include "proof/dolls.hpp"
#include "proof/sampling.hpp"

namespace qapviz::proof {

struct Care {
  int size;     // nodes sampled at each depth
  bool polish;  // whether to look harder for the inner dolls' maps
};

template <class Costs>
class Survey {
 public:
  // A sample for each depth. Orders that begin alike can share the first ones.
  using Path = std::vector<typename Sampler<Costs>::Shared>;

  Survey(Costs& costs, double cut, Dolls& dolls, Random& random, Meter& meter)
      : costs_(costs), cut_(cut), dolls_(dolls), random_(random), meter_(meter) {}

  // Extends a path to the foot of the order's tree, or to a work limit, and returns its work.
  double extend(const Objects& order, Path& path, Care care, double limit = kInfinity) {
    while (is_open(order, path, limit)) step(order, path, care);
    return path.back()->work;
  }

  // The same, but at each depth it brings forward the object that leaves the least below it.
  // `peak` is about the depth at which the tree is widest.
  double extend_greedily(Objects& order, Path& path, Care care, double peak, double limit) {
    while (is_open(order, path, limit)) {
      const size_t depth = path.size() - 1;
      const double power = std::max(peak - depth - 1, 1.5);
      const Objects before = order;
      const auto volume_with = [&](size_t place, Care effort) {
        order = before;
        std::rotate(&order[depth], &order[place], &order[place] + 1);
        return with_sampler(order, depth, effort, [&](Sampler<Costs>& sampler) {
          return sampler.volume_below(*path.back(), effort.size, power);
        });
      };
      std::vector<std::pair<double, size_t>> ranked;
      for (size_t place = depth; place < order.size(); ++place)
        if (place < depth + 3 || random_.below(int(order.size() - depth)) < kRivals)
          ranked.emplace_back(volume_with(place, {care.size / 2, false}), place);
      // A first look flatters an object whose doll got a poor map, so the best get a second.
      std::sort(ranked.begin(), ranked.end());
      ranked.resize(std::min<size_t>(ranked.size(), 3));
      for (auto& [volume, place] : ranked) volume = volume_with(place, {care.size, true});
      const size_t best = std::min_element(ranked.begin(), ranked.end())->second;
      order = before;
      std::rotate(&order[depth], &order[best], &order[best] + 1);
      step(order, path, care);
      // Far past the peak there is little to gain, and the inner dolls like the order as it is.
      if (depth > 3 && path.back()->work < 1.02 * path[depth]->work) break;
    }
    return extend(order, path, care, limit);
  }

 private:
  static constexpr int kRivals = 12;  // about how many objects are tried at each depth

  bool is_open(const Objects& order, Path& path, double limit) {
    if (path.empty())
      path.push_back(Sampler(Tree(costs_, order, inner_), cut_, random_, meter_).root());
    return path.size() < order.size() && !path.back()->nodes.empty() && path.back()->work < limit;
  }

  void step(const Objects& order, Path& path, Care care) {
    path.push_back(with_sampler(order, path.size() - 1, care, [&](Sampler<Costs>& sampler) {
      return sampler.below(path.back(), care.size);
    }));
  }

  // Readies the dolls and the tables for one step down from a depth.
  template <class Use>
  auto with_sampler(const Objects& order, size_t depth, Care care, Use use) {
    Doll &outer = dolls_.of(order, depth), &doll = dolls_.of(order, depth + 1);
    if (doll.cells.empty() || care.polish) dolls_.seed(doll, outer);
    if (care.polish) {
      if (const Doll* within = dolls_.find(order, depth + 2)) dolls_.seed(doll, *within);
      dolls_.polish(doll, 200.0 * care.size * order.size());
    }
    inner_.resize(order.size() + 1);
    inner_[depth] = depth ? outer.cost.load() : 0;
    inner_[depth + 1] = doll.cost;
    costs_.prepare(order, depth, meter_);
    const Tree tree(costs_, order, inner_);
    Sampler sampler(tree, cut_, random_, meter_);
    return use(sampler);
  }

  Costs& costs_;
  double cut_;
  Dolls& dolls_;
  Random& random_;
  Meter& meter_;
  std::vector<double> inner_;
};

}  // namespace qapviz::proof
