// The groups are the lines of an affine plane. With the objects written in rows of q columns, for
// a prime q, the objects on "column = slope * row + intercept" modulo q are a group, and so are
// those of the rows that agree modulo q. Two objects then share one group, unless they are the
// same point of the plane, when they share q + 1. Each object is in q + 1 groups.
#include "proof/packing.hpp"

#include "proof/prover.hpp"

namespace qapviz::proof {
namespace {

bool is_prime(int number) {
  for (int factor = 2; factor * factor <= number; ++factor)
    if (number % factor == 0) return false;
  return true;
}

}  // namespace

Packing::Packing(const Instance& instance, int threads, Meter& meter)
    : instance_(instance), threads_(threads), meter_(meter) {
  begin_pass(instance.size() < 60 ? 4 : 7);
}

void Packing::begin_pass(double group_size) {
  columns_ = int(instance_.size() / group_size);
  while (!is_prime(columns_)) --columns_;
  if (columns_ < 2) columns_ = 0;
  // Rows are left out where they would be far larger than the other groups.
  const bool with_rows = columns_ * columns_ < 1.3 * instance_.size();
  groups_ = int64_t(columns_) * (columns_ + with_rows);
  done_ = 0;
  total_ = 0;
}

void Packing::advance(Doll& whole, double work) {
  for (credit_ += work; credit_ > 0 && columns_;) {
    const int64_t before = meter_.work();
    total_ += group_optimum(group(done_), whole) / (columns_ + 1);
    whole.raise_bound(total_);
    if (++done_ == groups_) begin_pass(1.3 * instance_.size() / columns_);
    credit_ -= meter_.work() - before;
  }
}

Objects Packing::group(int64_t index) const {
  const int q = columns_, slope = int(index / q), intercept = int(index % q);
  Objects objects;
  for (int object = 0; object < instance_.size(); ++object) {
    const int row = object / q % q, column = object % q;
    if (slope == q ? row == intercept : column == (slope * row + intercept) % q)
      objects.push_back(object);
  }
  meter_.charge(5 * instance_.size() + 1000);
  return objects;
}

// With unary costs in full, and so with q + 1 times its share of each pair.
double Packing::group_optimum(const Objects& objects, const Doll& whole) {
  if (objects.empty()) return 0;
  const Instance part = instance_.among(objects, [&](int a, int b) {
    const bool same_point = (objects[a] - objects[b]) % (columns_ * columns_) == 0;
    return instance_.weight(objects[a], objects[b]) * (same_point ? 1 : columns_ + 1);
  });
  Cells start;
  for (int object : objects) start.push_back(whole.cells[object]);
  Prover prover(part, threads_, meter_);
  prover.start_from(start);
  prover.prove();
  return prover.whole().bound;
}

}  // namespace qapviz::proof
