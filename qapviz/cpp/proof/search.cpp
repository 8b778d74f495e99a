#include "proof/search.hpp"

#include <deque>
#include <mutex>

#include "common/parallel.hpp"
#include "proof/tree.hpp"

namespace qapviz::proof {
namespace {

constexpr size_t kBranchesPerThread = 500;
constexpr size_t kMostSharedBytes = size_t(64) << 20;
constexpr size_t kMostThreadBytes = size_t(1) << 30;

struct OverLimit {};

template <class Costs>
class Search {
 public:
  Search(const Costs& costs, const Objects& order, const std::vector<double>& inner, Doll& doll,
         const Goal& goal)
      : tree_(costs, order, inner), doll_(doll), goal_(goal) {}

  void run(Meter& meter) {
    const Node root = tree_.root();
    if (goal_.threads > 1)
      share_out(root, meter);
    else
      Walker(*this, meter, goal_.work_limit).visit(root);
    doll_.raise_bound(cut());
  }

 private:
  using Node = typename Tree<Costs>::Node;

  struct Branch {
    const Node* node;
    Child child;
  };

  // One thread's depth-first walk. It holds one node a depth, however long it runs.
  class Walker {
   public:
    Walker(Search& search, Meter& meter, double work_limit)
        : search_(search),
          meter_(meter),
          last_work_(meter.work() + work_limit),
          nodes_(search.tree_.order().size()),
          children_(nodes_.size()) {}

    void visit(const Node& node) {
      if (size_t(node.depth) == nodes_.size()) return search_.keep(node);
      if (meter_.work() > last_work_) throw OverLimit{};
      std::vector<Child>& children = children_[node.depth];
      search_.expand(node, children, meter_);
      for (const Child& child : children) enter(node, child);
    }

    void enter(const Node& node, const Child& child) {
      const double cut = search_.cut();
      Node& next = nodes_[node.depth];
      if (child.bound < cut && search_.tree_.descend(node, child, cut, next, meter_)) visit(next);
    }

   private:
    Search& search_;
    Meter& meter_;
    double last_work_;
    std::vector<Node> nodes_;
    std::vector<std::vector<Child>> children_;
  };

  double cut() const { return std::min(goal_.cutoff, doll_.cost * (1 - goal_.tolerance)); }

  // A node's children below the cut, the most promising first.
  void expand(const Node& node, std::vector<Child>& children, Meter& meter) const {
    const double limit = cut();
    children.clear();
    vectorised([&] { tree_.list_children(node, limit, children); });
    tree_.bound_children(node, limit, children.data(), children.size(), meter);
    const auto is_cut = [&](const Child& child) { return !(child.bound < limit); };
    children.erase(std::remove_if(children.begin(), children.end(), is_cut), children.end());
    std::sort(children.begin(), children.end(), [](const Child& a, const Child& b) {
      return a.bound != b.bound ? a.bound < b.bound : a.cell < b.cell;
    });
  }

  void keep(const Node& leaf) {
    Cells cells(doll_.objects.size());
    Cell low{};
    for (const Node* node = &leaf; node->depth > 0; node = node->parent) {
      const auto place = std::lower_bound(doll_.objects.begin(), doll_.objects.end(), node->object);
      cells[place - doll_.objects.begin()] = node->cell;
      for (int axis = 0; axis < 3; ++axis) low[axis] = std::min(low[axis], node->cell[axis]);
    }
    for (Cell& cell : cells) cell = minus(cell, low);  // a floating map comes onto the lattice
    const std::lock_guard lock(mutex_);
    if (leaf.placed_cost >= doll_.cost) return;
    doll_.cells = std::move(cells);
    doll_.cost = leaf.placed_cost;
  }

  // Opens the top of the tree level by level, until there are branches enough for the threads.
  std::vector<Branch> open_top(const Node& root, std::deque<Node>& opened, Meter& meter) {
    std::vector<Branch> branches, deeper;
    std::vector<Child> children;
    expand(root, children, meter);
    for (const Child& child : children) branches.push_back({&root, child});
    size_t bytes = 0;
    for (size_t depth = 1; depth < tree_.order().size(); ++depth) {
      if (branches.size() > kBranchesPerThread * goal_.threads) break;
      for (const Branch& branch : branches) {
        if (bytes + deeper.size() * sizeof(Branch) > kMostSharedBytes) {
          deeper.push_back(branch);
          continue;
        }
        Node& node = opened.emplace_back();
        children.clear();
        if (tree_.descend(*branch.node, branch.child, cut(), node, meter))
          expand(node, children, meter);
        for (const Child& child : children) deeper.push_back({&node, child});
        bytes += node.bytes();
      }
      branches = std::exchange(deeper, {});
    }
    std::stable_sort(branches.begin(), branches.end(), [](const Branch& a, const Branch& b) {
      return a.child.bound < b.child.bound;
    });
    return branches;
  }

  void share_out(const Node& root, Meter& meter) {
    std::deque<Node> opened;
    const std::vector<Branch> branches = open_top(root, opened, meter);
    const size_t path_bytes =
        std::min(4 * root.bytes() * tree_.order().size(), Node::kMostPathBytes);
    const int threads = int(std::min<size_t>(goal_.threads, kMostThreadBytes / path_bytes));
    std::atomic<size_t> next{0};
    std::atomic<bool> asked_to_stop{false};
    std::vector<Meter> tallies;
    const auto work = [&](int, const Stop& stop) {
      Meter own([&](int64_t) { return stop.load(); });
      Walker walker(*this, own, goal_.work_limit / threads);
      try {
        for (size_t k; (k = next++) < branches.size();)
          walker.enter(*branches[k].node, branches[k].child);
      } catch (const Stopped&) {  // whatever set `stop` is rethrown or noted
      }
      const std::lock_guard lock(mutex_);
      tallies.push_back(own);
    };
    run_watched(threads, work,
                [&] { return asked_to_stop = asked_to_stop || meter.should_stop(); });
    for (const Meter& tally : tallies) meter.absorb(tally);
    if (asked_to_stop) throw Stopped{};
  }

  const Tree<Costs> tree_;
  Doll& doll_;
  const Goal goal_;
  std::mutex mutex_;
};

}  // namespace

bool search(const AnyCosts& costs, const Objects& order, const std::vector<double>& inner,
            Doll& doll, const Goal& goal, Meter& meter) {
  const auto run = [&](const auto& source) {
    for (size_t depth = 0; depth < order.size(); ++depth) source->prepare(order, depth, meter);
    Search(*source, order, inner, doll, goal).run(meter);
  };
  try {
    std::visit(run, costs);
  } catch (const OverLimit&) {
    return false;
  }
  return true;
}

}  // namespace qapviz::proof
