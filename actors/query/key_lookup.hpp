#pragma once

#include <shoal/client.capnp.h>

#include <shoal/message.hpp>

#include "actors/query/survey_cache.hpp"
#include "storage/sql/mjoin/store_requests.hpp"

namespace shoal {

/// One get takes at most this many of a lookup's keys.
inline constexpr std::size_t lookup_batch_keys = 256;

/// The plan's only relation of a table or a store, if that is a lookup which takes one get. Otherwise null.
/// Such a plan can do with columns that were found earlier, since its few records can be checked against
/// them.
const Relation* as_point_lookup(const QueryPlan& plan);

/// Reads the rows of a StorePath::lookup with ordinary gets, which are hedged and ask a quorum.
class KeyLookup {
 public:
  /// The rows are checked against `doubted`, unless that is null: a record that would change those columns
  /// fails with the reason `columns_changed`.
  KeyLookup(NamedStore store, const StoreScan& scan, StoreColumnsPointer doubted);

  bool is_done() const { return next_ == keys_.size(); }
  /// For the next keys. Unless `is_pinned`, it asks for the live version.
  Message<wire::Get> request(bool is_pinned = true) const;
  /// Has later requests ask for fewer keys. False if they cannot.
  bool narrow();
  /// Takes the reply to request(). The page has no rows if no key was found.
  Result<StoreArrival::Page> take(const Message<wire::Get::Reply>& reply);

 private:
  std::span<const std::string> batch() const;

  NamedStore store_;
  std::shared_ptr<const StoreCodec> codec_;
  std::shared_ptr<const std::vector<TableColumn>> columns_;
  StoreColumnsPointer doubted_;
  /// As they are stored.
  std::vector<std::string> keys_;
  std::size_t next_ = 0;
  std::size_t batch_keys_ = lookup_batch_keys;
};

}  // namespace shoal
