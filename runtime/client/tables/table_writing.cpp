#include "runtime/client/tables/table_writing.hpp"

#include <algorithm>
#include <deque>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/devices/ring_objects.hpp"
#include "runtime/client/push_request.hpp"
#include "runtime/client/scratch_folder.hpp"
#include "runtime/client/tables/attached_objects.hpp"
#include "runtime/process/runtime.hpp"
#include "storage/base/in_parallel.hpp"
#include "storage/base/workers.hpp"
#include "storage/build/builder.hpp"
#include "storage/forms/columns/manifest_limits.hpp"

namespace shoal {
namespace {

constexpr unsigned writers_max = 8;

/// Makes a part's segments, and notes each in its manifest.
class SegmentMaker {
 public:
  SegmentMaker(const TableOrder& order, const TableIntake& intake, const std::vector<TableColumn>& columns,
               std::string folder)
      : order_(order),
        intake_(intake),
        folder_(std::move(folder)),
        contents_{columns, std::vector<TableSegment>(intake.segments())} {}

  const ColdTable& contents() const { return contents_; }

  /// Calls `take`, on several threads, with each of `count` segments from `first` on.
  Result<> make(std::size_t first, std::size_t count,
                const std::function<Result<>(std::size_t index, std::string bytes)>& take) {
    return run_in_parallel(count, threads(), [&](std::size_t offset, unsigned) -> Result<> {
      const std::size_t index = first + offset;
      SHOAL_LET(made, intake_.make_segment(index));
      made.segment.object = fmt::format("{}{}.segment", folder_, index);
      made.segment.group = order_.group.value_or((order_.first_group + index) % order_.device->getGroups());
      contents_.segments[index] = std::move(made.segment);
      SHOAL_TRY(take(index, std::move(made.bytes)));
      order_.on_progress(++done_, contents_.segments.size());
      return {};
    });
  }

  static unsigned threads() { return std::min(Workers::cores(), writers_max); }

 private:
  const TableOrder& order_;
  const TableIntake& intake_;
  std::string folder_;
  ColdTable contents_;
  std::atomic<std::size_t> done_ = 0;
};

/// The blocks of a part's segments and then of its manifest, as the records of a store.
class RingBlocks final : public RecordSource {
 public:
  RingBlocks(SegmentMaker& maker, std::string manifest_object)
      : maker_(maker), manifest_object_(std::move(manifest_object)) {}

  Result<bool> next(Record& record) override {
    if (!objects_.empty() && block_ * ring_block_bytes >= objects_.front().second.size()) {
      objects_.pop_front();
      block_ = 0;
    }
    if (objects_.empty()) SHOAL_TRY(refill());
    if (objects_.empty()) return false;
    key_ = ring_key_of(objects_.front().first, block_);
    record = {key_,
              std::string_view(objects_.front().second).substr(block_++ * ring_block_bytes, ring_block_bytes),
              ++records_};
    return true;
  }

  Place describe(std::uint64_t origin) const override { return {"the table's segments", origin}; }

 private:
  Result<> refill() {
    const std::vector<TableSegment>& segments = maker_.contents().segments;
    if (made_ == segments.size()) {
      if (!manifest_object_.empty())
        objects_.emplace_back(std::exchange(manifest_object_, {}), encode_table(maker_.contents()));
      return {};
    }
    objects_.resize(std::min<std::size_t>(segments.size() - made_, 2 * SegmentMaker::threads()));
    const std::size_t first = std::exchange(made_, made_ + objects_.size());
    return maker_.make(first, objects_.size(), [&](std::size_t index, std::string bytes) {
      objects_[index - first] = {segments[index].object, std::move(bytes)};
      return Result<>();
    });
  }

  SegmentMaker& maker_;
  std::string manifest_object_;
  std::deque<std::pair<std::string, std::string>> objects_;
  std::size_t made_ = 0;
  std::uint64_t block_ = 0;
  std::uint64_t records_ = 0;
  std::string key_;
};

Result<> write_to_ring(NodeCalls& nodes, const TableOrder& order, SegmentMaker& maker,
                       const std::string& manifest_object) {
  SHOAL_LET(scratch, ScratchFolder::create(order.scratch_folder));
  RingBlocks blocks(maker, manifest_object);
  SHOAL_TRY(build_chunks(blocks, scratch->path(),
                         {.partitions = nodes.state().catalog->ring.partitions(), .durable = false}));
  const PushRequest request{
      .id = nodes.session().runtime().random(), .store = ring_store_of(manifest_object), .force = true};
  SHOAL_LET(push, request.order(scratch->path(),
                                order.shares_disk ? PushRequest::Sharing::take : PushRequest::Sharing::none));
  SHOAL_TRY(nodes.session().push(push));
  return {};
}

Result<> write_to_device(NodeCalls& nodes, const TableOrder& order, SegmentMaker& maker,
                         const std::string& manifest_object) {
  const std::vector<TableSegment>& segments = maker.contents().segments;
  SHOAL_TRY(maker.make(0, segments.size(), [&](std::size_t index, const std::string& bytes) {
    return nodes.put(order.device, segments[index].group, segments[index].object, bytes, true);
  }));
  return nodes.put(order.device, 0, manifest_object, encode_table(maker.contents()), false);
}

Result<> check_size(std::size_t segments, std::size_t columns) {
  if (segments * (columns + 1) <= manifest_chunks_max) return {};
  return make_error(ErrorCode::too_large,
                    "{} segments of {} columns are past the limit of {} column chunks at a time\nRaise "
                    "--segment-rows, or add the input in parts with --append.",
                    segments, columns, format_count(manifest_chunks_max));
}

/// Runs `work`, which writes the part and commits it. If that fails, what it wrote is deleted.
Result<> change_table(Session& session, const TableOrder& order, bool is_borrowed,
                      const std::function<Result<>(NodeCalls&, TableChange&)>& work) {
  SHOAL_LET(state, session.describe());
  NodeCalls nodes(session, state);
  TableChange change(nodes, order.table, order.id, order.notify);
  SHOAL_LET(is_new, change.begin(order.device, is_borrowed));
  Result<> outcome = is_new ? work(nodes, change) : Result<>();
  if (!outcome) change.abandon();
  return outcome;
}

}  // namespace

Result<> archive_table(Session& session, const TableOrder& order, const TableIntake& intake,
                       const std::vector<TableColumn>& columns) {
  SHOAL_TRY(check_size(intake.segments(), columns.size()));
  return change_table(session, order, false, [&](NodeCalls& nodes, TableChange& change) -> Result<> {
    SegmentMaker maker(order, intake, columns, change.part().folder(order.table));
    SHOAL_TRY((is_on_ring(*order.device) ? write_to_ring : write_to_device)(
        nodes, order, maker, change.part().manifest_object(order.table)));
    return change.commit(maker.contents(), encode_table(maker.contents()), order.mode, order.basis);
  });
}

Result<> attach_table(Session& session, const TableOrder& order) {
  return change_table(session, order, true, [&](NodeCalls& nodes, TableChange& change) -> Result<> {
    const std::string name = shared_manifest_object(order.table);
    SHOAL_LET(objects, nodes.list(order.device, 0, name));
    if (objects.empty() || objects.front().name != name) {
      return invalid(
          "the device {} has no table {}: there is no {}\nFor Parquet, CSV or JSON objects, add --objects "
          "PREFIX.",
          quote(as_view(order.device->getName())), quote(order.table), name);
    }
    SHOAL_LET(manifest, nodes.read(order.device, 0, objects.front()));
    const auto contents = decode_table(manifest);
    if (!contents) return contents.error().at(name);
    for (const TableSegment& segment : contents->segments) SHOAL_TRY(group_url(*order.device, segment.group));
    return change.commit(*contents, manifest, TableChange::Mode::replace);
  });
}

Result<> attach_objects(Session& session, const TableOrder& order, const ObjectsToAttach& objects) {
  return change_table(session, order, false, [&](NodeCalls& nodes, TableChange& change) -> Result<> {
    SHOAL_LET(contents, survey_objects(nodes, order, objects));
    SHOAL_TRY(check_size(contents.segments.size(), contents.columns.size()));
    const std::string manifest = encode_table(contents);
    SHOAL_TRY(check_manifest_bytes(manifest.size()));
    SHOAL_TRY(nodes.put(order.device, 0, change.part().manifest_object(order.table), manifest, false));
    return change.commit(contents, manifest, TableChange::Mode::replace);
  });
}

}  // namespace shoal
