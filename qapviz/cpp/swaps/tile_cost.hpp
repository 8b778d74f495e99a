// The cost of a tile map of regions, as problem/geography.py defines it, less a constant.
// Every cell is one place.
#pragma once

#include <algorithm>
#include <cmath>

#include "common/simd.hpp"
#include "swaps/board.hpp"

namespace qapviz::swaps {

constexpr int kPartnerGroup = kLanes<float>;

// A symmetric list of pairs, by regions, each padded to whole groups. The rows of `terms` are the
// weight and the true direction, east and north, from the partner; padding has 0 in all three.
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
    float change = moving(one, point(from), point(to)) - standing(one, from);
    occupant_[from] = kEmpty;
    if (other == kEmpty) {
      change += standing(one, to) + terms_.hole * (holes_closed(to) - holes_closed(from));
    } else {
      at_[one] = point(to);
      change += moving(other, point(to), point(from));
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
  using Floats = Vec<float>;

  struct Point {
    float x, y;
  };

  Point point(int cell) const { return {board_.positions[cell][0], board_.positions[cell][1]}; }

  // The sum of term(x, y, weight, east, north) over a region's partners, eight at a time.
  template <class Term>
  float over(const Partners& list, int region, Term term) const {
    Floats total{};
    for (int k = list.first[region]; k < list.first[region + 1]; k += kPartnerGroup) {
      const auto at = [&](int lane) { return at_[list.partner[k + lane]]; };
      const Floats x{at(0).x, at(1).x, at(2).x, at(3).x, at(4).x, at(5).x, at(6).x, at(7).x};
      const Floats y{at(0).y, at(1).y, at(2).y, at(3).y, at(4).y, at(5).y, at(6).y, at(7).y};
      total +=
          term(x, y, load(list.terms[0] + k), load(list.terms[1] + k), load(list.terms[2] + k));
    }
    return sum(total);
  }

  Floats border(Floats dx, Floats dy, Floats weight, Floats east, Floats north) const {
    const Floats none{}, length = root(dx * dx + dy * dy + 1e-12f);
    const Floats apart = length < terms_.farthest ? length : none + terms_.farthest;
    const Floats touching = length > 1.1f ? none + terms_.corner : none;
    return weight * (length > 1.5f ? terms_.parted + terms_.stretch * apart : touching) -
           terms_.bearing * (dx * east + dy * north) / length;
  }

  // A pair with a negative weight has no direction, and pays for touching instead.
  static Floats reversal(Floats dx, Floats dy, Floats weight, Floats east, Floats north) {
    const Floats touching = ((weight < 0) & (dx * dx + dy * dy < 2.25f)) ? -weight : Floats{};
    return ((dx * east < 0) | (dy * north < 0)) ? weight : touching;
  }

  float pairs(int region, Point here) const {
    return over(terms_.borders, region,
                [&](Floats x, Floats y, auto... terms) {
                  return border(here.x - x, here.y - y, terms...);
                }) +
           over(terms_.orders, region, [&](Floats x, Floats y, auto... terms) {
             return reversal(here.x - x, here.y - y, terms...);
           });
  }

  // The same as the difference of two calls of `pairs`, with each partner fetched once.
  float moving(int region, Point from, Point to) const {
    return over(terms_.borders, region,
                [&](Floats x, Floats y, auto... terms) {
                  return border(to.x - x, to.y - y, terms...) -
                         border(from.x - x, from.y - y, terms...);
                }) +
           over(terms_.orders, region, [&](Floats x, Floats y, auto... terms) {
             return reversal(to.x - x, to.y - y, terms...) -
                    reversal(from.x - x, from.y - y, terms...);
           });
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
