#include "actors/search/search_round.hpp"

#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/serving/read_replies.hpp"
#include "storage/base/errors.hpp"
#include "storage/chunks/format.hpp"
#include "storage/records/column_names.hpp"
#include "storage/succinct/segments/flat_segment.hpp"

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
  if (names.empty() || found) return invalid("its records have no named fields\nLeave out --field.");
  return found.error();
}

}  // namespace

SearchRound::SearchRound(Actor& actor, ClusterView& view, QueueBoard& board, WritableStore store,
                         Duration patience, Time deadline)
    : actor_(actor),
      view_(view),
      board_(board),
      store_(std::move(store)),
      failover_(view, *store_.store->placement, patience),
      deadline_(deadline),
      salt_(actor.environment().random()) {}

Result<Failover::Choice> SearchRound::choose(std::uint32_t partition) {
  return failover_.choose(partition, [&](NodeId node) {
    const QueueBoard::Load load = board_.load(shard(node, partition), actor_.now());
    return Failover::Preference{load.queue_length, load.sample_rate, scramble(salt_ + node)};
  });
}

Result<std::vector<SearchRound::Batch>> SearchRound::deal(const ShardCursors& shards) {
  std::vector<Batch> batches;
  for (const auto& [partition, cursor] : shards) {
    if (partition >= store_.partitions()) return invalid("the cursor is not one that an earlier page gave");
    SHOAL_LET(choice, choose(partition));
    auto batch = std::ranges::find(batches, choice.node, &Batch::node);
    if (batch == batches.end()) batch = batches.insert(batch, {choice.node});
    batch->is_last &= choice.is_last;
    batch->shards.emplace(partition, cursor);
  }
  return batches;
}

void SearchRound::note_loads(NodeId node, capnp::List<wire::ShardLoad>::Reader loads) {
  for (const auto load : loads) {
    if (load.getPartition() < store_.partitions() && store_.is_replica(node, load.getPartition()))
      board_.heard(shard(node, load.getPartition()), {load.getQueueLength(), load.getSampleRate()},
                   actor_.now());
  }
}

Task<Result<std::vector<SearchRound::Page>>> SearchRound::gather(std::optional<wire::Search::Reader> search,
                                                                 SearchCursor& cursor) {
  if (std::exchange(cursor.generation, store_.settings().generation) == 0) {
    for (std::uint32_t partition = 0; partition < store_.partitions(); ++partition) cursor.shards[partition];
  }
  std::vector<Page> pages;
  std::size_t bytes = 0;
  for (ShardCursors left = std::exchange(cursor.shards, {}); !left.empty(); failover_.next_round()) {
    SHOAL_CO_LET(batches, deal(std::exchange(left, {})));
    Answers answers(actor_);
    for (std::size_t index = 0; index < batches.size(); ++index) {
      const Batch& batch = batches[index];
      const auto request = store_.request<wire::SearchShards>(
          [&](wire::SearchShards::Builder out) {
            if (search) out.setSearch(*search);
            write_places(out.initPlaces(batch.shards.size()), batch.shards);
          },
          1024);
      for (const auto& entry : batch.shards) board_.sent(shard(batch.node, entry.first));
      answers.ask(index, view_.mailbox(batch.node), request,
                  failover_.attempt_deadline(batch.is_last, actor_.now(), deadline_));
    }
    Result<> outcome;
    while (answers.left() > 0) {
      const auto arrival = co_await answers;
      Batch& batch = batches[arrival.tag];
      for (const auto& entry : batch.shards) board_.ended(shard(batch.node, entry.first));
      const auto page = with_type<wire::SearchShards::Reply>(arrival.answer);
      if (!page) {
        if (outcome) outcome = failover_.node_failed(batch.node, page.error());
        left.merge(batch.shards);
        continue;
      }
      note_loads(batch.node, (*page)->getLoads());
      for (const auto refusal : (*page)->getRefusals()) {
        failover_.partition_failed(batch.node, refusal.getPartition(), read_failure(refusal.getFailure()));
        left.insert(batch.shards.extract(refusal.getPartition()));
      }
      if (bytes > round_bytes_max) {
        cursor.shards.merge(batch.shards);
        continue;
      }
      cursor.shards.merge(read_places((*page)->getPlaces()));
      bytes += (*page)->getKeys().getBytes().size() + (*page)->getValues().getBytes().size();
      pages.push_back(*page);
    }
    if (!outcome) co_return outcome.error();
  }
  co_return pages;
}

Reply<wire::Search> SearchRound::search(wire::Search::Reader request, SearchCursor cursor) {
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

Reply<wire::Scan> SearchRound::scan(SearchCursor cursor,
                                    const std::function<std::string(std::string)>& wrap) {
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
  co_return found.as_page(joined.keys, cursor.shards.empty() ? "" : wrap(cursor.encode()),
                          store_.store->live);
}

Reply<wire::Extract> SearchRound::extract(wire::Extract::Reader request) {
  const std::uint32_t partition = request.getOffset() / flat_piece_bytes % store_.partitions();
  const auto piece = store_.request<wire::ExtractPiece>([&](wire::ExtractPiece::Builder out) {
    out.setPartition(partition);
    out.setOffset(request.getOffset());
    out.setLength(request.getLength());
  });
  for (;; failover_.next_round()) {
    SHOAL_CO_LET(choice, choose(partition));
    board_.sent(shard(choice.node, partition));
    const auto reply =
        co_await actor_.call(view_.mailbox(choice.node), piece,
                             failover_.attempt_deadline(choice.is_last, actor_.now(), deadline_));
    board_.ended(shard(choice.node, partition));
    if (reply) note_loads(choice.node, (*reply)->getLoads());
    if (reply) co_return reply->part((*reply)->getAnswer());
    SHOAL_CO_TRY(failover_.node_failed(choice.node, reply.error()));
  }
}

}  // namespace shoal
