// The cost of a tile map of regions. maps/geography/cost.py defines it, and docs/tiles.md explains
// it. Every cell is one place.
#pragma once

#include <algorithm>
#include <cmath>

#include "swaps/board.hpp"

namespace qapviz::swaps {

// A symmetric list of pairs, by rows. Each has a weight and the true direction, east and north,
// from the partner to the row's region.
struct Partners {
  const int32_t *first, *partner;
  Table<float> terms;
};

struct TileTerms {
  Partners borders, orders;
  Table<float> shores;  // regions x sides: the cost of having a tile on that side
  const int32_t* landmass;
  const float* inside;    // for each region, 1 if it must keep within the outline
  Table<int32_t> around;  // for each cell, those at its sides, then at its corners, or kEmpty
  Table<float> targets;   // for each start, x and y of every region
  Table<float> off_land;  // for each start, the cost of each cell
  float corner, parted, stretch, farthest, bearing, displacement, strait, hole;

  TileTerms of_start(int start) const {
    TileTerms own = *this;
    own.targets.data = targets[start], own.off_land.data = off_land[start];
    return own;
  }
};

class TileCost {
 public:
  TileCost(const Board& board, const TileTerms& terms, const Layout& layout)
      : board_(board),
        terms_(terms),
        sides_(terms.shores.columns),
        at_(board.objects()),
        occupant_(board.cells(), kEmpty) {
    for (int region = 0; region < board.objects(); ++region)
      at_[region] = point(layout.place_of[region]);
    for (int region = 0; region < board.objects(); ++region) {
      const int cell = layout.place_of[region];
      value_ += pairs(region, at_[region]) / 2 + standing(region, cell);
      occupant_[cell] = region;
    }
    for (int cell = 0; cell < board.cells(); ++cell)
      value_ += terms.hole * (occupant_[cell] == kEmpty && is_enclosed(cell));
  }

  double value() const { return value_; }

  // The two regions are lifted and put down one after the other, so their own pair counts once.
  double change(const Swap& swap) {
    const auto [one, other, from, to] = swap;
    float change = pairs(one, point(to)) - pairs(one, point(from)) - standing(one, from);
    occupant_[from] = kEmpty;
    if (other == kEmpty) {
      change += standing(one, to) + terms_.hole * (holes_closed(to) - holes_closed(from));
    } else {
      at_[one] = point(to);
      change += pairs(other, point(from)) - pairs(other, point(to));
      at_[one] = point(from);
      change += standing(one, to) - standing(other, to);
      occupant_[to] = one;
      change += standing(other, from);
    }
    occupant_[from] = one, occupant_[to] = other;
    return pending_ = change;
  }

  // The swap must be the last one that `change` saw.
  void accept(const Swap& swap) {
    value_ += pending_;
    occupant_[swap.to] = swap.object, occupant_[swap.from] = swap.other;
    at_[swap.object] = point(swap.to);
    if (swap.other != kEmpty) at_[swap.other] = point(swap.from);
  }

 private:
  struct Point {
    float x, y;
  };

  Point point(int cell) const { return {board_.positions[cell][0], board_.positions[cell][1]}; }

  float pairs(int region, Point here) const {
    const Partners &borders = terms_.borders, &orders = terms_.orders;
    float sum = 0;
    for (int k = borders.first[region]; k < borders.first[region + 1]; ++k) {
      const Point there = at_[borders.partner[k]];
      const float *term = borders.terms[k], east = here.x - there.x, north = here.y - there.y;
      const float length = std::sqrt(east * east + north * north + 1e-12f);
      const float apart = terms_.parted + terms_.stretch * std::min(length, terms_.farthest);
      sum += term[0] * (float(length > 1.5f) * (apart - terms_.corner) +
                        float(length > 1.1f) * terms_.corner) +
             terms_.bearing * (1 - (east * term[1] + north * term[2]) / length);
    }
    for (int k = orders.first[region]; k < orders.first[region + 1]; ++k) {
      const Point there = at_[orders.partner[k]];
      const float* term = orders.terms[k];
      const float least = std::min((here.x - there.x) * term[1], (here.y - there.y) * term[2]);
      sum += term[0] * float(least < 0);
    }
    return sum;
  }

  // What the cell costs the region, with the tiles that now touch it.
  float standing(int region, int cell) const {
    const float* target = terms_.targets.data + 2 * region;
    const float east = point(cell).x - target[0], north = point(cell).y - target[1];
    float sum = terms_.displacement * (east * east + north * north) +
                terms_.inside[region] * terms_.off_land.data[cell];
    for (int way = 0; way < terms_.around.columns; ++way) {
      const int next = terms_.around[cell][way], other = next == kEmpty ? kEmpty : occupant_[next];
      if (other == kEmpty) continue;
      if (terms_.landmass[region] != terms_.landmass[other])
        sum += way < sides_ ? terms_.strait : terms_.strait / 2;
      else if (way < sides_)
        sum += terms_.shores[region][way] + terms_.shores[other][(way + sides_ / 2) % sides_];
    }
    return sum;
  }

  bool is_enclosed(int cell, int filled = kEmpty) const {
    const int32_t* next = terms_.around[cell];
    return std::all_of(next, next + sides_, [&](int side) {
      return side != kEmpty && (side == filled || occupant_[side] != kEmpty);
    });
  }

  // How many more holes there are once this empty cell is filled.
  int holes_closed(int cell) const {
    int count = -int(is_enclosed(cell));
    for (int way = 0; way < sides_; ++way) {
      const int next = terms_.around[cell][way];
      count += next != kEmpty && occupant_[next] == kEmpty && is_enclosed(next, cell);
    }
    return count;
  }

  const Board& board_;
  const TileTerms terms_;
  const int sides_;
  std::vector<Point> at_;
  std::vector<int32_t> occupant_;
  double value_ = 0, pending_ = 0;
};

}  // namespace qapviz::swaps
