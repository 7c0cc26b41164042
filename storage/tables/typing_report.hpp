#pragma once

#include "storage/base/notify.hpp"
#include "storage/tables/column_evidence.hpp"
#include "storage/tables/typing_options.hpp"

namespace shoal {

/// Says what a user should know of the types that were chosen, and what they can do about it.
class TypingReport {
 public:
  /// `options` and `notify` must outlive it.
  TypingReport(const TypingOptions& options, InputTraits input, const Notify& notify)
      : options_(options), input_(input), notify_(notify) {}

  /// Tells of those among the `typable` columns that a few odd cells keep as text.
  void tell_of_strays(const std::vector<std::string>& names, const std::vector<ColumnEvidence>& columns,
                      const std::vector<std::size_t>& typable) const;
  /// Tells of a choice that the user may not expect.
  void tell_of_choice(const ColumnEvidence& evidence, const TableColumn& column) const;
  /// Why the cells may not be the numbers that they look like, and the option to say that they are. Empty if
  /// nothing suggests it.
  std::string doubt_numbers(const ColumnEvidence& evidence, const TableColumn& column) const;
  /// Refuses, or tells of, cells that lose something in a type that was not chosen for them.
  Result<> check_declared(const ColumnEvidence& evidence, const TableColumn& column) const;

 private:
  const TypingOptions& options_;
  InputTraits input_;
  const Notify& notify_;
};

}  // namespace shoal
