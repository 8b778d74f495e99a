// Eight floats or four doubles at once, in whichever instructions the caller is compiled for.
#pragma once

#include <cmath>
#include <cstring>

namespace qapviz {

template <class Real>
struct alignas(32) Pack {
  typedef Real Vector __attribute__((vector_size(32)));
  Vector lanes{};
};

template <class Real>
using Vec = typename Pack<Real>::Vector;

template <class Real>
constexpr int kLanes = 32 / sizeof(Real);

template <class Real>
inline Vec<Real> load(const Real* from) {
  Vec<Real> lanes;
  std::memcpy(&lanes, from, sizeof lanes);
  return lanes;
}

template <class Real>
inline void store(Real* to, const Vec<Real>& lanes) {
  std::memcpy(to, &lanes, sizeof lanes);
}

template <class Vector>
inline Vector root(Vector squares) {
  for (size_t lane = 0; lane < sizeof squares / sizeof squares[0]; ++lane)
    squares[lane] = std::sqrt(squares[lane]);
  return squares;
}

template <class Vector>
inline auto sum(const Vector& v) {
  if constexpr (sizeof v / sizeof v[0] == 4)
    return (v[0] + v[2]) + (v[1] + v[3]);
  else
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

// The sum of term(j) over j < count, in independent lanes so that it vectorises.
template <class Real, class Term>
inline double sum_over(int count, Term term) {
  constexpr int kWidth = 2 * kLanes<Real>;
  Real partial[kWidth] = {};
  int j = 0;
  for (; j + kWidth <= count; j += kWidth)
    for (int lane = 0; lane < kWidth; ++lane) partial[lane] += term(j + lane);
  double total = 0;
  for (; j < count; ++j) total += term(j);
  for (Real part : partial) total += part;
  return total;
}

}  // namespace qapviz
