#include "actors/history/copy_writer.hpp"

#include <shoal/transfer.capnp.h>

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/devices/protocols.hpp"
#include "actors/kit/failures.hpp"
#include "actors/versions/version_folder.hpp"

namespace shoal {
namespace {

constexpr Duration ring_block_patience = 5s;

Error reads_back_wrong(const CopyObjects& objects, std::string_view name) {
  return make_error(ErrorCode::damaged, "{}{} does not read back as it was written", objects.place().folder,
                    name);
}

/// This node first, if it is one of them.
std::vector<NodeId> replicas_to_copy_from(const NodeContext& node, std::vector<NodeId> replicas) {
  std::ranges::stable_sort(replicas, {},
                           [&](NodeId id) { return std::pair(node.is_down(id), id != node.settings.id); });
  return replicas;
}

}  // namespace

CopyWriter::CopyWriter(Actor& actor, const NodeContext& node, Message<wire::VersionName> ring_form,
                       std::uint64_t copy, CopyObjects objects, Throttle& throttle, MoveProgress& progress)
    : actor_(actor),
      node_(node),
      ring_form_(std::move(ring_form)),
      copy_(copy),
      objects_(std::move(objects)),
      throttle_(throttle),
      progress_(progress),
      device_throttle_(objects_.device()->getBandwidth()) {}

Result<std::shared_ptr<const Placement>> CopyWriter::check_wanted() const {
  const CatalogPointer catalog = node_.catalog.get();
  const auto store = catalog->stores.find(as_view(ring_form_->getStore()));
  const Version* version =
      store != catalog->stores.end() ? store->second.find_version(ring_form_->getNumber()) : nullptr;
  if (version == nullptr || !version->retirement || version->retirement->copy != copy_ ||
      version->is_in_history())
    return Error{ErrorCode::conflict, "the copy is no longer wanted"};
  return store->second.placement;
}

Task<Result<CopyWriter::Written>> CopyWriter::write() {
  const auto open_versions = node_.open_versions.get();
  if (!open_versions) co_return Error{ErrorCode::unavailable, "the node is starting"};
  std::string index;
  {
    SHOAL_CO_LET(form, open_versions->find(*ring_form_));
    // With any losses that have been accepted, since those files are what the replicas have.
    index = CopyLayout::encode_index(form->build->manifest);
  }
  SHOAL_CO_LET(layout, CopyLayout::parse_index(index));
  layout_ = layout;
  progress_.bytes = 2 * layout->bytes();
  progress_.done_bytes = 0;
  if (!progress_.overwrites) {
    SHOAL_CO_LET(present, co_await objects_.list());
    present_ = std::move(present);
  }
  for (std::uint32_t partition = 0; partition < layout->partitions(); ++partition)
    SHOAL_CO_TRY(co_await copy_partition(partition));
  SHOAL_CO_TRY(check_wanted());
  const std::string index_name(CopyLayout::index_object);
  SHOAL_CO_TRY(co_await objects_.put(index_name, index));
  const Result<> verified = co_await read_back(index);
  progress_.is_restoring = false;
  progress_.overwrites = !verified && verified.error().code == ErrorCode::damaged;
  if (!verified) co_return verified.error();
  co_return Written{{BuildLayout::columns, layout->build()->id, layout->manifest().bytes()}, index.size()};
}

Task<Result<>> CopyWriter::copy_partition(std::uint32_t partition) {
  const std::vector<CopyLayout::Extent> extents = layout_->extents_of(partition);
  for (const CopyLayout::Extent& extent : extents) {
    SHOAL_CO_TRY(co_await read_extent(extent));
    if (extent.file_offset + extent.bytes == layout_->summary_of(extent.file).bytes)
      SHOAL_CO_TRY(check_file(extent.file));
    if (piece_.size() == layout_->size_of_piece(extent.piece)) SHOAL_CO_TRY(co_await put_piece());
  }
  co_return {};
}

Task<Result<>> CopyWriter::read_extent(const CopyLayout::Extent& extent) {
  for (std::uint64_t done = 0; done < extent.bytes;) {
    SHOAL_CO_LET(placement, check_wanted());
    const std::uint64_t length = std::min<std::uint64_t>(extent.bytes - done, block_bytes_max);
    const auto request = Message<wire::ReadFile>::build([&](wire::ReadFile::Builder out) {
      out.setVersion(*ring_form_);
      auto range = out.initRange();
      range.setPartition(extent.file.partition);
      range.setChunk(extent.file.chunk);
      range.setIsIndex(extent.file.is_index);
      range.setOffset(extent.file_offset + done);
      range.setLength(length);
    });
    Answer<wire::ReadFile> block = Error{ErrorCode::unavailable, "it has no replica"};
    const std::vector<NodeId> replicas = replicas_to_copy_from(node_, placement->at(extent.file.partition));
    for (const NodeId replica : replicas) {
      block = co_await actor_.call(node_.node(replica), request, actor_.now() + ring_block_patience);
      if (block && (*block)->getBytes().size() != length) block = invalid("a block has the wrong size");
      if (!block) continue;
      file_senders_.insert(replica);
      break;
    }
    if (!block) {
      co_return make_error(ErrorCode::unavailable, "no replica sends partition {}: {}", extent.file.partition,
                           block.error().summary());
    }
    piece_ += as_view((*block)->getBytes());
    file_checksum_.add(as_view((*block)->getBytes()));
    done += length;
    progress_.done_bytes += length;
    co_await keep_to_rate(length);
  }
  co_return {};
}

Result<> CopyWriter::check_file(const ChunkFileName& file) {
  const std::uint64_t found = std::exchange(file_checksum_, RunningChecksum()).value();
  const std::set<NodeId> senders = std::exchange(file_senders_, {});
  if (found == layout_->summary_of(file).checksum) return {};
  // They verify their files and heal them, so a later try will do better.
  const auto report = Message<wire::ReportDamage>::build([&](wire::ReportDamage::Builder out) {
    out.setVersion(*ring_form_);
    out.setPartition(file.partition);
  });
  for (const NodeId sender : senders)
    node_.node(sender).post(make_request(report, actor_.now() + ring_block_patience));
  return make_error(ErrorCode::unavailable, "a replica's copy of partition {} is damaged", file.partition);
}

Task<Result<>> CopyWriter::put_piece() {
  const std::string name = CopyLayout::piece_object(piece_checksums_.size());
  piece_checksums_.push_back(checksum(piece_));
  const auto present = present_.find(name);
  if (present == present_.end() || present->second != piece_.size()) {
    SHOAL_CO_TRY(check_wanted());
    SHOAL_CO_TRY(co_await objects_.put(name, piece_));
    const Time resume = device_throttle_.book(piece_.size(), actor_.now());
    if (resume > actor_.now()) co_await actor_.sleep(resume - actor_.now());
  }
  piece_.clear();
  co_return {};
}

Task<Result<>> CopyWriter::read_back(const std::string& index) {
  SHOAL_CO_LET(stored_index, co_await objects_.read_index(index.size()));
  if (stored_index != index) co_return reads_back_wrong(objects_, CopyLayout::index_object);
  std::vector<CopyObjects::Want> wants;
  std::set<std::uint32_t> unread;
  for (std::uint32_t piece = 0; piece < layout_->pieces(); ++piece) {
    wants.push_back({piece + 1, piece, 0, layout_->size_of_piece(piece)});
    unread.insert(piece);
  }
  const auto proxy = actor_.group().spawn(make_client_proxy(node_, 0));
  const auto request = objects_.want(wants);
  SHOAL_CO_TRY(co_await actor_.call(*proxy, request, never));
  while (!unread.empty()) {
    SHOAL_CO_TRY(check_wanted());
    SHOAL_CO_LET(delivery, co_await next_delivery(actor_, *proxy));
    progress_.is_restoring = delivery->getRestoring() != 0;
    if (delivery->hasFailure()) co_return read_failure(delivery->getFailure());
    const std::uint32_t piece = delivery->getId() - 1;
    if (unread.erase(piece) == 0) continue;
    if (checksum(as_view(delivery->getBytes())) != piece_checksums_.at(piece))
      co_return reads_back_wrong(objects_, CopyLayout::piece_object(piece));
    progress_.done_bytes += delivery->getBytes().size();
    co_await keep_to_rate(delivery->getBytes().size());
  }
  co_return {};
}

Task<> CopyWriter::keep_to_rate(std::uint64_t bytes) {
  const Time resume = throttle_.book(bytes, actor_.now());
  if (resume > actor_.now()) co_await actor_.sleep(resume - actor_.now());
}

}  // namespace shoal
