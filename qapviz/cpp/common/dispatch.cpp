#include "common/dispatch.hpp"

#include <cstdlib>
#include <string_view>

namespace qapviz {

bool use_avx2() {
#ifdef QAPVIZ_X86
  static const bool usable = [] {
    const char* asked = std::getenv("QAPVIZ_SIMD");
    return !(asked && std::string_view(asked) == "portable") && __builtin_cpu_supports("avx2") &&
           __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2");
  }();
  return usable;
#else
  return false;
#endif
}

}  // namespace qapviz
