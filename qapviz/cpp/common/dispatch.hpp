// Vector instructions, chosen at run time.
#pragma once

namespace qapviz {

// Whether the processor has AVX2 and the environment does not say QAPVIZ_SIMD=portable.
bool use_avx2();

#if defined(__x86_64__)
#define QAPVIZ_X86 1
#define QAPVIZ_AVX2 __attribute__((target("avx2,fma,bmi,bmi2,popcnt")))

template <class Work>
QAPVIZ_AVX2 __attribute__((flatten)) auto run_avx2(Work&& work) {
  return work();
}
#endif

// Compiles `work`, with all that it calls inlined, once for each instruction set, and runs the
// best. Inlining stops at recursion and at other source files.
template <class Work>
auto vectorised(Work&& work) {
#ifdef QAPVIZ_X86
  if (use_avx2()) return run_avx2(work);
#endif
  return work();
}

}  // namespace qapviz
