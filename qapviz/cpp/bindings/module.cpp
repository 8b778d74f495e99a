#include <nanobind/nanobind.h>

#include "common/dispatch.hpp"

namespace qapviz {
void bind_search(nanobind::module_&);
void bind_continuous(nanobind::module_&);
void bind_proof(nanobind::module_&);
void bind_reduction(nanobind::module_&);
void bind_tiles(nanobind::module_&);
void bind_text(nanobind::module_&);
}  // namespace qapviz

NB_MODULE(_core, module) {
  using namespace qapviz;
  module.def("instruction_set", [] { return use_avx2() ? "avx2" : "portable"; });
  bind_search(module);
  bind_continuous(module);
  bind_proof(module);
  bind_reduction(module);
  bind_tiles(module);
  bind_text(module);
}
