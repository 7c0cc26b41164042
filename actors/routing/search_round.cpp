#include "actors/routing/search_round.hpp"

#include <shoal/errors.hpp>
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/routing/one_replica_plan.hpp"
#include "actors/routing/read_replies.hpp"
#include "storage/forms/lookup/format.hpp"
#include "storage/forms/search/segments/flat_segment.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

/// Past this, further nodes' pages are left for the next round.
constexpr std::size_t round_bytes_max = std::size_t{16} << 20;

/// The keys and values of some pages, end to end.
struct JoinedPages {
  Keys keys;
  Keys values;
  std::size_t bytes = 0;

  Result<> add(wire::SearchShards::Reply::Reader page) {
    for (const auto& [in, out] : {std::pair(page.getKeys(), &keys), std::pair(page.getValues(), &values)}) {
      Keys items;
      SHOAL_TRY(unpack_states(in, in.getSizes().size(), items));
      out->insert(out->end(), items.begin(), items.end());
      bytes += in.getBytes().size() + 2 * sizeof(capnp::word) * items.size();
    }
    return {};
  }
};

void write_list(capnp::List<capnp::Data>::Builder out, const Keys& items) {
  for (unsigned index = 0; index < out.size(); ++index) out.set(index, as_data(items[index]));
}

Error unknown_field(std::string_view field, const std::vector<Message<wire::SearchShards::Reply>>& pages) {
  std::set<std::string> names;
  for (const auto& page : pages) {
    for (const auto name : page->getFields()) names.emplace(as_view(name));
  }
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

  SearchRound& round_;

 private:
  void ended(const ReadBatch& batch) final {
    for (const std::uint32_t item : batch.items)
      round_.board_.ended(round_.shard(batch.node, partition_of(item)));
  }

  ReplicaChoice::Preference prefer(NodeId node, std::uint32_t partition) const final {
    const QueueBoard::Load load = round_.board_.load(round_.shard(node, partition), round_.actor_.now());
    return {load.queue_length, load.sample_rate, scramble(round_.salt_ + node)};
  }
};

/// A page of each of a cursor's shards.
class SearchRound::PagePlan final : public ShardPlan {
 public:
  PagePlan(SearchRound& round, std::optional<wire::Search::Reader> search, const ShardCursors& shards)
      : ShardPlan(round, partitions_in(shards)), search_(search), shards_(shards) {}

  std::vector<Page> pages;
  /// Where the next round goes on.
  ShardCursors unfinished;

 private:
  static std::vector<std::uint32_t> partitions_in(const ShardCursors& shards) {
    std::vector<std::uint32_t> partitions;
    partitions.reserve(shards.size());
    for (const auto& entry : shards) partitions.push_back(entry.first);
    return partitions;
  }

  ShardCursors shards_of(const ReadBatch& batch) const {
    ShardCursors shards;
    for (const std::uint32_t item : batch.items) shards.insert(*shards_.find(partition_of(item)));
    return shards;
  }

  Request make(const ReadBatch& batch, ReadStamp stamp) const override {
    const auto fill = [&](wire::SearchShards::Builder out) {
      stamp.write(out.getRoute());
      if (search_) out.setSearch(*search_);
      write_places(out.initPlaces(batch.items.size()), shards_of(batch));
    };
    return make_request(round_.store_.request<wire::SearchShards>(fill, 1024));
  }

  Result<> use(const ReadBatch& batch, const AnyMessage& answer) override {
    const auto page = with_type<wire::SearchShards::Reply>(answer);
    round_.note_loads(batch.node, page->getLoads());
    for (const auto refusal : page->getRefusals())
      choice().partition_failed(batch.node, refusal.getPartition(), read_failure(refusal.getFailure()));
    if (bytes_ > round_bytes_max) {
      ShardCursors put_off = shards_of(batch);
      for (const auto refusal : page->getRefusals()) put_off.erase(refusal.getPartition());
      unfinished.merge(put_off);
      return {};
    }
    unfinished.merge(read_places(page->getPlaces()));
    bytes_ += page->getKeys().getBytes().size() + page->getValues().getBytes().size();
    pages.push_back(page);
    return {};
  }

  std::optional<wire::Search::Reader> search_;
  const ShardCursors& shards_;
  std::size_t bytes_ = 0;
};

/// Bytes of one piece of a flat store.
class SearchRound::PiecePlan final : public ShardPlan {
 public:
  PiecePlan(SearchRound& round, std::uint32_t partition, wire::Extract::Reader range)
      : ShardPlan(round, {partition}), range_(range) {}

  Message<wire::Extract::Reply> bytes;

 private:
  Request make(const ReadBatch& /*batch*/, ReadStamp stamp) const override {
    return make_request(round_.store_.request<wire::ExtractPiece>([&](wire::ExtractPiece::Builder out) {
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

SearchRound::SearchRound(Actor& actor, ClusterView& view, QueueBoard& board, WritableStore store,
                         const ReadTerms& terms)
    : actor_(actor),
      view_(view),
      board_(board),
      store_(std::move(store)),
      choice_(actor, view, *store_.store),
      terms_(terms),
      salt_(actor.environment().random()) {}

void SearchRound::note_loads(NodeId node, capnp::List<wire::ShardLoad>::Reader loads) {
  for (const auto load : loads) {
    if (load.getPartition() < store_.partitions() && store_.is_replica(node, load.getPartition()))
      board_.heard(shard(node, load.getPartition()), {load.getQueueLength(), load.getSampleRate()},
                   actor_.now());
  }
}

Task<Result<std::vector<SearchRound::Page>>> SearchRound::gather(std::optional<wire::Search::Reader> search,
                                                                 Cursor& cursor) {
  if (std::exchange(cursor.generation, store_.settings().generation) == 0) {
    for (std::uint32_t partition = 0; partition < store_.partitions(); ++partition) cursor.shards[partition];
  }
  if (!search) terms_.kind = ReadKind::page;
  PagePlan plan(*this, search, cursor.shards);
  SHOAL_CO_TRY(co_await race(actor_, view_, terms_, plan));
  cursor.shards = std::move(plan.unfinished);
  co_return std::move(plan.pages);
}

Reply<wire::Search> SearchRound::search(wire::Search::Reader request, Cursor cursor) {
  SHOAL_CO_LET(pages, co_await gather(request, cursor));
  JoinedPages joined;
  std::vector<std::uint64_t> offsets;
  std::uint64_t count = 0;
  bool has_records = false;
  for (const Page& page : pages) {
    SHOAL_CO_TRY(joined.add(*page));
    for (const std::uint64_t offset : page->getOffsets()) offsets.push_back(offset);
    count += page->getCount();
    cursor.field_is_known |= !page->getLacksField();
    has_records |= page->getHasRecords();
  }
  // Every partition is asked in the first round, and tells of its fields even if the page is full.
  if (!cursor.field_is_known && has_records) co_return unknown_field(as_view(request.getField()), pages);
  if (request.getLimit() != 0 && count >= request.getLimit()) {
    count = request.getLimit();
    cursor.shards.clear();
  }
  offsets.resize(std::min<std::uint64_t>(offsets.size(), count));
  const auto fill = [&](wire::Search::Reply::Builder out) {
    out.setVersion(store_.store->live);
    out.setCount(count);
    write_list(out.initKeys(std::min<std::uint64_t>(joined.keys.size(), count)), joined.keys);
    write_list(out.initValues(std::min<std::uint64_t>(joined.values.size(), count)), joined.values);
    out.setOffsets(as_list(offsets));
    out.setCursor(as_data(cursor.encode()));
  };
  co_return Message<wire::Search::Reply>::build(fill,
                                                joined.bytes + offsets.size() * sizeof(std::uint64_t) + 256);
}

Reply<wire::Scan> SearchRound::scan(Cursor cursor) {
  SHOAL_CO_LET(pages, co_await gather(std::nullopt, cursor));
  JoinedPages joined;
  UnixMs time = 0;
  for (const Page& page : pages) {
    SHOAL_CO_TRY(joined.add(*page));
    time = std::max(time, page->getNowUnixMs());
  }
  if (joined.keys.size() != joined.values.size())
    co_return make_error(ErrorCode::failed, "a node's page is malformed");
  SHOAL_CO_LET(found, FoundRecords::of_states(store_, joined.keys, joined.values, time));
  co_return found.as_page(joined.keys, cursor.encode(), store_.store->live);
}

Reply<wire::Extract> SearchRound::extract(wire::Extract::Reader request) {
  const std::uint32_t partition = request.getOffset() / flat_piece_bytes % store_.partitions();
  terms_.kind = ReadKind::page;
  PiecePlan plan(*this, partition, request);
  SHOAL_CO_TRY(co_await race(actor_, view_, terms_, plan));
  co_return plan.bytes;
}

}  // namespace shoal
