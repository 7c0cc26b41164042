#include "actors/devices/ring_objects.hpp"

#include <shoal/transfer.capnp.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/cold_catalog.hpp"
#include "actors/devices/ring_blocks.hpp"
#include "actors/routing/failover.hpp"
#include "actors/versions/open_versions.hpp"
#include "storage/base/backoff.hpp"
#include "storage/forms/columns/table_files.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

/// A reply passes through the I/O thread, where gets wait for it.
constexpr std::uint64_t file_piece_bytes_max = std::uint64_t{1} << 20;
/// For one replica's answer. It grows, since every replica may be slow.
constexpr Backoff replica_patience{1s, 20s};
/// How long a read goes on after no replica could answer.
constexpr Duration ring_outage_wait = 2s;

/// One object of a part, as a catalog places it.
struct PlacedObject {
  Message<wire::VersionName> version;
  std::uint32_t partition = 0;
  /// This node first, and those that are down last.
  std::vector<NodeId> replicas;
};

PlacedObject place_object(const NodeContext& node, const Store& store, const std::string& object) {
  const Version& version = store.versions.back();
  PlacedObject placed{Message<wire::VersionName>::build([&](wire::VersionName::Builder out) {
    out.setStore(ring_store_of(object));
    out.setStoreId(store.id);
    out.setNumber(version.number);
    out.setBuild(version.build);
  })};
  placed.partition = partition_of_object(object, store.placement->size());
  placed.replicas = (*store.placement)[placed.partition];
  std::ranges::stable_sort(placed.replicas, {},
                           [&](NodeId id) { return std::pair(id != node.settings.id, node.is_down(id)); });
  return placed;
}

Result<> read_own_copy(const NodeContext& node, wire::VersionName::Reader name, std::uint32_t partition,
                       std::string_view object, std::span<const ByteRange> ranges, std::span<char> into) {
  const auto open_versions = node.open_versions.get();
  if (!open_versions) return make_error(ErrorCode::unavailable, "it is starting");
  SHOAL_LET(version, open_versions->find(name));
  SHOAL_LET(reader, version->reader(partition));
  const auto* files = dynamic_cast<const TableFiles*>(reader.get());
  if (files == nullptr) return invalid("{} is not a part of a table", as_view(name.getStore()));
  for (const ByteRange& range : ranges) {
    const auto is_there = files->read(object, range.offset, into.first(range.bytes));
    if (!is_there) {
      node.local().post(make_request(Message<wire::ReportDamage>::build([&](auto out) {
        out.setVersion(name);
        out.setPartition(partition);
      })));
      return is_there.error();
    }
    if (!*is_there) return missing_object(object);
    into = into.subspan(range.bytes);
  }
  return {};
}

Task<Result<>> read_peers_copy(Actor& actor, Mailbox& peer, const PlacedObject& placed,
                               const std::string& object, std::span<const ByteRange> ranges,
                               std::span<char> into, Duration patience) {
  for (const ByteRange& range : ranges) {
    for (std::uint64_t done = 0; done < range.bytes;) {
      const std::uint64_t bytes = std::min(range.bytes - done, file_piece_bytes_max);
      const auto request = Message<wire::ReadTableFile>::build([&](wire::ReadTableFile::Builder out) {
        out.setVersion(*placed.version);
        out.setPartition(placed.partition);
        out.setName(object);
        out.setOffset(range.offset + done);
        out.setBytes(bytes);
      });
      SHOAL_CO_LET(reply, co_await actor.call(peer, request, actor.now() + patience));
      if (as_view(reply->getBytes()).copy(into.data(), bytes) != bytes) co_return missing_object(object);
      into = into.subspan(bytes);
      done += bytes;
    }
  }
  co_return {};
}

}  // namespace

Task<Result<>> read_from_ring(Actor& actor, const NodeContext& node, std::uint64_t epoch, std::string object,
                              std::vector<ByteRange> ranges, std::span<char> into) {
  ClusterView view(actor, node);
  Backoff patience = replica_patience;
  Backoff pauses{20ms, 500ms};
  for (Time give_up = never;; co_await actor.sleep(pauses.next())) {
    if (view.epoch() < epoch) SHOAL_CO_TRY(co_await view.refresh(epoch, actor.now() + ring_outage_wait));
    if (view.epoch() < epoch)
      co_return make_error(ErrorCode::unavailable, "no node that can be reached has epoch {} of the catalog",
                           epoch);
    const CatalogPointer catalog = view.catalog();
    const auto store = catalog->find_store(ring_store_of(object));
    if (!store || (*store)->versions.empty()) co_return missing_object(object);
    if ((*store)->versions.back().layout != BuildLayout::table) {
      auto read = co_await read_ring_blocks(actor, node.local(), epoch, object, ranges, into);
      co_return read;
    }

    const PlacedObject placed = place_object(node, **store, object);
    const Duration wait = patience.next();
    Failover failover(Failover::Stop::never);
    bool is_damaged_everywhere = true;
    bool was_late = false;
    for (const NodeId replica : placed.replicas) {
      Result<> read;
      if (replica == node.settings.id) {
        read = co_await actor.blocking(Workload::query, [&] {
          return read_own_copy(node, *placed.version, placed.partition, object, ranges, into);
        });
      } else {
        read = co_await read_peers_copy(actor, node.node(replica), placed, object, ranges, into, wait);
      }
      if (read) co_return read;
      is_damaged_everywhere &= read.error().code == ErrorCode::damaged;
      was_late |= read.error().code == ErrorCode::timeout && !node.is_down(replica);
      failover.note(replica, read.error());
    }
    give_up = std::min(give_up, actor.now() + ring_outage_wait);
    const bool may_be_slow = was_late && wait < patience.peek();
    const bool may_have_moved = view.epoch() != catalog->epoch && actor.now() < give_up + 1min;
    if (!may_have_moved && !may_be_slow && (is_damaged_everywhere || actor.now() >= give_up)) {
      const Error failure = failover.error({ErrorCode::unavailable, "it has no replica"});
      co_return failure.at(fmt::format("no replica could answer for partition {}", placed.partition));
    }
  }
}

Result<Message<wire::ReadTableFile::Reply>> read_table_file(const NodeContext& node,
                                                            wire::ReadTableFile::Reader request) {
  if (request.getBytes() > file_piece_bytes_max) return invalid("a read of a table's file is at most 1 MiB");
  std::span<char> into;
  auto reply = Message<wire::ReadTableFile::Reply>::build([&](auto out) {
    into = {reinterpret_cast<char*>(out.initBytes(request.getBytes()).begin()), request.getBytes()};
  });
  const ByteRange range{request.getOffset(), into.size()};
  SHOAL_TRY(read_own_copy(node, request.getVersion(), request.getPartition(), as_view(request.getName()),
                          {&range, 1}, into));
  return reply;
}

}  // namespace shoal
