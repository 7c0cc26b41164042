#include <shoal/transfer.capnp.h>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/routing/cursor.hpp"
#include "actors/routing/packed.hpp"
#include "actors/shards/protocols.hpp"
#include "actors/versions/open_versions.hpp"
#include "storage/base/memory_budget.hpp"

namespace shoal {
namespace {

constexpr std::size_t page_bytes_max = std::size_t{1} << 20;
/// What a record adds to a message, beyond its own bytes.
constexpr std::size_t record_overhead_bytes = 32;

using Refusals = std::map<std::uint32_t, Error>;

class Reader final : public Shard {
 public:
  explicit Reader(const NodeContext& node) : node_(node) {}

  Reply<wire::ReadKeys> handle(Message<wire::ReadKeys> request, Time deadline) override {
    co_return read_keys(*request, deadline);
  }

  Reply<wire::ReadPage> handle(Message<wire::ReadPage> request, Time deadline) override {
    co_return read_page(*request, deadline);
  }

 private:
  Result<std::shared_ptr<const HeldVersion>> find(wire::Route::Reader route, Time deadline) const {
    if (now() > deadline) return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    const auto open_versions = node_.open_versions.get();
    if (!open_versions) return make_error(ErrorCode::unavailable, "it is starting");
    if (now() > node_.awake_until.load())
      return make_error(ErrorCode::unavailable, "it is catching up after a pause");
    const auto name = route.getVersion();
    if (const CatalogPointer catalog = node_.catalog.get(); catalog->epoch > route.getEpoch()) {
      const auto store = catalog->stores.find(as_view(name.getStore()));
      if (route.getEpoch() < catalog->placed || store == catalog->stores.end() ||
          store->second.id != name.getStoreId() ||
          (!route.getPinned() && store->second.live != name.getNumber()) ||
          (name.getBuild() != 0 && store->second.find_version(name.getNumber()) == nullptr)) {
        return make_error(ErrorCode::stale, "the catalog has changed");
      }
    }
    SHOAL_LET(version, open_versions->find(name));
    version->build->was_read.store(true, std::memory_order_relaxed);
    return version;
  }

  Error report_damage(wire::Route::Reader route, std::uint32_t partition, Error error) const {
    if (error.code == ErrorCode::unavailable) return error;
    node_.local().post(make_request(Message<wire::ReportDamage>::build([&](auto out) {
      out.setVersion(route.getVersion());
      out.setPartition(partition);
    })));
    return error;
  }

  Answer<wire::ReadKeys> read_keys(wire::ReadKeys::Reader request, Time deadline) {
    SHOAL_TRY(unpack_keys(request.getKeys(), keys_));
    SHOAL_LET(version, find(request.getRoute(), deadline));
    Refusals refusals;
    prepare_lookups(request, *version, refusals);
    const std::size_t bytes_max =
        keys_.size() > 1 ? std::min(get_bytes_max, node_.memory->read_bytes_max()) : get_bytes_max;
    if (!look_up(lookups_, buffer_, bytes_max)) {
      buffer_.clear();
      return too_many_value_bytes();
    }
    values_.assign(lookups_.size(), std::nullopt);
    for (std::size_t index = 0; index < lookups_.size(); ++index) {
      const Lookup& lookup = lookups_[index];
      if (lookup.outcome == Lookup::Outcome::found) values_[index] = lookup.value;
      const std::uint32_t partition = lookup.digest.partition(version->partitions.size());
      if (lookup.outcome == Lookup::Outcome::damaged && !refusals.contains(partition)) {
        refusals[partition] =
            report_damage(request.getRoute(), partition,
                          make_error(ErrorCode::damaged, "its files in {} are damaged", version->folder));
      }
    }
    const auto fill = [&](wire::ReadKeys::Reply::Builder out) {
      auto answer = out.initAnswer();
      answer.setVersion(request.getRoute().getVersion().getNumber());
      answer.setEpoch(request.getRoute().getEpoch());
      answer.setStoreId(request.getRoute().getVersion().getStoreId());
      pack(answer.initValues(), values_);
      if (refusals.empty()) return;
      fill_list(out.initRefusals(refusals.size()), refusals, [](auto refusal, const auto& entry) {
        refusal.setPartition(entry.first);
        write_failure(refusal.initFailure(), entry.second);
      });
    };
    auto reply = Message<wire::ReadKeys::Reply>::build(fill, packed_bytes(values_));
    buffer_.clear();
    return reply;
  }

  void prepare_lookups(wire::ReadKeys::Reader request, const HeldVersion& version, Refusals& refusals) {
    digests_.resize(keys_.size());
    digests_of(keys_, digests_);
    lookups_.clear();
    for (std::size_t index = 0; index < keys_.size(); ++index) {
      lookups_.push_back({nullptr, keys_[index], digests_[index]});
      const std::uint32_t number = digests_[index].partition(version.partitions.size());
      if (refusals.contains(number)) continue;
      if (const auto partition = version.open(number)) {
        lookups_.back().partition = *partition;
      } else {
        refusals[number] = report_damage(request.getRoute(), number, partition.error());
      }
    }
  }

  Answer<wire::ReadPage> read_page(wire::ReadPage::Reader request, Time deadline) const {
    SHOAL_LET(version, find(request.getRoute(), deadline));
    const std::uint32_t number = request.getPartition();
    const auto partition = version->open(number);
    if (!partition) return report_damage(request.getRoute(), number, partition.error());

    std::string bytes;
    std::vector<std::pair<std::size_t, std::size_t>> sizes;
    const auto offset =
        (*partition)->scan(request.getOffset(), [&](std::string_view key, std::string_view value) {
          if (bytes.size() + sizes.size() * record_overhead_bytes >= page_bytes_max) return false;
          bytes.append(key).append(value);
          sizes.emplace_back(key.size(), value.size());
          return true;
        });
    if (!offset && offset.error().code == ErrorCode::invalid) return offset.error();
    if (!offset) return report_damage(request.getRoute(), number, offset.error());

    const Cursor next{.version = request.getRoute().getVersion().getNumber(),
                      .partition = *offset ? number : number + 1,
                      .offset = offset->value_or(0),
                      .store_id = request.getRoute().getVersion().getStoreId()};
    const auto fill = [&](wire::ReadPage::Reply::Builder out) {
      auto page = out.initPage();
      page.setVersion(next.version);
      if (next.partition < version->partitions.size()) page.setCursor(as_data(next.encode()));
      auto keys = page.initKeys(sizes.size());
      auto values = page.initValues(sizes.size());
      std::string_view rest = bytes;
      for (unsigned index = 0; index < sizes.size(); ++index) {
        const auto [key_bytes, value_bytes] = sizes[index];
        keys.set(index, as_data(rest.substr(0, key_bytes)));
        values.set(index, as_data(rest.substr(key_bytes, value_bytes)));
        rest.remove_prefix(key_bytes + value_bytes);
      }
    };
    return Message<wire::ReadPage::Reply>::build(fill,
                                                 bytes.size() + sizes.size() * record_overhead_bytes + 256);
  }

  const NodeContext& node_;
  // Reused, so that a read allocates little.
  Keys keys_;
  std::vector<KeyDigest> digests_;
  std::vector<Lookup> lookups_;
  FoundValues values_;
  ValueBuffer buffer_;
};

}  // namespace

std::unique_ptr<Shard> make_shard(const NodeContext& node) {
  return std::make_unique<Reader>(node);
}

}  // namespace shoal
