#include <shoal/errors.hpp>
#include "actors/history/borrow.hpp"
#include "actors/routing/search_codec.hpp"
#include "actors/shards/early_page.hpp"
#include "actors/shards/protocols.hpp"
#include "actors/shards/read_barrier.hpp"
#include "actors/shards/shard_page.hpp"
#include "actors/shards/shard_queues.hpp"
#include "storage/forms/search/segments/searchable_partition.hpp"

namespace shoal {
namespace {

constexpr std::uint32_t extract_bytes_max = std::uint32_t{1} << 20;
/// For barriers and devices. The page then goes out with what it has, well before the router would give the
/// node up, and the next one goes on waiting.
constexpr Duration page_wait_max = 200ms;
constexpr std::uint64_t shared_bytes_min = std::uint64_t{1} << 20;

std::vector<std::uint32_t> partitions_among(const ShardPlaces& places) {
  std::vector<std::uint32_t> partitions;
  partitions.reserve(places.size());
  for (const auto& entry : places) partitions.push_back(entry.first);
  return partitions;
}

class ShardReader final : public Searcher {
 public:
  explicit ShardReader(const NodeContext& node) : node_(node) {}

  Reply<wire::SearchShards> handle(Message<wire::SearchShards> request, Time deadline) override {
    const Expression::Check is_wanted = [this, deadline, is_withdrawn = withdrawal()]() -> Result<> {
      if (now() > deadline) return make_error(ErrorCode::timeout, "the search's time ran out");
      if (is_withdrawn && is_withdrawn())
        return make_error(ErrorCode::unavailable, "the request was withdrawn");
      return {};
    };
    SHOAL_CO_LET(shards, co_await RoutedShards::await(*this, node_, request->getRoute(), request->getBase(),
                                                      deadline));
    SHOAL_CO_LET(page, ShardPage::begin(*request, shards, is_wanted));
    ShardPlaces places = read_places(request->getPlaces());
    const std::vector<std::uint32_t> asked = partitions_among(places);
    const Time pause = now() + page_wait_max;
    if (shards.needs_barrier()) SHOAL_CO_TRY(co_await pass_barrier(shards, places, page, pause, deadline));
    if (shards.target().is_borrowed()) {
      SHOAL_CO_TRY(
          co_await read_borrowed(shards, places, page, std::min(pause, shortly_before(deadline, now()))));
    } else {
      SHOAL_CO_LET(is_declined, request->getMayDecline() ? page.decline_if_broad(places) : false);
      if (!is_declined) SHOAL_CO_TRY(page.add_all(std::move(places), spare_cores(shards)));
    }
    SHOAL_CO_TRY(shards.check_unchanged());
    const auto fill = [&](wire::SearchShards::Reply::Builder out) {
      page.write(out);
      write_loads(shards, out, asked);
    };
    co_return Message<wire::SearchShards::Reply>::build(fill, page.bytes() + 1024);
  }

  Reply<wire::ExtractPiece> handle(Message<wire::ExtractPiece> request, Time deadline) override {
    const wire::ShardBase::Reader implied;
    SHOAL_CO_LET(shards, co_await RoutedShards::await(*this, node_, request->getRoute(), implied, deadline));
    co_return extract(shards, *request);
  }

  Reply<wire::ReadPage> handle(Message<wire::ReadPage> request, Time deadline) override {
    return read_early_page(*this, node_, std::move(request), deadline);
  }

 private:
  /// Null in a simulation, and for a version so small that waking another core takes longer than a search.
  SpareCores* spare_cores(const RoutedShards& shards) {
    const Version* version = shards.target().store->find_version(shards.target().pin.version);
    if (!environment().has_threads() || version == nullptr || version->bytes < shared_bytes_min)
      return nullptr;
    if (!spare_cores_) spare_cores_ = SpareCores::of_process();
    return spare_cores_.get();
  }

  /// Leaves in `places` those that have passed it. The page puts off or refuses the others.
  Task<Result<>> pass_barrier(const RoutedShards& shards, ShardPlaces& places, ShardPage& page, Time pause,
                              Time deadline) {
    std::vector<std::uint32_t> waiting;
    for (const std::uint32_t partition : partitions_among(places)) {
      ShardProgress& progress = places[partition];
      if (std::exchange(progress.reader, node_.settings.id) != node_.settings.id) progress.barrier = 0;
      if (const Result<> held = shards.check_held(partition); !held) {
        SHOAL_CO_TRY(page.refuse(partition, held.error()));
        places.erase(partition);
      } else if (progress.barrier < ShardProgress::barrier_passed) {
        waiting.push_back(partition);
      }
    }
    const auto barrier = shards.make_barrier();
    co_await barrier->gather(waiting, deadline);
    // However long the ledgers took, each page gets somewhere.
    bool has_fetched = false;
    for (const std::uint32_t partition : waiting) {
      ShardProgress& progress = places[partition];
      const Result<bool> is_level = barrier->is_level(partition);
      Result<std::uint64_t> reached = progress.barrier;
      if (!is_level) {
        reached = is_level.error();
      } else if (*is_level) {
        reached = ShardProgress::barrier_passed;
      } else if (!std::exchange(has_fetched, true) || now() < pause) {
        reached = co_await barrier->advance(partition, progress.barrier, pause);
      }
      if (reached) progress.barrier = *reached;
      if (progress.barrier == ShardProgress::barrier_passed) continue;
      if (reached) page.put_off(partition, std::move(progress));
      if (!reached) SHOAL_CO_TRY(page.refuse(partition, reached.error()));
      places.erase(partition);
    }
    co_return {};
  }

  Task<Result<>> read_borrowed(RoutedShards& shards, ShardPlaces& places, ShardPage& page, Time pause) {
    std::vector<std::uint32_t> upcoming = partitions_among(places);
    bool is_waiting = false;
    for (auto& [partition, progress] : places) {
      upcoming.erase(upcoming.begin());
      progress.reader = node_.settings.id;
      if (!is_waiting && !page.is_full()) {
        auto opening = shards.open(partition, upcoming, 0, pause);
        const Result<StoreShard> shard = co_await opening;
        is_waiting =
            !shard && (shard.error().reason == being_borrowed || shard.error().reason == being_restored);
        if (!is_waiting) {
          SHOAL_CO_TRY(page.add(partition, shard, std::move(progress)));
          continue;
        }
      }
      page.put_off(partition, std::move(progress));
    }
    co_return {};
  }

  template <class Builder>
  void write_loads(const RoutedShards& shards, Builder out, const std::vector<std::uint32_t>& own) const {
    const ShardPin& pin = shards.target().pin;
    auto queues = find_shards(node_, pin.generation);
    if (!queues) {
      queues = find_shards(node_, search_form_key(pin.store_id));
      if (!queues || queues->build != pin.build) return;
    }
    queues->write_loads(out, own);
  }

  Answer<wire::ExtractPiece> extract(const RoutedShards& shards, wire::ExtractPiece::Reader request) const {
    SHOAL_LET(shard, shards.open_on_ring(request.getPartition()));
    const auto* base = dynamic_cast<const SearchablePartition*>(shard.base());
    if (base == nullptr) return invalid("nothing has been pushed to the store");
    const auto bytes = base->extract(request.getOffset(), std::min(request.getLength(), extract_bytes_max));
    if (!bytes) return shards.noted(request.getPartition(), bytes.error());
    const auto fill = [&](wire::ExtractPiece::Reply::Builder out) {
      out.initAnswer().setVersion(shards.target().pin.version);
      out.getAnswer().setBytes(as_data(*bytes));
      write_loads(shards, out, {request.getPartition()});
    };
    return Message<wire::ExtractPiece::Reply>::build(fill, bytes->size() + 512);
  }

  const NodeContext& node_;
  std::shared_ptr<SpareCores> spare_cores_;
};

}  // namespace

std::unique_ptr<Searcher> make_searcher(const NodeContext& node) {
  return std::make_unique<ShardReader>(node);
}

}  // namespace shoal
