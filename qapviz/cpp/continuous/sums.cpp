#include "continuous/sums.hpp"

#include "common/dispatch.hpp"
#include "common/simd.hpp"

namespace qapviz {

namespace {

using Four = Vec<double>;

// Calls add(weight, target, apart, square) on row i, four columns at a time; spare lanes weigh 0.
template <int kQ, class Add>
void along_row(int i, Block given, Block weights, const Map& rows, const Map& columns, Add add) {
  const double* d = given.values + i * given.stride;
  const double* w = weights.values ? weights.values + i * weights.stride : nullptr;
  const int axes = kQ ? kQ : rows.dimensions;
  const auto visit = [&](int j, auto read, const Four& unit) {
    Four apart[kQ ? kQ : kMostDimensions], square{};
    for (int axis = 0; axis < axes; ++axis) {
      apart[axis] = rows.at(axis, i) - read(&columns.values[size_t(axis) * columns.count + j]);
      square += apart[axis] * apart[axis];
    }
    add(w ? read(w + j) : unit, read(d + j), apart, square);
  };
  int j = 0;
  for (; j + 4 <= columns.count; j += 4)
    visit(j, [](const double* from) { return load(from); }, Four{1, 1, 1, 1});
  for (; j < columns.count; ++j) visit(j, [](const double* from) { return Four{*from}; }, Four{1});
}

}  // namespace

std::array<double, 3> stress_sums(Block given, Block weights, const Map& rows, const Map& columns) {
  return with_any_dimensions(rows.dimensions, [&](auto q) {
    return vectorised([&] {
      Four errors{}, targets{}, squares{};
      for (int i = 0; i < rows.count; ++i)
        along_row<q>(i, given, weights, rows, columns,
                     [&](const Four& weight, const Four& target, const Four*, const Four& square) {
                       const Four error = target - root(square);
                       errors += weight * error * error;
                       targets += weight * target * target;
                       squares += weight * square;
                     });
      return std::array<double, 3>{sum(errors), sum(targets), sum(squares)};
    });
  });
}

Map pulls(Block given, Block weights, const Map& rows, const Map& columns) {
  Map steps = rows;
  with_any_dimensions(rows.dimensions, [&](auto q) {
    vectorised([&] {
      const int axes = q ? q : rows.dimensions;
      for (int i = 0; i < rows.count; ++i) {
        Four total{}, pull[q ? q : kMostDimensions] = {};
        along_row<q>(
            i, given, weights, rows, columns,
            [&](const Four& weight, const Four& target, const Four* apart, const Four& square) {
              const Four drawn = root(square);
              const Four force = drawn > 0 ? weight * (target / drawn - 1) : Four{};
              for (int axis = 0; axis < axes; ++axis) pull[axis] += force * apart[axis];
              total += weight;
            });
        for (int axis = 0; axis < axes; ++axis)
          steps.at(axis, i) = sum(total) > 0 ? sum(pull[axis]) / sum(total) : 0;
      }
    });
  });
  return steps;
}

}  // namespace qapviz
