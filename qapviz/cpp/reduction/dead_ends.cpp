#include "reduction/dead_ends.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace qapviz {
namespace {

constexpr int64_t kWorkBetweenPolls = 4'000'000;

// Tests the live candidates of one object at a time. A row is one of those; a column is a live
// candidate of another object that still has a choice.
class Eliminator {
 public:
  explicit Eliminator(const CandidateCosts& costs) : costs_(costs), live_(costs.objects) {
    for (int64_t i = 0; i < costs.objects; ++i) {
      live_[i].resize(costs.first[i + 1] - costs.first[i]);
      std::iota(live_[i].begin(), live_[i].end(), costs.first[i]);
    }
  }

  std::vector<uint8_t> run(const std::function<bool()>& should_stop) {
    int64_t visits_in_vain = 0;
    for (int64_t i = 0; visits_in_vain < costs_.objects; i = (i + 1) % costs_.objects) {
      visits_in_vain = prune(i) ? 0 : visits_in_vain + 1;
      if (work_ < kWorkBetweenPolls) continue;
      if (should_stop()) break;
      work_ = 0;
    }
    std::vector<uint8_t> survives(costs_.first[costs_.objects]);
    for (const auto& candidates : live_)
      for (int64_t candidate : candidates) survives[candidate] = 1;
    return survives;
  }

 private:
  // Candidates go one at a time, so that of two that tie, one stays.
  bool prune(int64_t i) {
    auto& own = live_[i];
    if (own.size() == 1) return false;
    tabulate(i);
    std::vector<size_t> rows(own.size());
    std::iota(rows.begin(), rows.end(), 0);
    for (size_t row = own.size(); row-- > 0;) {
      rows.erase(rows.begin() + row);
      if (!rows.empty() && beaten(row, rows))
        own.erase(own.begin() + row);
      else
        rows.insert(rows.begin() + row, row);
    }
    return own.size() < settled_.size();
  }

  double pair_cost(int64_t i, int64_t j, int64_t k, int64_t l) const {
    double squared = 0;
    for (int64_t axis = 0, q = costs_.dimensions; axis < q; ++axis) {
      const double step = costs_.centres[k * q + axis] - costs_.centres[l * q + axis];
      squared += step * step;
    }
    const int64_t pair = i * costs_.objects + j;
    const double error = costs_.dissimilarities[pair] - std::sqrt(squared);
    return costs_.weights[pair] * error * error;
  }

  void tabulate(int64_t i) {
    settled_.clear();
    table_.clear();
    for (int64_t k : live_[i]) {
      settled_.push_back(costs_.unary[k]);
      for (int64_t j = 0; j < costs_.objects; ++j) {
        if (j == i) continue;
        if (live_[j].size() == 1)
          settled_.back() += pair_cost(i, j, k, live_[j][0]);
        else
          for (int64_t l : live_[j]) table_.push_back(pair_cost(i, j, k, l));
      }
    }
    bounds_.assign(1, 0);
    for (int64_t j = 0; j < costs_.objects; ++j)
      if (j != i && live_[j].size() > 1) bounds_.push_back(bounds_.back() + live_[j].size());
    work_ += (table_.size() + costs_.objects) * settled_.size();
  }

  // Whether some rival is no worse wherever the others stand (Goldstein's rule), or, for each
  // place of one other object, some rival is no worse wherever the rest stand (the split rule).
  bool beaten(size_t row, const std::vector<size_t>& rivals) {
    const size_t columns = bounds_.back(), others = bounds_.size() - 1;
    const double* own = table_.data() + row * columns;
    beaten_given_.assign(columns, false);
    least_.resize(others);
    before_.resize(others);
    for (size_t rival : rivals) {
      const double* theirs = table_.data() + rival * columns;
      double margin = settled_[row] - settled_[rival];
      for (size_t j = 0; j < others; ++j) {
        double least = std::numeric_limits<double>::infinity();
        for (size_t l = bounds_[j]; l < bounds_[j + 1]; ++l)
          least = std::min(least, own[l] - theirs[l]);
        before_[j] = margin;
        margin += least_[j] = least;
      }
      if (margin >= 0) return true;
      // The margin without one object is summed afresh. To subtract that object's term would
      // leave only rounding if it is very heavy.
      double after = 0;
      for (size_t j = others; j-- > 0; after += least_[j])
        for (size_t l = bounds_[j]; l < bounds_[j + 1]; ++l)
          beaten_given_[l] |= before_[j] + after + (own[l] - theirs[l]) >= 0;
    }
    for (size_t j = 0; j < others; ++j) {
      const auto from = beaten_given_.begin() + bounds_[j];
      const auto to = beaten_given_.begin() + bounds_[j + 1];
      if (std::find(from, to, 0) == to) return true;
    }
    return false;
  }

  const CandidateCosts& costs_;
  std::vector<std::vector<int64_t>> live_;
  std::vector<double> settled_;         // each row's cost against all that has no choice
  std::vector<double> table_;           // rows x columns of pair costs
  std::vector<size_t> bounds_;          // where each other object's columns begin
  std::vector<double> least_, before_;  // each other object's term of a margin, and the sum so far
  std::vector<uint8_t> beaten_given_;   // for each column: a rival wins if that one is taken
  int64_t work_ = 0;
};

}  // namespace

std::vector<uint8_t> eliminate_dead_ends(const CandidateCosts& costs,
                                         const std::function<bool()>& should_stop) {
  return Eliminator(costs).run(should_stop);
}

}  // namespace qapviz
