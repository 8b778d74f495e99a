// A walk over the cells of delimited text, with quotes as in RFC 4180 and any line end.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>

#include "text/cells.hpp"

namespace qapviz {

class Cursor {
 public:
  Cursor(Delimited table, int64_t offset)
      : begin_(table.text.data()),
        at_(begin_ + offset),
        end_(begin_ + table.text.size()),
        separator_(table.separator) {
    for (const char c : {separator_, '\n', '\r'}) ends_cell_[uint8_t(c)] = true;
    ends_cell_[uint8_t('\t')] |= separator_ == ' ';
  }

  bool at_end() const { return at_ == end_; }
  bool in_row() const { return in_row_; }
  int64_t offset() const { return at_ - begin_; }
  int64_t lines_passed() const { return lines_; }

  // The next cell without its quotes and padding. It is valid until the next call.
  std::string_view next() {
    at_ = past_padding(at_);
    std::string_view cell;
    if (at_ == end_ || *at_ != '"' || !take_quoted(cell)) cell = take_plain();
    if (separator_ == ' ') at_ = past_padding(at_);
    in_row_ = at_ != end_ && !is_line_end(*at_);
    if (!in_row_)
      pass_line_end();
    else if (separator_ != ' ')
      ++at_;
    return cell;
  }

  // Passes the rest of the row in one sweep, if it has no quotes and ends in a filled cell.
  // Returns its number of cells, or 0 if it must be walked.
  int64_t pass_plain_row() {
    if (separator_ == ' ') return 0;
    constexpr size_t kBlock = 4096;  // so that no search runs far past the row
    const char* stop = at_;
    for (bool found = false; !found && stop != end_;) {
      std::string_view block(stop, std::min(kBlock, size_t(end_ - stop)));
      const size_t whole = block.size();
      for (const char c : {'\n', '\r', '"'}) block = block.substr(0, block.find(c));
      found = block.size() < whole;
      stop += block.size();
    }
    if (stop == at_ || (stop != end_ && *stop == '"')) return 0;
    if (stop[-1] == separator_ || is_blank(stop[-1])) return 0;
    const int64_t cells = 1 + std::count(at_, stop, separator_);
    at_ = stop;
    in_row_ = false;
    pass_line_end();
    return cells;
  }

 private:
  static bool is_blank(char c) { return c == ' ' || c == '\t'; }
  static bool is_line_end(char c) { return c == '\n' || c == '\r'; }

  bool ends_cell(char c) const { return ends_cell_[uint8_t(c)]; }

  const char* past_padding(const char* p) const {
    while (p != end_ && (*p == ' ' || (*p == '\t' && separator_ != '\t'))) ++p;
    return p;
  }

  void pass_line_end() {
    if (at_ != end_ && *at_ == '\r') ++at_;
    if (at_ != end_ && *at_ == '\n') ++at_;
    ++lines_;
  }

  std::string_view take_plain() {
    const char *first = at_, *last = at_;
    while (last != end_ && !ends_cell(*last)) ++last;
    at_ = last;
    while (last != first && is_blank(last[-1])) --last;
    return {first, size_t(last - first)};
  }

  // False where the quote is not closed at the end of a cell: it is then part of the text.
  bool take_quoted(std::string_view& cell) {
    unquoted_.clear();
    const char* p = at_ + 1;
    for (;; ++p) {
      const char* quote = std::find(p, end_, '"');
      if (quote == end_) return false;
      unquoted_.append(p, quote);
      p = quote + 1;
      if (p == end_ || *p != '"') break;
      unquoted_ += '"';
    }
    if (separator_ != ' ') p = past_padding(p);
    if (p != end_ && !ends_cell(*p)) return false;
    lines_ += std::count(at_, p, '\n');
    at_ = p;
    cell = unquoted_;
    while (!cell.empty() && is_blank(cell.front())) cell.remove_prefix(1);
    while (!cell.empty() && is_blank(cell.back())) cell.remove_suffix(1);
    return true;
  }

  const char *begin_, *at_, *end_;
  char separator_;
  bool ends_cell_[256] = {};
  bool in_row_ = true;
  int64_t lines_ = 0;
  std::string unquoted_;
};

}  // namespace qapviz
