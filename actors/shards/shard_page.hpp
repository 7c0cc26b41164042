#pragma once

#include "actors/routing/cursor.hpp"
#include "actors/shards/routed_shards.hpp"
#include "actors/shards/spare_cores.hpp"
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
  /// The same for each of the places in turn, in a version that is not borrowed. With `cores`, a search reads
  /// several shards side by side, and gives their matches in the same order.
  Result<> add_all(ShardPlaces places, SpareCores* cores);
  /// Whether the index shows that the search would be quicker in the columns form. The page then says so, and
  /// nothing is to be added to it.
  Result<bool> decline_if_broad(const ShardPlaces& places);
  void put_off(std::uint32_t partition, ShardProgress progress);
  /// Fails as add() does.
  Result<> refuse(std::uint32_t partition, const Error& error);

  void write(wire::SearchShards::Reply::Builder out) const;

 private:
  /// A search of one shard, into a page of its own.
  struct Part {
    std::uint32_t partition = 0;
    Result<StoreShard> shard;
    ShardProgress progress;
    SearchPage found;
    /// Where it stopped.
    ShardCursor cursor;
    /// Empty if it was not begun.
    std::optional<Result<bool>> is_finished;
  };

  explicit ShardPage(const RoutedShards& shards) : shards_(&shards) {}

  /// Each gives whether the shard is finished.
  Result<bool> scan(const StoreShard& shard, ShardCursor& cursor);
  Result<bool> search(const StoreShard& shard, ShardProgress& progress);
  /// Whether the next shard must be read before any that follow it are begun.
  bool must_go_alone(const ShardProgress& progress) const;
  /// Begins the parts in order, until they have enough for the page. Fails if the search was stopped.
  Result<> search_side_by_side(std::span<Part> parts, SpareCores& cores) const;
  Result<> merge(std::span<Part> parts);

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
  bool is_declined_ = false;
};

}  // namespace shoal
