#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "storage/tables/cell_values.hpp"

namespace shoal {

// Signs that cells which look like numbers are something else, such as versions or lists.

/// Gives a cell in quotes, with its place. It is called only for the few cells that may be shown.
using ShowCell = std::function<std::string()>;

/// The lengths of some numbers' fractions.
struct FractionLengths {
  /// Of those that have one.
  unsigned shortest = 0;
  unsigned longest = 0;
  bool has_end_zero = false;

  void add(const NumberCell& number) { merge({number.scale(), number.scale(), number.has_end_zero}); }
  void merge(const FractionLengths& other);
  /// Whether they differ though some end in a zero, as 3.9 and 3.10 do. Programs that print numbers either
  /// pad all of them or none.
  bool are_uneven() const { return has_end_zero && shortest != longest; }

  bool operator==(const FractionLengths&) const = default;
};

/// The numbers of a column that their source marks as text, as JSON's quotes do.
class NumberStrings {
 public:
  /// `cell` is not trimmed.
  void add(std::string_view cell, const NumberCell& number, const ShowCell& show);

  /// Shows one that the column would print in another way. Empty if there is none.
  std::string changed_by(const TableColumn& column) const;
  bool has_uneven_zeros() const { return fractions_.are_uneven(); }

 private:
  struct Example {
    std::string shown;
    unsigned scale = 0;
  };

  Example narrowest_;
  Example widest_;
  std::string unlike_decimal_;
  std::string unlike_real_;
  FractionLengths fractions_;
};

/// Finds two cells among a column's first that differ only in the zeros that end a fraction: 3.1 and 3.10.
class TwinNumbers {
 public:
  void add(std::string_view cell, const NumberCell& number, const ShowCell& show);

  /// Shows both. Empty if there are none.
  const std::string& found() const { return found_; }

 private:
  /// By the cell without those zeros, its length with them.
  std::map<std::string, std::size_t, std::less<>> lengths_;
  std::size_t cells_ = 0;
  std::string found_;
};

}  // namespace shoal
