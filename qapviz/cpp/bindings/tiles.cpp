#include <nanobind/stl/function.h>
#include <nanobind/stl/optional.h>

#include <optional>

#include "bindings/arrays.hpp"
#include "tiles/annealing.hpp"

namespace qapviz {
namespace {

using namespace nb::literals;
using namespace tiles;

template <class T>
Table<T> table(const Input<T, 2>& array) {
  return {array.data(), int(array.shape(0)), int(array.shape(1))};
}

// Keeps alive the arrays that a Board points into.
struct BoardArrays {
  Input<float, 2> dissimilarities, positions;
  Input<int32_t, 1> first, cell_of;
  int open_places;
  Input<int32_t, 2> nearby, similar;

  Board board() const {
    return {table(dissimilarities), table(positions), first.data(), cell_of.data(), open_places,
            table(nearby),          table(similar)};
  }
};

struct StressArrays {
  std::optional<Input<float, 2>> weights;
  double pitch;

  StressTerms terms() const { return {weights ? table(*weights) : Table<float>{}, pitch}; }
};

struct LinkArrays {
  Input<int32_t, 1> first, cell;
  Input<float, 1> strength;

  Links terms() const { return {first.data(), cell.data(), strength.data()}; }
};

template <class Arrays>
void bind_annealing(nb::module_& module) {
  module.def(
      "anneal_tiles",
      [](const BoardArrays& board, const Arrays& cost, Input<int32_t, 2> starts,
         Input<double, 1> heat, double chill, int sweeps, uint64_t seed, int threads,
         const Watch& watch) {
        require(
            starts.shape(1) == board.dissimilarities.shape(0) && heat.shape(0) == starts.shape(0),
            "each start needs a place for every object, and a heat");
        Annealed annealed = without_gil([&] {
          return anneal(board.board(), cost.terms(), table(starts),
                        {heat.data(), chill, sweeps, seed, threads}, watch);
        });
        return nb::make_tuple(
            to_numpy(std::move(annealed.layouts), {starts.shape(0), starts.shape(1)}),
            to_numpy(std::move(annealed.costs), {starts.shape(0)}));
      },
      "board"_a, "cost"_a, "starts"_a, "heat"_a, "chill"_a, "sweeps"_a, "seed"_a, "threads"_a,
      "watch"_a);
}

}  // namespace

void bind_tiles(nb::module_& module) {
  nb::class_<BoardArrays>(module, "TileBoard")
      .def(nb::init<Input<float, 2>, Input<float, 2>, Input<int32_t, 1>, Input<int32_t, 1>, int,
                    Input<int32_t, 2>, Input<int32_t, 2>>(),
           "dissimilarities"_a, "positions"_a, "first"_a, "cell_of"_a, "open_places"_a, "nearby"_a,
           "similar"_a);
  nb::class_<StressArrays>(module, "TileStress")
      .def(nb::init<std::optional<Input<float, 2>>, double>(), "weights"_a.none(), "pitch"_a);
  nb::class_<LinkArrays>(module, "TileLinks")
      .def(nb::init<Input<int32_t, 1>, Input<int32_t, 1>, Input<float, 1>>(), "first"_a, "cell"_a,
           "strength"_a);
  bind_annealing<StressArrays>(module);
  bind_annealing<LinkArrays>(module);
}

}  // namespace qapviz

NB_MODULE(tiles, module) { qapviz::bind_tiles(module); }
