#include "text/cells.hpp"

#include <charconv>
#include <clocale>
#include <cmath>
#include <cstdlib>
#ifdef __APPLE__
#include <xlocale.h>
#endif

#include "text/cursor.hpp"

namespace qapviz {
namespace {

constexpr int kExactDigits = 15;  // a double holds every whole number of this length
constexpr double kPowersOfTen[kExactDigits + 1] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                   1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};

bool is_digit(char c) { return c >= '0' && c <= '9'; }

// Correctly rounded. libc++ has no from_chars for doubles; strtod_l ignores the user's locale.
bool convert_long(std::string_view number, double& value) {
#ifdef __cpp_lib_to_chars
  const char* end = number.data() + number.size();
  const auto [stop, error] = std::from_chars(number.data(), end, value);
  return error == std::errc() && stop == end;
#else
  if (number.find_first_not_of("0123456789.eE+-") != number.npos) return false;
  static const locale_t plain = newlocale(LC_ALL_MASK, "C", nullptr);
  const std::string text(number);
  char* stop = nullptr;
  value = strtod_l(text.c_str(), &stop, plain);
  return stop == text.c_str() + text.size() && std::isfinite(value);
#endif
}

// Reads a number with at most one mark. Rarer spellings count as text here.
Kind read_number(std::string_view cell, double& value) {
  const bool negative = cell.front() == '-';
  if (negative || cell.front() == '+') cell.remove_prefix(1);
  size_t at = 0;
  uint64_t digits = 0;
  const auto take_digits = [&] {
    const size_t first = at;
    for (; at < cell.size() && is_digit(cell[at]); ++at) digits = digits * 10 + (cell[at] - '0');
    return at - first;
  };
  const size_t before = take_digits();
  const char mark = at < cell.size() && (cell[at] == '.' || cell[at] == ',') ? cell[at++] : 0;
  const size_t after = take_digits();
  if (before + after == 0) return Kind::text;

  const bool has_exponent = at < cell.size();
  if (!has_exponent && before + after <= kExactDigits) {
    value = double(digits) / kPowersOfTen[after];  // both exact, so correctly rounded
  } else if (mark == ',') {
    std::string with_point(cell);
    with_point[before] = '.';
    if (!convert_long(with_point, value)) return Kind::text;
  } else if (!convert_long(cell, value)) {
    return Kind::text;
  }
  if (negative) value = -value;
  if (!mark) return Kind::whole;
  const bool doubtful = !has_exponent && after == 3 && before >= 1 && before <= 3 && cell[0] != '0';
  if (mark == '.') return doubtful ? Kind::doubtful_point : Kind::point;
  return doubtful ? Kind::doubtful_comma : Kind::comma;
}

}  // namespace

int64_t Words::number(std::string_view word) {
  const auto [entry, is_new] = numbers_.try_emplace(std::string(word), int64_t(words_.size()));
  if (is_new) words_.emplace_back(word);
  return entry->second;
}

std::vector<int64_t> measure_rows(Delimited table) {
  std::vector<int64_t> rows;
  for (Cursor cursor(table, 0); !cursor.at_end();) {
    const int64_t start = cursor.offset(), line = cursor.lines_passed() + 1;
    int64_t length = 0, extent = 0;
    do {
      ++length;
      if (!cursor.next().empty()) extent = length;
      // Tried once a row, past the label, which is the cell most often in quotes.
      if (const int64_t rest = length == 1 && cursor.in_row() ? cursor.pass_plain_row() : 0)
        extent = length += rest;
    } while (cursor.in_row());
    if (extent) rows.insert(rows.end(), {start, line, length, extent});
  }
  return rows;
}

void read_row(Delimited table, int64_t start, int64_t width, double* values, Kind* kinds,
              Words& words) {
  Cursor cursor(table, start);
  for (int64_t column = 0; column < width; ++column) {
    const std::string_view cell = cursor.in_row() ? cursor.next() : std::string_view();
    values[column] = NAN;
    kinds[column] = cell.empty() ? Kind::empty : read_number(cell, values[column]);
    if (kinds[column] == Kind::text) values[column] = double(words.number(cell));
  }
}

void spell_row(Delimited table, int64_t start, int64_t first, int64_t count, int64_t* numbers,
               Words& words) {
  Cursor cursor(table, start);
  for (int64_t column = 0; column < first && cursor.in_row(); ++column) cursor.next();
  for (int64_t i = 0; i < count; ++i)
    numbers[i] = words.number(cursor.in_row() ? cursor.next() : std::string_view(""));
}

}  // namespace qapviz
