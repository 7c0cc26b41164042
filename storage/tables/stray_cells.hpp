#pragma once

#include <string>
#include <string_view>

namespace shoal {

/// The cells of a column that can be nothing but text. When they are all that keeps it from having a type,
/// they are probably units under the header or a word for "no value", and the user should hear of them.
class StrayCells {
 public:
  /// `place` is called only if the cell is the one to show.
  template <class Place>
  void add(std::string_view cell, bool is_first_row, const Place& place) {
    if (!is_first_row) {
      is_varied_ |= !later_.empty() && cell != later_;
      if (later_.empty()) later_ = cell;
    }
    if (!example_.empty()) return;
    example_ = cell;
    place_ = place();
  }

  bool empty() const { return example_.empty(); }
  /// Whether they are too different to be strays: the column is simply text.
  bool is_varied() const { return is_varied_; }
  /// Whether each is in the first row of its file.
  bool are_all_first() const { return later_.empty(); }
  const std::string& example() const { return example_; }
  const std::string& place() const { return place_; }

 private:
  std::string example_;
  std::string place_;
  std::string later_;
  bool is_varied_ = false;
};

}  // namespace shoal
