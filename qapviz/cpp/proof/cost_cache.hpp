// Chooses the source of costs for a search, and keeps boards and tables for the next one.
#pragma once

#include <map>
#include <optional>
#include <variant>

#include "proof/costs.hpp"

namespace qapviz::proof {

using AnyCosts = std::variant<std::shared_ptr<RoundedCosts>, std::shared_ptr<ExactCosts>>;

class CostCache {
 public:
  explicit CostCache(const Instance& instance) : instance_(instance) {}

  // For a set of objects whose best known map has this cost.
  AnyCosts choose(const Objects& objects, double cost);

 private:
  const Board& board(bool symmetric);
  bool resolves(const Objects& objects, double cost, double unit) const;

  const Instance& instance_;
  std::optional<Board> boards_[2];
  std::shared_ptr<ExactCosts> exact_[2];
  std::map<std::pair<bool, double>, std::shared_ptr<RoundedCosts>> rounded_;
};

}  // namespace qapviz::proof
