#pragma once

#include "actors/routing/cursor.hpp"
#include "actors/shards/routed_shards.hpp"
#include "storage/forms/matching/matcher.hpp"

namespace shoal {

/// The answer to one SearchShards, as the node's shards add to it.
class ShardPage {
 public:
  /// `check` is as for a Matcher. The shards must last as long as this does.
  static Result<ShardPage> begin(wire::SearchShards::Reader request, const RoutedShards& shards,
                                 Expression::Check check);

  bool is_full() const { return page_.full(); }
  std::size_t bytes() const { return page_.bytes; }

  /// Reads on in the shard, or refuses it. Fails only if no other replica would do better.
  Result<> add(std::uint32_t partition, const Result<StoreShard>& shard, ShardProgress progress);
  void put_off(std::uint32_t partition, ShardProgress progress);
  /// Fails as add() does.
  Result<> refuse(std::uint32_t partition, const Error& error);

  void write(wire::SearchShards::Reply::Builder out) const;

 private:
  explicit ShardPage(const RoutedShards& shards) : shards_(&shards) {}

  /// Each gives whether the shard is finished.
  Result<bool> scan(const StoreShard& shard, ShardCursor& cursor);
  Result<bool> search(const StoreShard& shard, ShardProgress& progress);

  const RoutedShards* shards_;
  /// Empty for a scan.
  std::optional<Matcher> matcher_;
  SearchPage page_{SearchPage::Want::records};
  StoreShard::PushedValues pushed_;
  ShardPlaces unfinished_;
  RoutedShards::Refusals refusals_;
  FieldNames fields_;
  bool lacks_field_ = false;
  /// Release 0.1 marks no place as a survey's.
  bool surveys_all_ = false;
  bool has_records_ = false;
};

}  // namespace shoal
