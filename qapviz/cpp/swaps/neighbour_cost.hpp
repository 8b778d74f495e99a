// The dissimilarities of objects that stand close, each times the strength of the link between
// their cells. Every place must be taken.
#pragma once

#include "swaps/board.hpp"

namespace qapviz::swaps {

struct Links {
  Table<float> dissimilarities;
  // A symmetric sparse matrix over the cells, by rows.
  const int32_t *first, *cell;
  const float* strength;
};

class NeighbourCost {
 public:
  NeighbourCost(const Board& board, const Links& links, const Layout& layout)
      : board_(board),
        links_(links),
        occupant_(layout.occupant.data()),
        single_(board.places() == board.cells()) {
    for (int place = 0; place < board.places(); ++place) {
      const float* d = links.dissimilarities[occupant_[place]];
      value_ += around(place, place, [&](int object) { return d[object]; }) / 2;
    }
  }

  double value() const { return value_; }

  double change(const Swap& swap) {
    const float *d = links_.dissimilarities[swap.object], *e = links_.dissimilarities[swap.other];
    const auto rise = [&](int object) { return d[object] - e[object]; };
    return pending_ = around(swap.to, swap.from, rise) - around(swap.from, swap.to, rise);
  }

  // The swap must be the last one that `change` saw.
  void accept(const Swap&) { value_ += pending_; }

 private:
  // The sum of strength * term(occupant) over the places linked to `place`, without `skipped`.
  template <class Term>
  float around(int place, int skipped, Term term) const {
    const int cell = board_.cell_of[place];
    float sum = 0;
    if (single_) {
      for (int link = links_.first[cell]; link < links_.first[cell + 1]; ++link) {
        const int linked = links_.cell[link];
        if (linked != skipped) sum += links_.strength[link] * term(occupant_[linked]);
      }
      return sum;
    }
    for (int link = links_.first[cell]; link < links_.first[cell + 1]; ++link) {
      const int linked = links_.cell[link];
      float part = 0;
      for (int other = board_.first[linked]; other < board_.first[linked + 1]; ++other)
        if (other != place && other != skipped) part += term(occupant_[other]);
      sum += links_.strength[link] * part;
    }
    return sum;
  }

  const Board& board_;
  const Links& links_;
  const int32_t* occupant_;
  bool single_;  // every cell is one place, and so has no link to itself
  double value_ = 0, pending_ = 0;
};

}  // namespace qapviz::swaps
