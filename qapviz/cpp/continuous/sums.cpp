#include "continuous/sums.hpp"

#include "common/dispatch.hpp"
#include "common/simd.hpp"

namespace qapviz {

std::array<double, 3> stress_sums(Block given, Block weights, const Map& rows, const Map& columns) {
  return with_dimensions(rows.dimensions, [&](auto q) {
    return vectorised([&] {
      std::array<double, 3> totals{};
      for (int i = 0; i < rows.count; ++i) {
        const double* d = given.values + i * given.stride;
        const double* w = weights.values ? weights.values + i * weights.stride : nullptr;
        Vec<double> sums[3] = {};
        const auto add = [&](int j, auto read, const Vec<double>& unit) {
          Vec<double> square{};
          for (int axis = 0; axis < q; ++axis) {
            const auto apart = rows.at(axis, i) - read(&columns.values[axis * columns.count + j]);
            square += apart * apart;
          }
          const Vec<double> weight = w ? read(w + j) : unit, target = read(d + j);
          const Vec<double> error = target - root(square);
          sums[0] += weight * error * error;
          sums[1] += weight * target * target;
          sums[2] += weight * square;
        };
        int j = 0;
        for (; j + 4 <= columns.count; j += 4)
          add(j, [](const double* from) { return load(from); }, Vec<double>{1, 1, 1, 1});
        for (; j < columns.count; ++j)
          add(j, [](const double* from) { return Vec<double>{*from}; }, Vec<double>{1});
        for (int k = 0; k < 3; ++k) totals[k] += sum(sums[k]);
      }
      return totals;
    });
  });
}

}  // namespace qapviz
