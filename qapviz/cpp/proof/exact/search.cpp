#include "proof/exact/search.hpp"

#include <deque>
#include <mutex>

#include "common/parallel.hpp"
#include "proof/exact/one_tile.hpp"
#include "proof/exact/prefixes.hpp"

namespace qapviz::proof {
namespace {

constexpr size_t kBranchesPerThread = 500;
constexpr size_t kMostSharedBytes = size_t(64) << 20;
constexpr size_t kMostThreadBytes = size_t(1) << 30;
constexpr int64_t kWorkBeforeSharing = 2'000'000;  // of a subtree, with a thread that has none

// With a boxed head it fills the prefixes, and leaves the doll alone. Otherwise it follows them.
template <class Costs>
class Search {
 public:
  Search(const Costs& costs, const Objects& order, const std::vector<double>& inner, Doll& doll,
         const Goal& goal, Prefixes* prefixes, Frontier* frontier)
      : tree_(costs, order, inner, costs.boxes ? goal.head.size : 0),
        doll_(doll),
        goal_(goal),
        prefixes_(prefixes),
        frontier_(frontier),
        guided_(prefixes && !tree_.boxed() ? prefixes->depth() : 0) {}

  void run(Meter& meter) {
    Room<Costs> room;
    const Node root = tree_.root(room);
    if (frontier_) {
      search_frontier(root, meter);
    } else if (goal_.threads > 1) {
      share_out(root, meter);
    } else {
      Walker walker(*this, meter);
      std::vector<Child> children;
      expand(tree_, root, cut(), children, meter);
      for (; !children.empty(); children.pop_back()) walker.enter(root, children.back());
    }
  }

 private:
  using Node = proof::Node<Costs>;

  struct Branch {
    const Node* node;
    Child child;
  };

  struct Level {
    Node node;
    Room<Costs> room;
    std::vector<Child> children;  // that are still to be entered, the best last
  };

  // One thread's depth-first walk. It holds one node a depth, however long it runs.
  class Walker {
   public:
    Walker(Search& search, Meter& meter)
        : search_(search), tree_(search.tree_), meter_(meter), levels_(tree_.order().size()) {}

    // Searches all that lies below a child.
    void enter(const Node& top, const Child& first) {
      vectorised([&] {
        const Node* node = &top;
        double to_beat = kInfinity;
        for (Child child = first;;) {
          if (node->depth < tree_.boxed()) to_beat = kInfinity;
          Level& level = levels_[node->depth];
          try {
            if (search_.open(tree_, *node, child, to_beat, level, meter_)) node = &level.node;
          } catch (...) {
            if (search_.frontier_) list_unfinished(top, node, child.cell);
            throw;
          }
          while (node != &top && levels_[node->depth - 1].children.empty()) node = node->parent;
          if (node == &top) return;
          std::vector<Child>& children = levels_[node->depth - 1].children;
          child = children.back();
          children.pop_back();
        }
      });
    }

    // Searches the subtree at the end of a path, unless the present cut closes the way to it. The
    // nodes on the way are kept, since the next path mostly shares them.
    void follow(const Level& root, const Placement& path) {
      trail_.resize(levels_.size());
      const auto fork =
          std::mismatch(followed_.begin(), followed_.end(), path.begin(), path.end() - 1);
      followed_.erase(fork.first, followed_.end());
      for (size_t depth = followed_.size();; ++depth) {
        const Level& above = depth ? trail_[depth - 1] : root;
        const auto child = std::find_if(above.children.begin(), above.children.end(),
                                        [&](const Child& one) { return one.cell == path[depth]; });
        if (child == above.children.end()) return;
        if (depth + 1 == path.size()) return enter(above.node, *child);
        if (!search_.open_one(tree_, above.node, *child, trail_[depth], unmetered_)) return;
        followed_.push_back(path[depth]);
      }
    }

    std::vector<Placement> unfinished;  // after a stop, in the order of the walk

   private:
    __attribute__((noinline)) void list_unfinished(const Node& top, const Node* node, Cell next) {
      const auto list = [&](Cell cell) { unfinished.emplace_back(node->path()).push_back(cell); };
      for (list(next); node != &top; node = node->parent) {
        const std::vector<Child>& children = levels_[node->depth - 1].children;
        for (auto child = children.rbegin(); child != children.rend(); ++child) list(child->cell);
      }
    }

    Search& search_;
    const Tree<Costs> tree_;
    Meter& meter_;
    std::vector<Level> levels_, trail_;
    Placement followed_;
    Meter unmetered_{[] { return false; }};  // so that no limit is spent on reaching a subtree
  };

  double cut() const { return tree_.boxed() ? prefixes_->ceiling() : goal_.cut(doll_); }

  // Makes the node of a child, and says whether it has children of its own. `to_beat` is the cost
  // of the last map that the caller has found with this head.
  bool open(const Tree<Costs>& tree, const Node& node, const Child& child, double& to_beat,
            Level& level, Meter& meter) {
    const double limit = std::min(cut(), to_beat);
    if (!(child.bound < limit)) return false;
    Entry<Costs>* room = level.room.reserve(node.size(), node.path_entries);
    if (!tree.descend(node, child, limit, level.node, room, meter)) return false;
    if (size_t(level.node.depth) == tree.order().size()) {
      keep(level.node);
      to_beat = level.node.placed_cost;
      return false;
    }
    expand(tree, level.node, limit, level.children, meter);
    return !level.children.empty();
  }

  // For the nodes above a subtree, which in a short proof are a good part of all.
  bool open_one(const Tree<Costs>& tree, const Node& node, const Child& child, Level& level,
                Meter& meter) {
    double to_beat = kInfinity;
    bool has_children = false;
    vectorised([&] { has_children = open(tree, node, child, to_beat, level, meter); });
    return has_children;
  }

  // A node's children below the cut, the most promising last.
  void expand(const Tree<Costs>& tree, const Node& node, double cut, std::vector<Child>& children,
              Meter& meter) const {
    if (node.depth == 0 || node.depth >= guided_)
      tree.expand(node, cut, children, meter);
    else if constexpr (std::is_same_v<Costs, RoundedCosts>)
      tree.expand_among(prefixes_->next_cells(node.path(), cut, meter), node, cut, children, meter);
    if (children.size() > 1) sort(children);
  }

  __attribute__((noinline)) static void sort(std::vector<Child>& children) {
    std::sort(children.begin(), children.end(), [](const Child& a, const Child& b) {
      return a.bound != b.bound ? a.bound > b.bound : a.cell > b.cell;
    });
  }

  __attribute__((noinline)) void keep(const Node& leaf) {
    const std::lock_guard lock(doll_.mutex);
    if (tree_.boxed()) return keep_head(leaf.path(), leaf.placed_cost);
    if (leaf.placed_cost >= doll_.cost) return;
    const Placement path = leaf.path();
    const Objects& objects = doll_.objects;
    Placement cells(objects.size());
    Cell low{};
    for (size_t depth = 0; depth < path.size(); ++depth) {
      const auto place = std::lower_bound(objects.begin(), objects.end(), tree_.order()[depth]);
      cells[place - objects.begin()] = path[depth];
      for (int axis = 0; axis < 3; ++axis) low[axis] = std::min(low[axis], path[depth][axis]);
    }
    for (Cell& cell : cells) cell = cell - low;  // a floating map comes onto the lattice
    doll_.cells = std::move(cells);
    doll_.cost = leaf.placed_cost;
  }

  void keep_head(Placement path, double cost) {
    if (!frontier_) return prefixes_->add(path, cost);
    path.resize(tree_.boxed());
    double& least = frontier_->heads.try_emplace(path, cost).first->second;
    least = std::min(least, cost);
  }

  // Opens the top of the tree level by level, until there are branches enough for the threads.
  std::vector<Branch> open_top(const Node& root, std::deque<Level>& opened, Meter& meter) {
    std::vector<Branch> branches, deeper;
    std::vector<Child> children;
    expand(tree_, root, cut(), children, meter);
    for (const Child& child : children) branches.push_back({&root, child});
    size_t bytes = 0;
    for (size_t depth = 1; depth < tree_.order().size(); ++depth) {
      if (branches.size() > kBranchesPerThread * goal_.threads) break;
      for (const Branch& branch : branches) {
        if (bytes + deeper.size() * sizeof(Branch) > kMostSharedBytes) {
          deeper.push_back(branch);
          continue;
        }
        Level& level = opened.emplace_back();
        open_one(tree_, *branch.node, branch.child, level, meter);
        for (const Child& child : level.children) deeper.push_back({&level.node, child});
        bytes += branch.node->size() * sizeof(Entry<Costs>);
      }
      branches = std::exchange(deeper, {});
    }
    std::stable_sort(branches.begin(), branches.end(), [](const Branch& a, const Branch& b) {
      return a.child.bound < b.child.bound;
    });
    return branches;
  }

  void share_out(const Node& root, Meter& meter) {
    std::deque<Level> opened;
    const std::vector<Branch> branches = open_top(root, opened, meter);
    std::atomic<size_t> next{0};
    std::vector<Placement> unfinished;
    on_threads(root, meter, unfinished, [&](Walker& walker, std::atomic<bool>&) {
      for (size_t k; (k = next++) < branches.size();)
        walker.enter(*branches[k].node, branches[k].child);
    });
  }

  // In rounds. One ends when a thread finds no subtree, so that the others' are cut up and shared.
  void search_frontier(const Node& root, Meter& meter) {
    Level top{root, {}, {}};
    Meter unmetered([] { return false; });
    expand(tree_, top.node, cut(), top.children, unmetered);
    std::vector<Placement>& open = frontier_->open;
    if (std::find(open.begin(), open.end(), Placement{}) != open.end()) {
      open.clear();
      for (auto child = top.children.rbegin(); child != top.children.rend(); ++child)
        open.push_back({child->cell});
    }
    while (!open.empty()) {
      std::atomic<size_t> next{0};
      std::vector<Placement> unfinished;
      const auto note_what_is_left = [&] {
        unfinished.insert(unfinished.end(), open.begin() + std::min<size_t>(next, open.size()),
                          open.end());
        open = std::move(unfinished);
      };
      try {
        on_threads(root, meter, unfinished, [&](Walker& walker, std::atomic<bool>& idle) {
          for (size_t k; (k = next++) < open.size();) walker.follow(top, open[k]);
          idle = true;
        });
      } catch (...) {
        note_what_is_left();
        throw;
      }
      note_what_is_left();
      if (!open.empty()) meter.charge(0);  // a round may be too short to be watched
    }
  }

  // Runs job(walker, idle) on each thread, and collects the subtrees that a stop leaves. A job that
  // sets `idle` stops the others soon.
  template <class Job>
  void on_threads(const Node& root, Meter& meter, std::vector<Placement>& unfinished, Job job) {
    std::atomic<bool> asked_to_stop{false}, out_of_work{false}, idle{false};
    if (goal_.threads == 1) {
      Walker walker(*this, meter);
      try {
        return job(walker, idle);
      } catch (...) {
        unfinished = std::move(walker.unfinished);
        throw;
      }
    }
    const size_t path_bytes =
        std::min(4 * root.size() * sizeof(Entry<Costs>), Room<Costs>::kMostPathBytes);
    const int threads = int(std::min<size_t>(goal_.threads, kMostThreadBytes / path_bytes));
    std::vector<Meter> tallies;
    const auto work = [&](int, const Stop& stop) {
      Meter own(
          [&] { return stop || (idle && own.nodes() > 1 && own.work() > kWorkBeforeSharing); });
      Walker walker(*this, own);
      try {
        if (!own.within(meter.work_left() / threads, [&] { job(walker, idle); }))
          out_of_work = true;
      } catch (const Stopped&) {  // whatever set `stop` is rethrown or noted
      }
      const std::lock_guard lock(mutex_);
      tallies.push_back(own);
      unfinished.insert(unfinished.end(), walker.unfinished.begin(), walker.unfinished.end());
    };
    run_watched(threads, work,
                [&] { return asked_to_stop = asked_to_stop || meter.should_stop(); });
    for (const Meter& tally : tallies) meter.absorb(tally);
    if (asked_to_stop) throw Stopped{};
    if (out_of_work) throw OutOfWork{};
  }

  const Tree<Costs> tree_;
  Doll& doll_;
  const Goal goal_;
  Prefixes* const prefixes_;
  Frontier* const frontier_;
  const int guided_;  // the depth down to which the prefixes name the children
  std::mutex mutex_;
};

template <class Costs>
void search_with(Costs& costs, const Objects& order, const std::vector<double>& inner, Doll& doll,
                 const Goal& goal, Prefixes* prefixes, Frontier* frontier, Meter& meter) {
  for (size_t depth = 0; depth < order.size(); ++depth) costs.prepare(order, depth, meter);
  Search(costs, order, inner, doll, goal, prefixes, frontier).run(meter);
}

void search_boxes_first(RoundedCosts& costs, const Objects& order, const std::vector<double>& inner,
                        Doll& doll, const Goal& goal, Frontier* frontier, Meter& meter) {
  const Boxes boxes(costs.instance, order, goal.head, meter);
  const Board board(costs.instance, boxes);
  Prefixes prefixes(boxes, board, frontier ? frontier->box_cut : goal.cut(doll));
  // A doll's bound does not hold once some of its objects are boxed.
  std::vector<double> unboxed = inner;
  std::fill_n(unboxed.begin(), goal.head.size, inner[goal.head.size]);
  try {
    if (frontier && !frontier->in_boxes) {
      for (const auto& [head, cost] : frontier->heads) prefixes.add(head, cost);
    } else {
      RoundedCosts boxed(costs.instance, board, costs.unit(), &boxes);
      search_with(boxed, order, unboxed, doll, goal, &prefixes, frontier, meter);
      if (frontier) return;  // other subtrees may have more heads to find
    }
  } catch (const TooManyPrefixes&) {
    return search_with(costs, order, inner, doll, goal, nullptr, frontier, meter);
  }

  search_with(costs, order, inner, doll, goal, &prefixes, frontier, meter);
}

}  // namespace

void search(const AnyCosts& costs, const Objects& order, const std::vector<double>& inner,
            Doll& doll, const Goal& goal, Meter& meter, Frontier* frontier) {
  const auto run = [&](const auto& source) {
    search_with(*source, order, inner, doll, goal, nullptr, frontier, meter);
  };
  RoundedCosts* const rounded = if_rounded(costs);
  if (goal.head.size && can_box(costs) && (frontier || inner[0] < goal.cut(doll)))
    search_boxes_first(*rounded, order, inner, doll, goal, frontier, meter);
  else if (rounded && OneTileCosts::suits(rounded->board))
    Search(OneTileCosts(*rounded, order, meter), order, inner, doll, goal, nullptr, frontier)
        .run(meter);
  else
    std::visit(run, costs);
}

}  // namespace qapviz::proof
