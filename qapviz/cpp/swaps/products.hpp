// A cost made of products: with object i in cell k and object j in cell l, the pair costs the sum
// over t of A[t][i][j] * B[t][k][l]. Flows have this form, and so has stress less a constant.
#pragma once

#include <vector>

#include "common/simd.hpp"
#include "swaps/board.hpp"

namespace qapviz::swaps {

// In each term, A and B are both symmetric or both antisymmetric, and have zero diagonals.
struct Products {
  std::vector<Table<double>> among_objects, among_cells;  // A and B, for one or two terms
  Table<double> unary;                                    // objects x cells

  int terms() const { return int(among_objects.size()); }
  int objects() const { return unary.rows; }
  int cells() const { return unary.columns; }

  double cost(const int32_t* cell_of) const {
    double total = 0;
    for (int i = 0; i < objects(); ++i) {
      total += unary[i][cell_of[i]];
      for (int t = 0; t < terms(); ++t) {
        const double *a = among_objects[t][i], *b = among_cells[t][cell_of[i]];
        for (int j = 0; j < i; ++j) total += a[j] * b[cell_of[j]];
      }
    }
    return total;
  }
};

class ProductCost {
 public:
  ProductCost(const Board& board, const Products& products, const Layout& layout)
      : board_(board),
        products_(products),
        count_(board.objects()),
        zeros_(count_),
        to_objects_(size_t(products.terms()) * board.cells() * count_) {
    std::vector<int32_t> cells;
    for (int object = 0; object < count_; ++object) {
      cells.push_back(board.cell_of[layout.place_of[object]]);
      move(object, layout.place_of[object]);
    }
    value_ = products.cost(cells.data());
  }

  double value() const { return value_; }

  double change(const Swap& swap) {
    const int k = board_.cell_of[swap.from], l = board_.cell_of[swap.to];
    const bool alone = swap.other == kEmpty;
    pending_ = products_.unary[swap.object][l] - products_.unary[swap.object][k];
    if (!alone) pending_ += products_.unary[swap.other][k] - products_.unary[swap.other][l];
    for (int t = 0; t < products_.terms(); ++t) {
      const double* a = products_.among_objects[t][swap.object];
      const double* other = alone ? zeros_.data() : products_.among_objects[t][swap.other];
      const double *from = to_objects(t, k), *to = to_objects(t, l);
      Vec<double> lanes{};
      int j = 0;
      for (; j + kLanes<double> <= count_; j += kLanes<double>)
        lanes += (load(a + j) - load(other + j)) * (load(to + j) - load(from + j));
      for (; j < count_; ++j) pending_ += (a[j] - other[j]) * (to[j] - from[j]);
      pending_ += sum(lanes);
      // The sum takes each of the two to meet the other where it stood before.
      const Table<double>& b = products_.among_cells[t];
      if (!alone) pending_ += a[swap.other] * (b[k][l] + b[l][k]);
    }
    return pending_;
  }

  // The swap must be the last one that `change` saw.
  void accept(const Swap& swap) {
    value_ += pending_;
    move(swap.object, swap.to);
    if (swap.other != kEmpty) move(swap.other, swap.from);
  }

 private:
  // B from this cell to the cell of each object.
  double* to_objects(int t, int cell) {
    return &to_objects_[(size_t(t) * board_.cells() + cell) * count_];
  }

  void move(int object, int place) {
    for (int t = 0; t < products_.terms(); ++t)
      for (int cell = 0; cell < board_.cells(); ++cell)
        to_objects(t, cell)[object] = products_.among_cells[t][cell][board_.cell_of[place]];
  }

  const Board& board_;
  const Products& products_;
  const int count_;
  std::vector<double> zeros_, to_objects_;
  double value_ = 0, pending_ = 0;
};

}  // namespace qapviz::swaps
