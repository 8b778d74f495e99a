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
        separator_(table.separator) {}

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

 private:
  static bool is_blank(char c) { return c == ' ' || c == '\t'; }
  static bool is_line_end(char c) { return c == '\n' || c == '\r'; }

  bool ends_cell(char c) const {
    return c == separator_ || is_line_end(c) || (c == '\t' && separator_ == ' ');
  }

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
  bool in_row_ = true;
  int64_t lines_ = 0;
  std::string unquoted_;
};

}  // namespace qapviz
