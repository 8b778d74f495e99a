#include <nanobind/nanobind.h>

#include "common/dispatch.hpp"

NB_MODULE(processor, module) {
  module.def("instruction_set", [] { return qapviz::use_avx2() ? "avx2" : "portable"; });
}
