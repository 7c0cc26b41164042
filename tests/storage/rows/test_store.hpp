#pragma once

#include "storage/rows/shard_rows.hpp"
#include "storage/rows/shard_surveyor.hpp"
#include "storage/writes/update.hpp"
#include "tests/storage/forms/lookup/test_build.hpp"

namespace shoal::testing {

inline constexpr BuildLayout every_form[] = {BuildLayout::chunks, BuildLayout::records, BuildLayout::columns};

/// A row's cells as text, with "NULL" for NULL, and joined by bars.
using TextRows = std::multiset<std::string>;

/// One partition of a hybrid store.
class TestStore {
 public:
  static constexpr UnixMs as_of = 1000;

  explicit TestStore(const Model& pushed, ValueSyntax syntax = {});

  /// With no value it deletes. A write from before `as_of` is not shown.
  void put(const std::string& key, const std::optional<std::string>& value, UnixMs time = 2 * as_of);
  /// Adds a value beside those that the key has, as a concurrent write does.
  void put_sibling(const std::string& key, const std::string& value);
  void merge(const std::string& key, const std::string& patch);

  /// What a get of each key should give.
  const Model& shown() const { return shown_; }
  /// The form is built when it is first wanted.
  StoreShard shard(BuildLayout form);

  /// With a cache of its own.
  StoreSurvey survey(BuildLayout form, std::uint64_t work_max = ShardSurveyor::Subject().work_max);
  /// Each page is a copy of `limits`. `pages` gains them.
  Result<TextRows> read(BuildLayout form, const RowSelection& selection, const RowPage& limits = {},
                        std::vector<RowPage>* pages = nullptr);

 private:
  struct Built {
    TempFolder folder{TempFolder::Medium::memory};
    std::shared_ptr<const PartitionReader> reader;
  };

  void update(const std::string& key, const KeyUpdate& change, UnixMs time);

  Model pushed_;
  Model shown_;
  ValueSyntax syntax_;
  std::map<BuildLayout, Built> forms_;
  std::shared_ptr<ReplicaData> writes_;
  std::uint64_t updates_ = 0;
};

/// Such as "id bigint, name text", without `_key` and `_value`.
std::string describe_fields(const std::vector<TableColumn>& columns);
/// Of these columns of a survey, all of which are kept.
RowSelection select(const StoreSurvey& survey, const std::vector<std::string>& names);
ExprPointer compare(ExprOp op, const RowSelection& selection, ColumnId id, const SqlValue& constant);

}  // namespace shoal::testing
