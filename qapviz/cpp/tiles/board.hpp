// Objects and the places that they may take. A place holds one object; a cell has one or more.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace qapviz::tiles {

constexpr int kEmpty = -1;

// A row-major matrix that someone else owns.
template <class T>
struct Table {
  const T* data = nullptr;
  int rows = 0, columns = 0;

  const T* operator[](int row) const { return data + size_t(row) * columns; }
};

struct Board {
  Table<float> dissimilarities;  // objects x objects, with a zero diagonal
  Table<float> positions;        // cells x 3
  const int32_t* first;          // cell c has the places from first[c] up to first[c + 1]
  const int32_t* cell_of;        // for each place
  int open_places;               // the places after these belong to pinned objects
  Table<int32_t> nearby;         // for each cell, open cells, nearest first
  Table<int32_t> similar;        // for each object, those most like it

  int objects() const { return dissimilarities.rows; }
  int cells() const { return positions.rows; }
  int places() const { return first[cells()]; }
  const float* position(int place) const { return positions[cell_of[place]]; }
};

// `object` goes from one place to another, and `other`, which may be kEmpty, goes the other way.
struct Swap {
  int object, other, from, to;
};

struct Layout {
  std::vector<int32_t> place_of, occupant;

  Layout(const Board& board, const int32_t* places)
      : place_of(places, places + board.objects()), occupant(board.places(), kEmpty) {
    for (int object = 0; object < board.objects(); ++object) occupant[places[object]] = object;
  }

  void apply(const Swap& swap) {
    occupant[swap.to] = swap.object;
    occupant[swap.from] = swap.other;
    place_of[swap.object] = swap.to;
    if (swap.other != kEmpty) place_of[swap.other] = swap.from;
  }
};

}  // namespace qapviz::tiles
