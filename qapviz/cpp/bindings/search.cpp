#include "search/search.hpp"

#include <nanobind/stl/array.h>
#include <nanobind/stl/function.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include <chrono>
#include <cmath>

#include "bindings/pairs.hpp"

namespace qapviz {
namespace {

using namespace nb::literals;

void write(const Placement& cells, const Grid& grid, int64_t* numbers) {
  for (const Cell& cell : cells) *numbers++ = grid.number(cell);
}

Placement read(const Search& search, const int64_t* numbers) {
  Placement cells(search.objects());
  for (Cell& cell : cells) {
    require(search.finest().contains(cell = search.finest().cell(*numbers++)), "no such cell");
  }
  return cells;
}

// Starts that never began have an infinite objective.
nb::tuple starts(const Search& search, uint64_t seed, int64_t first, size_t count, int threads,
                 const Watch& watch) {
  const size_t objects = search.objects(), levels = search.levels();
  std::vector<int64_t> numbers(count * levels * objects);
  std::vector<double> objectives(count, INFINITY), seconds(count * levels);
  const auto began = std::chrono::steady_clock::now();
  const auto one_start = [&](int64_t index, int, const Stop& stop) {
    Random random(seed, first + index);
    const auto reached = [&](int level, const Placement& cells) {
      write(cells, search.grid(level), &numbers[(index * levels + level) * objects]);
      seconds[index * levels + level] =
          std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
    };
    objectives[index] = search.objective(search.start(random, stop, reached));
  };
  without_gil([&] { for_each_task(count, threads, one_start, watch); });
  return nb::make_tuple(to_numpy(std::move(numbers), {count, levels, objects}),
                        to_numpy(std::move(objectives), {count}),
                        to_numpy(std::move(seconds), {count, levels}));
}

// Applies change(index, cells, stop) to each member, and gives the new ones with their objectives.
template <class Change>
nb::tuple changed(const Search& search, Input<int64_t, 2> members, int threads, const Watch& watch,
                  Change change) {
  const size_t count = members.shape(0), objects = search.objects();
  require(members.shape(1) == objects, "a member needs a cell for each object");
  std::vector<int64_t> numbers(members.data(), members.data() + members.size());
  std::vector<double> objectives(count, INFINITY);
  const auto one_member = [&](int64_t index, int, const Stop& stop) {
    Placement cells = read(search, &numbers[index * objects]);
    change(index, cells, stop);
    write(cells, search.finest(), &numbers[index * objects]);
    objectives[index] = search.objective(cells);
  };
  without_gil([&] { for_each_task(count, threads, one_member, watch); });
  return nb::make_tuple(to_numpy(std::move(numbers), {count, objects}),
                        to_numpy(std::move(objectives), {count}));
}

nb::tuple improve(const Search& search, Input<int64_t, 2> members, int crowded, uint64_t seed,
                  int threads, const Watch& watch) {
  return changed(search, members, threads, watch,
                 [&](int64_t index, Placement& cells, const Stop& stop) {
                   Random random(seed, index);
                   search.improve(cells, crowded, random, stop);
                 });
}

nb::tuple cross(const Search& search, Input<int64_t, 1> best, Input<int64_t, 2> others, int threads,
                const Watch& watch) {
  require(best.size() == size_t(search.objects()), "a parent needs a cell for each object");
  const Placement parent = read(search, best.data());
  return changed(search, others, threads, watch, [&](int64_t, Placement& cells, const Stop&) {
    cells = search.cross(parent, cells);
  });
}

}  // namespace

void bind_search(nb::module_& module) {
  using Held = HeldPairs<float>;
  bind_pairs<float>(module, "Pairs");
  nb::enum_<Reach>(module, "Reach")
      .value("ALL", Reach::kAll)
      .value("SIBLINGS", Reach::kSiblings)
      .value("NEIGHBOURS", Reach::kNeighbours);
  nb::class_<Search>(module, "Search")
      .def(
          "__init__",
          [](Search* self, const Held& pairs, const Held& capped,
             const std::vector<std::pair<Cell, double>>& levels, Reach reach) {
            std::vector<Grid> grids;
            for (const auto& [shape, pitch] : levels) grids.push_back({shape, pitch});
            new (self) Search(pairs.view, capped.view, grids, reach);
          },
          "pairs"_a, "capped"_a, "levels"_a, "reach"_a, nb::keep_alive<1, 2>(),
          nb::keep_alive<1, 3>())
      .def("starts", starts, "seed"_a, "first"_a, "count"_a, "threads"_a, "watch"_a)
      .def("improve", improve, "members"_a, "crowded"_a, "seed"_a, "threads"_a, "watch"_a)
      .def("cross", cross, "best"_a, "others"_a, "threads"_a, "watch"_a);
}

}  // namespace qapviz

NB_MODULE(search, module) { qapviz::bind_search(module); }
