#pragma once

#include <cstdint>
#include <memory>
#include <shoal/result.hpp>
#include <shoal/schema.hpp>
#include <span>
#include <string_view>
#include <vector>

namespace shoal {

struct DataType;
class Serializer;

struct DecodedValue {
  std::string value;
  /// The version of the schema that it was written with.
  std::uint32_t schema = 0;
};

/// Turns what users give and see into a store's keys and values, and back. Safe across threads. It waits for
/// no disk or network, and reads each schema when it is first needed.
///
/// What does not fit the schema is `invalid` or `too_large`. Stored bytes that do not are `damaged`.
class StoreCodec {
 public:
  /// `schemas` are stored ones, oldest first. Values are written with version `current`, counted from 1.
  StoreCodec(std::span<const std::string> schemas, std::uint32_t current);
  ~StoreCodec();

  /// The same, from a small cache that the whole process shares.
  static std::shared_ptr<const StoreCodec> cached(std::span<const std::string> schemas,
                                                  std::uint32_t current);

  Result<std::string> encode_key(std::string_view text) const;
  Result<std::string> decode_key(std::string_view stored) const;

  Result<std::string> encode_value(std::string_view value, ValueForm form = ValueForm::json) const;
  /// For a dump's JSON, which an earlier release may have written.
  Result<std::string> encode_dumped_value(std::string_view json) const;
  /// Fails with `stale` if the value's schema is not among these, and so may be in a newer catalog.
  Result<DecodedValue> decode_value(std::string_view stored, ValueForm form = ValueForm::json) const;

  /// Of the values that are written. Null if their serializer has no schema.
  const DataType* value_type() const { return value_type(current_); }
  const DataType* value_type(std::uint32_t version) const;
  const DataType* key_type() const;

  std::uint32_t versions() const { return entries_.size(); }
  Result<const Serializer*> value_serializer(std::uint32_t version) const;
  /// As key_form() gives it.
  std::string_view key_form() const;

 private:
  struct Entry;
  Result<const Entry*> entry(std::uint32_t version) const;

  std::vector<std::unique_ptr<Entry>> entries_;
  std::uint32_t current_;
};

}  // namespace shoal
