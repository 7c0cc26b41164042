#pragma once

#include <optional>
#include <string>
#include <vector>

#include "storage/ingest/bytes/input_files.hpp"
#include "storage/schemas/dumped_value.hpp"

namespace shoal {

/// What a line of a dump says of the schema that its record had.
class DumpNotes {
 public:
  /// `place` names the line that was read last.
  DumpNotes(std::function<std::string()> place, Notify notify)
      : place_(std::move(place)), notify_(std::move(notify)) {}

  /// Refuses a store that would not find the record by all the texts that the dumped store did.
  /// `store_form` is as key_form() gives it. The error has no place.
  Result<> check_key_form(std::string_view store_form) const;
  /// Tells the user, once, that a value is restored from its JSON and not from its bytes.
  void pass_over_raw();
  /// Does both, for a store with no schema. The error has its place.
  Result<> accept_untyped();

  /// Empty if the keys were plain text.
  std::string key_form;
  /// For each of the record's siblings.
  std::vector<std::optional<RawValue>> raw_values;

 private:
  std::function<std::string()> place_;
  Notify notify_;
  bool has_told_ = false;
};

}  // namespace shoal
