#include <nanobind/nanobind.h>

#include "common/dispatch.hpp"

namespace qapviz {
__attribute__((weak)) void bind_search(nanobind::module_&);
__attribute__((weak)) void bind_continuous(nanobind::module_&);
__attribute__((weak)) void bind_proof(nanobind::module_&);
__attribute__((weak)) void bind_reduction(nanobind::module_&);
__attribute__((weak)) void bind_tiles(nanobind::module_&);
__attribute__((weak)) void bind_text(nanobind::module_&);
}  // namespace qapviz

NB_MODULE(_core, module) {
  using namespace qapviz;
  module.def("instruction_set", [] { return use_avx2() ? "avx2" : "portable"; });
  for (auto bind :
       {bind_search, bind_continuous, bind_proof, bind_reduction, bind_tiles, bind_text})
    if (bind) bind(module);
}
