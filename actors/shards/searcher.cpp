#include <shoal/errors.hpp>
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/replication/local_shards.hpp"
#include "actors/routing/search_codec.hpp"
#include "actors/shards/protocols.hpp"
#include "actors/shards/shard_queues.hpp"

namespace shoal {
namespace {

/// Catching up mostly takes one round of messages, which is less than asking another node would.
constexpr Duration catch_up_wait = 100ms;
constexpr std::uint32_t extract_bytes_max = std::uint32_t{1} << 20;

/// One page, as the shards of a node add to it.
struct MergedShards {
  SearchPage page;
  ShardCursors unfinished;
  std::map<std::uint32_t, Error> refusals;
  FieldNames fields;
  bool lacks_field = false;
  bool has_records = false;

  void write(wire::SearchShards::Reply::Builder out) const {
    out.setCount(page.matches);
    Keys keys;
    Keys values;
    for (const StoredRecord& record : page.records) {
      keys.push_back(record.key);
      if (page.want == SearchPage::Want::records) values.push_back(record.value);
    }
    pack(out.initKeys(), keys);
    pack(out.initValues(), values);
    out.setOffsets(as_list(page.offsets));
    write_places(out.initPlaces(unfinished.size()), unfinished);
    fill_list(out.initRefusals(refusals.size()), refusals, [](auto refusal, const auto& entry) {
      refusal.setPartition(entry.first);
      write_failure(refusal.initFailure(), entry.second);
    });
    out.setLacksField(lacks_field);
    out.setHasRecords(has_records);
    if (!lacks_field) return;
    auto names = out.initFields(fields.names.size());
    for (unsigned index = 0; const std::string& name : fields.names) names.set(index++, as_data(name));
  }
};

class ShardReader final : public Searcher {
 public:
  explicit ShardReader(const NodeContext& node) : node_(node) {}

  Reply<wire::SearchShards> handle(Message<wire::SearchShards> request, Time deadline) override {
    const std::function<bool()> is_withdrawn = withdrawal();
    SHOAL_CO_LET(replica, co_await await_current(request->getRoute(), deadline));
    co_return search(replica, *request, deadline, is_withdrawn);
  }

  Reply<wire::ExtractPiece> handle(Message<wire::ExtractPiece> request, Time deadline) override {
    SHOAL_CO_LET(replica, co_await await_current(request->getRoute(), deadline));
    co_return extract(replica, *request);
  }

 private:
  Task<Result<LocalReplica>> await_current(wire::ReplicaRoute::Reader route, Time deadline) {
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, route, deadline));
    for (const Time limit = std::min(deadline, now() + catch_up_wait);; co_await sleep(1ms)) {
      if (now() > deadline)
        co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
      const auto shards = find_shards(node_, route.getGeneration());
      const bool has_peers = replica.replicas(0).size() > 1;
      if (shards && has_peers && shards->has_missed_writes())
        co_return make_error(ErrorCode::unavailable, "it could not store some writes; its disk may be full");
      if (shards && node_.open_versions.get() && now() <= node_.awake_until.load() &&
          (shards->is_current(now(), route.getFence()) || !has_peers)) {
        co_return std::move(replica);
      }
      if (now() >= limit)
        co_return make_error(ErrorCode::unavailable, "it is catching up with the other replicas");
    }
  }

  template <class Builder>
  void write_loads(const LocalReplica& replica, Builder out, const std::vector<std::uint32_t>& own) const {
    if (const auto shards = find_shards(node_, replica.settings().generation)) shards->write_loads(out, own);
  }

  Answer<wire::SearchShards> search(const LocalReplica& replica, wire::SearchShards::Reader request,
                                    Time deadline, const std::function<bool()>& is_withdrawn) {
    const auto is_wanted = [&]() -> Result<> {
      if (now() > deadline) return make_error(ErrorCode::timeout, "the search's time ran out");
      if (is_withdrawn && is_withdrawn())
        return make_error(ErrorCode::unavailable, "the request was withdrawn");
      return {};
    };
    MergedShards merged{{SearchPage::Want::records}};
    std::optional<Matcher> matcher;
    if (request.hasSearch()) {
      SHOAL_LET(query, read_query(request.getSearch()));
      SHOAL_LET(want, read_want(request.getSearch()));
      SHOAL_LET(compiled, Matcher::compile(std::move(query), is_wanted));
      matcher = std::move(compiled);
      merged.page.want = want;
      if (request.getSearch().getLimit() != 0) merged.page.matches_max = request.getSearch().getLimit();
      merged.lacks_field = !matcher->query().field.empty();
    }
    const SearchableShard::Visibility visibility{environment().unix_ms(), replica.settings().last_write_wins};
    std::vector<std::uint32_t> partitions;
    for (auto& [partition, cursor] : read_places(request.getPlaces())) {
      partitions.push_back(partition);
      const auto finished = add_shard(replica, partition, matcher, visibility, cursor, merged);
      if (matcher) SHOAL_TRY(matcher->status());
      if (!finished && finished.error().code == ErrorCode::invalid) return finished.error();
      if (!finished) merged.refusals[partition] = report_damage(node_, replica, partition, finished.error());
      if (finished && !*finished) merged.unfinished[partition] = std::move(cursor);
    }
    const auto fill = [&](wire::SearchShards::Reply::Builder out) {
      merged.write(out);
      write_loads(replica, out, partitions);
      out.setNowUnixMs(visibility.now);
    };
    return Message<wire::SearchShards::Reply>::build(fill, merged.page.bytes + 1024);
  }

  /// Gives whether the shard is finished. After a failure the page has nothing of it.
  Result<bool> add_shard(const LocalReplica& replica, std::uint32_t partition,
                         const std::optional<Matcher>& matcher, SearchableShard::Visibility visibility,
                         ShardCursor& cursor, MergedShards& merged) const {
    SHOAL_LET(shard, open_shard(node_, replica, partition));
    SearchPage& page = merged.page;
    const auto [matches, records, offsets] =
        std::tuple(page.matches, page.records.size(), page.offsets.size());
    Result<bool> finished = false;
    if (!page.full())
      finished = matcher ? shard.search(*matcher, visibility, cursor, page) : shard.scan(cursor, page);
    if (!finished) {
      page.matches = matches;
      page.records.resize(records);
      page.offsets.resize(offsets);
    }
    merged.has_records |= shard.has_records();
    if (merged.lacks_field && page.matches == 0) merged.fields.add(shard.field_names());
    merged.lacks_field =
        merged.lacks_field && page.matches == 0 && !merged.fields.may_have(matcher->query().field);
    return finished;
  }

  Answer<wire::ExtractPiece> extract(const LocalReplica& replica, wire::ExtractPiece::Reader request) const {
    SHOAL_LET(shard, open_shard(node_, replica, request.getPartition()));
    if (shard.base() == nullptr) return invalid("nothing has been pushed to the store");
    const auto bytes =
        shard.base()->extract(request.getOffset(), std::min(request.getLength(), extract_bytes_max));
    if (!bytes) return report_damage(node_, replica, request.getPartition(), bytes.error());
    const auto fill = [&](wire::ExtractPiece::Reply::Builder out) {
      out.initAnswer().setVersion(replica.store->live);
      out.getAnswer().setBytes(as_data(*bytes));
      write_loads(replica, out, {request.getPartition()});
    };
    return Message<wire::ExtractPiece::Reply>::build(fill, bytes->size() + 512);
  }

  const NodeContext& node_;
};

}  // namespace

std::unique_ptr<Searcher> make_searcher(const NodeContext& node) {
  return std::make_unique<ShardReader>(node);
}

}  // namespace shoal
