#pragma once

#include <shoal/client.hpp>
#include <shoal/schema.hpp>

namespace shoal {

struct TypedValue {
  std::string value;
  /// The version of the schema that it was written with. 0 in a store that has none.
  std::uint32_t schema = 0;
};

/// A schema's definition as a request takes it. `source` is a file's path, the JSON itself, or the name of a
/// simple type such as int64. An error's message does not repeat it.
Result<std::string> read_schema_definition(const std::string& source);

/// A store, seen through its serializers. A Client by itself gives and takes the stored bytes.
///
/// Keys are text, as on the command line. Each value is read with the schema that it was written with, so
/// reads go on across a push that changes the schema, and across its rollback. In a store with no schema,
/// keys and values are as they are.
///
/// Safe across threads, and copies are cheap. Every call blocks.
class TypedStore {
 public:
  static Result<TypedStore> open(const Client& client, std::string_view store,
                                 ValueForm form = ValueForm::json);

  /// Makes a read-write store.
  static Result<TypedStore> create(const Client& client, std::string_view store, const StoreSchema& schema,
                                   const StoreOptions& options = {}, ValueForm form = ValueForm::json);

  /// Empty if the key is missing. Of siblings it gives the newest.
  Result<std::optional<TypedValue>> get(std::string_view key) const;
  /// In the order of the keys, and all from one version of the store.
  Result<std::vector<std::optional<TypedValue>>> multi_get(const std::vector<std::string>& keys) const;
  /// With its siblings, and a context for a later write.
  Result<Versioned> read(std::string_view key, Quorum reads = {}) const;
  Result<> scan(const std::function<bool(std::string_view key, const TypedValue& value)>& visit) const;

  /// A raw value must be of the store's current schema.
  Result<> put(std::string_view key, std::string_view value, const WriteOptions& options = {}) const;
  Result<> remove(std::string_view key, const WriteOptions& options = {}) const;

  /// A version that a TypedValue has named, or with 0 the current one.
  Result<StoreSchema> schema(std::uint32_t version = 0) const;
  /// For a read-write store. An incompatible change fails with `invalid`, which names the field.
  Result<> set_schema(const StoreSchema& schema) const;

 private:
  struct State;
  explicit TypedStore(std::shared_ptr<State> state) : state_(std::move(state)) {}

  std::shared_ptr<State> state_;
};

}  // namespace shoal
