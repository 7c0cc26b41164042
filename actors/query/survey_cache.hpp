#pragma once

#include <list>
#include <mutex>

#include "actors/kit/request.hpp"
#include "actors/query/query_names.hpp"
#include "storage/rows/store_survey.hpp"

namespace shoal {

/// The columns of one version of a store, with or without its writes.
struct StoreColumns {
  StoreColumns(StoreSurvey of_pushed, const StoreSurvey& of_written, std::uint64_t written_count);

  StoreSurvey pushed;
  /// With the writes.
  StoreSurvey whole;
  std::vector<TableColumn> columns;
  std::uint64_t written_keys = 0;

  /// Whether a survey that had seen these records too would give the same columns.
  Result<bool> covers(std::span<const StoredRecord> records, RecordSplitter& splitter) const;
};

using StoreColumnsPointer = std::shared_ptr<const StoreColumns>;

/// What the planner needs to know.
QueriedStorePointer describe_store(const NamedStore& store, const StoreColumns& columns);

/// The columns that a node's queries have found lately. What was pushed never changes, but the writes may
/// have changed since, so columns that count writes last only for a while. Safe across threads.
class SurveyCache {
 public:
  /// Null if there are none, or if they have expired.
  StoreColumnsPointer find(const NamedStore& store, Time now);
  /// Lets expired ones last once more, so that only the caller waits for the survey that replaces them.
  void renew(const NamedStore& store, Time now);
  /// Any whose `pushed` is right for the store.
  StoreColumnsPointer find_pushed(const NamedStore& store);
  /// Of a survey that ran from `began` until `now`.
  void keep(const NamedStore& store, StoreColumnsPointer columns, Time began, Time now);

 private:
  struct Key {
    explicit Key(const NamedStore& store);

    std::uint64_t store_id;
    std::uint64_t version;
    std::size_t schemas;
    std::uint64_t generation;

    bool operator==(const Key&) const = default;
  };
  struct Kept {
    Key key;
    StoreColumnsPointer columns;
    std::size_t bytes;
    Duration life;
    Time expires;
  };

  std::mutex mutex_;
  /// The most recently used is first.
  std::list<Kept> kept_;
};

}  // namespace shoal
