#include "actors/routing/search_round.hpp"

#include <shoal/errors.hpp>
#include "actors/kit/failures.hpp"
#include "actors/routing/one_replica_plan.hpp"
#include "actors/routing/writable_store.hpp"
#include "storage/forms/lookup/format.hpp"
#include "storage/forms/search/segments/flat_segment.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

/// Past this, further nodes' pages are left for the next round.
constexpr std::size_t round_bytes_max = std::size_t{16} << 20;
/// For how long a search that has yet to meet its field goes on by itself, so that a mistyped name fails the
/// first page.
constexpr Duration survey_time_max = 3s;
/// Outweighs any queue.
constexpr std::uint32_t unprepared_as_queued = 1U << 16;

Error unknown_field(std::string_view field, const std::set<std::string>& names) {
  const auto found = find_column(field, {names.begin(), names.end()});
  if (names.empty() || found) return invalid("its records have no named fields\nLeave out `field`.");
  return found.error();
}

}  // namespace

/// Asks for the shortest queues, and counts its own requests in them. A node merges its shards' answers, so
/// they cannot be divided.
class SearchRound::ShardPlan : public OneReplicaPlan {
 public:
  ShardPlan(SearchRound& round, std::vector<std::uint32_t> partitions)
      : OneReplicaPlan(round.choice_, std::move(partitions), false), round_(round) {}

  Request request(std::size_t index, ReadStamp stamp) final {
    const ReadBatch& batch = batches()[index];
    for (const std::uint32_t item : batch.items)
      round_.board_.sent(round_.shard(batch.node, partition_of(item)));
    return make(batch, stamp);
  }

 protected:
  ~ShardPlan() = default;
  virtual Request make(const ReadBatch& batch, ReadStamp stamp) const = 0;
  /// Whether another replica has done work for this read that the node would have to do again.
  virtual bool is_unprepared(NodeId /*node*/, std::uint32_t /*partition*/) const { return false; }

  SearchRound& round_;

 private:
  void ended(const ReadBatch& batch) final {
    for (const std::uint32_t item : batch.items)
      round_.board_.ended(round_.shard(batch.node, partition_of(item)));
  }

  ReplicaChoice::Preference prefer(NodeId node, std::uint32_t partition) const final {
    const QueueBoard::Load load = round_.board_.load(round_.shard(node, partition), round_.actor_.now());
    return {load.queue_length + (is_unprepared(node, partition) ? unprepared_as_queued : 0), load.sample_rate,
            scramble(round_.salt_ + node)};
  }
};

/// A page of each of a cursor's shards.
class SearchRound::PagePlan final : public ShardPlan {
 public:
  PagePlan(SearchRound& round, std::optional<wire::Search::Reader> search, const Cursor& cursor)
      : ShardPlan(round, partitions_in(cursor.shards)), search_(search), cursor_(cursor) {}

  JoinedPages pages;

  /// Moves the cursor past the pages. If they show that no record has the query's field, it fails.
  Result<> advance(Cursor& cursor) {
    cursor.shards = std::move(unfinished_);
    cursor.has_records |= has_records_;
    cursor.field_is_known |= has_field_;
    if (cursor.field_is_known) {
      cursor.fields.clear();
      return {};
    }
    fields_.merge(cursor.fields);
    if (!cursor.is_surveying() && cursor.has_records)
      return unknown_field(as_view(search_->getField()), fields_);
    for (const std::string& name : fields_) cursor.add_field(name);
    return {};
  }

 private:
  static std::vector<std::uint32_t> partitions_in(const ShardPlaces& shards) {
    std::vector<std::uint32_t> partitions;
    partitions.reserve(shards.size());
    for (const auto& entry : shards) partitions.push_back(entry.first);
    return partitions;
  }

  ShardPlaces shards_of(const ReadBatch& batch) const {
    ShardPlaces shards;
    for (const std::uint32_t item : batch.items) shards.insert(*cursor_.shards.find(partition_of(item)));
    return shards;
  }

  bool is_unprepared(NodeId node, std::uint32_t partition) const override {
    return cursor_.shards.at(partition).reader.value_or(node) != node;
  }

  Request make(const ReadBatch& batch, ReadStamp stamp) const override {
    const auto fill = [&](wire::SearchShards::Builder out) {
      round_.target_.write(out.initRoute(), out.initBase(), round_.is_pinned_);
      stamp.write(out.getRoute());
      if (search_) out.setSearch(*search_);
      out.setMayDecline(round_.may_decline_);
      out.setFieldIsKnown(cursor_.field_is_known);
      write_places(out.initPlaces(batch.items.size()), shards_of(batch));
    };
    return make_request(Message<wire::SearchShards>::build(fill, 1024));
  }

  Result<> use(const ReadBatch& batch, const AnyMessage& answer) override {
    const auto page = with_type<wire::SearchShards::Reply>(answer);
    round_.note_loads(batch.node, page->getLoads());
    round_.is_declined_ |= page->getIsDeclined();
    for (const auto refusal : page->getRefusals())
      choice().partition_failed(batch.node, refusal.getPartition(), read_failure(refusal.getFailure()));
    if (pages.bytes() > round_bytes_max) {
      ShardPlaces put_off = shards_of(batch);
      for (const auto refusal : page->getRefusals()) put_off.erase(refusal.getPartition());
      unfinished_.merge(put_off);
      return {};
    }
    unfinished_.merge(read_places(page->getPlaces()));
    has_field_ |= !page->getLacksField();
    has_records_ |= page->getHasRecords();
    for (const auto name : page->getFields()) fields_.emplace(as_view(name));
    return pages.add(page);
  }

  std::optional<wire::Search::Reader> search_;
  const Cursor& cursor_;
  /// Where the next round goes on.
  ShardPlaces unfinished_;
  bool has_field_ = false;
  bool has_records_ = false;
  std::set<std::string> fields_;
};

/// Bytes of one piece of a flat store.
class SearchRound::PiecePlan final : public ShardPlan {
 public:
  PiecePlan(SearchRound& round, std::uint32_t partition, wire::Extract::Reader range)
      : ShardPlan(round, {partition}), range_(range) {}

  Message<wire::Extract::Reply> bytes;

 private:
  Request make(const ReadBatch& /*batch*/, ReadStamp stamp) const override {
    const WritableStore store{round_.target_.catalog, round_.target_.name, round_.target_.store};
    return make_request(store.request<wire::ExtractPiece>([&](wire::ExtractPiece::Builder out) {
      stamp.write(out.getRoute());
      out.setPartition(partition_of(0));
      out.setOffset(range_.getOffset());
      out.setLength(range_.getLength());
    }));
  }

  Result<> use(const ReadBatch& batch, const AnyMessage& answer) override {
    const auto reply = with_type<wire::ExtractPiece::Reply>(answer);
    round_.note_loads(batch.node, reply->getLoads());
    bytes = reply.part(reply->getAnswer());
    return {};
  }

  wire::Extract::Reader range_;
};

SearchRound::SearchRound(Actor& actor, ClusterView& view, QueueBoard& board, ReadTarget target,
                         bool is_pinned, ReadTerms terms)
    : actor_(actor),
      view_(view),
      board_(board),
      target_(std::move(target)),
      is_pinned_(is_pinned),
      choice_(actor, view, *target_.store),
      terms_(std::move(terms)),
      salt_(actor.environment().random()) {}

QueueBoard::ShardName SearchRound::shard(NodeId node, std::uint32_t partition) const {
  return {target_.pin.build != 0 ? target_.pin.build : target_.pin.generation, node, partition};
}

void SearchRound::note_loads(NodeId node, capnp::List<wire::ShardLoad>::Reader loads) {
  const Placement& placement = *target_.store->placement;
  for (const auto load : loads) {
    if (load.getPartition() < placement.size() &&
        std::ranges::count(placement[load.getPartition()], node) > 0)
      board_.heard(shard(node, load.getPartition()), {load.getQueueLength(), load.getSampleRate()},
                   actor_.now());
  }
}

Task<Result<JoinedPages>> SearchRound::gather(std::optional<wire::Search::Reader> search, Cursor& cursor,
                                              std::size_t open_max) {
  const Time survey_end =
      actor_.now() + std::min<Duration>(survey_time_max, (terms_.deadline - actor_.now()) / 3);
  for (;;) {
    cursor.widen(open_max);
    PagePlan plan(*this, search, cursor);
    SHOAL_CO_TRY(co_await race(actor_, view_, terms_, plan));
    if (is_declined_) co_return JoinedPages();
    may_decline_ = false;
    SHOAL_CO_TRY(plan.advance(cursor));
    // A record that matches has the field, so these pages are empty.
    if (!cursor.is_surveying() || actor_.now() >= survey_end) co_return std::move(plan.pages);
  }
}

Reply<wire::Extract> SearchRound::extract(wire::Extract::Reader request) {
  const std::uint32_t partition = request.getOffset() / flat_piece_bytes % target_.store->placement->size();
  PiecePlan plan(*this, partition, request);
  SHOAL_CO_TRY(co_await race(actor_, view_, terms_, plan));
  co_return plan.bytes;
}

}  // namespace shoal
