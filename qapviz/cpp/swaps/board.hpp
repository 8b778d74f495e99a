// Objects and the places that they may take. A cell has one or more places, and a place holds one
// object, unless the places are shared.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

namespace qapviz::swaps {

constexpr int kEmpty = -1;

// A row-major matrix that someone else owns.
template <class T>
struct Table {
  const T* data = nullptr;
  int rows = 0, columns = 0;

  const T* operator[](int row) const { return data + size_t(row) * columns; }
};

struct Board {
  Table<float> positions;  // cells x 3
  const int32_t* first;    // cell c has the places from first[c] up to first[c + 1]
  const int32_t* cell_of;  // for each place
  int open_places;         // the places after these belong to pinned objects
  bool shared;             // whether a place holds any number of objects
  Table<int32_t> nearby;   // for each cell, open cells, nearest first
  int adjacent;            // how many of those are the cell itself or touch it
  Table<int32_t> similar;  // for each object, those most like it

  int objects() const { return similar.rows; }
  int cells() const { return positions.rows; }
  int places() const { return first[cells()]; }
  const float* position(int place) const { return positions[cell_of[place]]; }
};

// `object` goes from one place to another, and `other`, which may be kEmpty, goes the other way.
struct Swap {
  int object, other, from, to;
};

struct Layout {
  std::vector<int32_t> place_of, occupant;  // a shared place always counts as empty
  bool shared;

  Layout(const Board& board, const int32_t* places)
      : place_of(places, places + board.objects()),
        occupant(board.places(), kEmpty),
        shared(board.shared) {
    if (shared) return;
    for (int object = 0; object < board.objects(); ++object) occupant[places[object]] = object;
  }

  void apply(const Swap& swap) {
    if (!shared) occupant[swap.to] = swap.object, occupant[swap.from] = swap.other;
    place_of[swap.object] = swap.to;
    if (swap.other != kEmpty) place_of[swap.other] = swap.from;
  }
};

// A layout for each start, none worse than it.
struct Found {
  explicit Found(Table<int32_t> starts)
      : layouts(starts[0], starts[starts.rows]),
        costs(starts.rows, std::numeric_limits<double>::infinity()) {}

  std::vector<int32_t> layouts;
  std::vector<double> costs;  // infinite for a start that was stopped before it began
};

}  // namespace qapviz::swaps
