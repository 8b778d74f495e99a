// A lower bound for instances that are far from proved. The pairs are shared out among small
// groups of objects, and the groups' optima add up to no more than the whole's.
#pragma once

#include "proof/dolls.hpp"

namespace qapviz::proof {

class Packing {
 public:
  Packing(const Instance& instance, int threads, Meter& meter);

  // Proves more groups, for about this much work, and raises the whole doll's bound. Each
  // finished pass over the pairs is followed by one with larger groups.
  void advance(Doll& whole, double work);

 private:
  Objects group(int64_t index) const;
  double group_optimum(const Objects& objects, const Doll& whole);
  void begin_pass(double group_size);

  const Instance& instance_;
  int threads_;
  Meter& meter_;
  int columns_ = 0;  // a prime; 0 when no pass is left
  int64_t groups_ = 0, done_ = 0;
  double total_ = 0, credit_ = 0;
};

}  // namespace qapviz::proof
