// Stress, less the part that no layout changes. With D the dissimilarities and N the distances
// on the grid, it follows from two sums over the pairs: of w D N, and of w N^2.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "common/simd.hpp"
#include "swaps/board.hpp"

namespace qapviz::swaps {

struct StressTerms {
  Table<float> dissimilarities;  // with a zero diagonal
  Table<float> weights;          // with a zero diagonal; without data, all are 1
  double pitch;                  // 0 for whichever suits the layout best
};

class StressCost {
 public:
  StressCost(const Board& board, const StressTerms& terms, const Layout& layout)
      : board_(board), terms_(terms), zeros_(board.objects(), 0), ones_(board.objects(), 1) {
    for (auto& axis : axes_) axis.resize(board.objects());
    for (int object = 0; object < board.objects(); ++object) move(object, layout.place_of[object]);
    for (int cell = 0; cell < board.cells(); ++cell) flat_ = flat_ && board.positions[cell][2] == 0;
    for (int object = 0; object < board.objects(); ++object) {
      const float* here = board.position(layout.place_of[object]);
      const Sums own = flat_ ? sums_of<2>(object, here) : sums_of<3>(object, here);
      sums_ = sums_ + Sums{own.products / 2, own.squares / 2};
    }
  }

  double value() const { return value_of(sums_); }

  double change(const Swap& swap) {
    pending_ = sums_ + (flat_ ? shift<2>(swap) : shift<3>(swap));
    return value_of(pending_) - value();
  }

  // The swap must be the last one that `change` saw.
  void accept(const Swap& swap) {
    sums_ = pending_;
    move(swap.object, swap.to);
    if (swap.other != kEmpty) move(swap.other, swap.from);
  }

 private:
  struct Sums {
    double products = 0, squares = 0;
    Sums operator+(const Sums& more) const {
      return {products + more.products, squares + more.squares};
    }
  };

  double value_of(const Sums& sums) const {
    if (terms_.pitch > 0) return terms_.pitch * (terms_.pitch * sums.squares - 2 * sums.products);
    return sums.squares > 0 ? -sums.products * sums.products / sums.squares : 0;
  }

  void move(int object, int place) {
    for (int axis = 0; axis < 3; ++axis) axes_[axis][object] = board_.position(place)[axis];
  }

  const float* dissimilarities(int object) const {
    return object == kEmpty ? zeros_.data() : terms_.dissimilarities[object];
  }

  const float* weights(int object) const {
    if (object == kEmpty) return zeros_.data();
    return terms_.weights.data ? terms_.weights[object] : ones_.data();
  }

  template <int Dimensions>
  float squared_distance(int object, const float* point) const {
    float sum = (axes_[0][object] - point[0]) * (axes_[0][object] - point[0]);
    for (int axis = 1; axis < Dimensions; ++axis)
      sum += (axes_[axis][object] - point[axis]) * (axes_[axis][object] - point[axis]);
    return sum;
  }

  // Calls add(j, products, squares) for every object, in fixed lanes that the compiler vectorises.
  template <class Add>
  Sums over_objects(Add add) const {
    constexpr int kWidth = kLanes<float>;
    float products[kWidth] = {}, squares[kWidth] = {};
    const int count = board_.objects();
    int j = 0;
    for (; j + kWidth <= count; j += kWidth)
#pragma GCC unroll 1
      for (int lane = 0; lane < kWidth; ++lane) add(j + lane, products[lane], squares[lane]);
    float product = 0, square = 0;
    for (int lane = 0; lane < kWidth; ++lane) product += products[lane], square += squares[lane];
    for (; j < count; ++j) add(j, product, square);
    return {product, square};
  }

  template <int Dimensions>
  Sums sums_of(int object, const float* here) const {
    const float *d = dissimilarities(object), *w = weights(object);
    return over_objects([&](int j, float& products, float& squares) {
      const float square = squared_distance<Dimensions>(j, here);
      products += w[j] * d[j] * std::sqrt(square);
      squares += w[j] * square;
    });
  }

  template <int Dimensions>
  Sums shift(const Swap& swap) const {
    const float *from = board_.position(swap.from), *to = board_.position(swap.to);
    const float *d = dissimilarities(swap.object), *other_d = dissimilarities(swap.other);
    const float *w = weights(swap.object), *other_w = weights(swap.other);
    const double step = squared_distance<Dimensions>(swap.object, to);
    // The loops take each of the two to meet the other where it stood before; the last line of
    // each branch corrects that.
    if (!terms_.weights.data && swap.other != kEmpty) {
      const Sums sums = over_objects([&](int j, float& products, float&) {
        products += (d[j] - other_d[j]) * (std::sqrt(squared_distance<Dimensions>(j, to)) -
                                           std::sqrt(squared_distance<Dimensions>(j, from)));
      });
      return sums + Sums{2 * d[swap.other] * std::sqrt(step), 0};
    }
    const Sums sums = over_objects([&](int j, float& products, float& squares) {
      const float before = squared_distance<Dimensions>(j, from);
      const float after = squared_distance<Dimensions>(j, to);
      products += (w[j] * d[j] - other_w[j] * other_d[j]) * (std::sqrt(after) - std::sqrt(before));
      squares += (w[j] - other_w[j]) * (after - before);
    });
    const double mutual = 2 * other_w[swap.object];
    return sums +
           Sums{mutual * other_d[swap.object] * std::sqrt(step), (mutual - w[swap.object]) * step};
  }

  const Board& board_;
  const StressTerms& terms_;
  std::vector<float> zeros_, ones_;
  std::array<std::vector<float>, 3> axes_;  // where each object stands
  bool flat_ = true;
  Sums sums_, pending_;
};

}  // namespace qapviz::swaps
