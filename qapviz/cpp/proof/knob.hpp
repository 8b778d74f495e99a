#pragma once
#include <cstdio>
#include <cstdlib>
inline double knob(const char* n, double d) {
  auto* e = getenv(n);
  return e ? atof(e) : d;
}
inline const bool TRACE = knob("TRACE", 0);
