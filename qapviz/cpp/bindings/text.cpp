#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <stdexcept>

#include "arrays.hpp"
#include "text/cells.hpp"

namespace qapviz {
namespace {

using namespace nb::literals;
using Starts = Input<int64_t, 1>;
template <class T>
using Cells = nb::ndarray<T, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

Delimited delimited(const nb::bytes& data, char separator) {
  return {{data.c_str(), data.size()}, separator};
}

// Calls visit(row, start) for each row, without the GIL.
template <class Visit>
void for_each_row(Delimited table, const Starts& starts, Visit visit) {
  nb::gil_scoped_release released;
  for (size_t row = 0; row < starts.size(); ++row) {
    if (size_t(starts(row)) > table.text.size()) throw std::out_of_range("no row starts there");
    visit(row, starts(row));
  }
}

Output<int64_t> measure(const nb::bytes& data, char separator) {
  const Delimited table = delimited(data, separator);
  auto rows = without_gil([&] { return measure_rows(table); });
  const size_t count = rows.size() / 4;
  return to_numpy(std::move(rows), {count, 4});
}

// Fills the caller's arrays: NumPy gets large ones from the system much faster than a vector does.
std::vector<std::string> read_cells(const nb::bytes& data, char separator, const Starts& starts,
                                    const Cells<double>& values, const Cells<uint8_t>& kinds) {
  const size_t width = values.shape(1);
  require(values.shape(0) == starts.size() && kinds.size() == values.size(),
          "values and kinds need a row for each start");
  const Delimited table = delimited(data, separator);
  Words words;
  for_each_row(table, starts, [&](size_t row, int64_t start) {
    auto* row_kinds = reinterpret_cast<Kind*>(kinds.data() + row * width);
    read_row(table, start, width, values.data() + row * width, row_kinds, words);
  });
  return words.all();
}

nb::tuple spell_cells(const nb::bytes& data, char separator, const Starts& starts, size_t first,
                      size_t count) {
  const Delimited table = delimited(data, separator);
  std::vector<int64_t> numbers(starts.size() * count);
  Words words;
  for_each_row(table, starts, [&](size_t row, int64_t start) {
    spell_row(table, start, first, count, numbers.data() + row * count, words);
  });
  return nb::make_tuple(to_numpy(std::move(numbers), {starts.size() * count}), words.all());
}

}  // namespace

void bind_text(nb::module_& module) {
  module.def("measure_rows", measure, "data"_a, "separator"_a);
  module.def("read_cells", read_cells, "data"_a, "separator"_a, "starts"_a, "values"_a.noconvert(),
             "kinds"_a.noconvert());
  module.def("spell_cells", spell_cells, "data"_a, "separator"_a, "starts"_a, "first"_a, "count"_a);
}

}  // namespace qapviz

NB_MODULE(text, module) { qapviz::bind_text(module); }
