#include "runtime/client/tables/table_writing.hpp"

#include <algorithm>
#include <deque>
#include <thread>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/devices/ring_blocks.hpp"
#include "runtime/client/feature_gate.hpp"
#include "runtime/client/push_request.hpp"
#include "runtime/client/scratch_folder.hpp"
#include "runtime/client/tables/attached_objects.hpp"
#include "runtime/process/runtime.hpp"
#include "storage/base/in_parallel.hpp"
#include "storage/base/workers.hpp"
#include "storage/build/builder.hpp"
#include "storage/forms/columns/manifest_limits.hpp"
#include "storage/forms/columns/table_files.hpp"
#include "storage/forms/lookup/format.hpp"

namespace shoal {
namespace {

constexpr unsigned writers_max = 8;

/// How much of an archive is in memory at once.
struct WritingPlan {
  unsigned threads = std::min(Workers::cores(), writers_max);
  /// Unless 0, a node of the cluster cannot keep a table as files, so its blocks are sorted as records.
  std::uint64_t sort_bytes = 0;
};

Result<WritingPlan> reserve_for_writing(Session& session, TableSite& site, const TableOrder& order,
                                        const TableIntake& intake) {
  // A thread has a segment's pages and their encoding, and two finished segments may wait for it.
  const std::uint64_t thread_bytes = std::max<std::uint64_t>(4 * intake.largest_segment_bytes(), 1);
  WritingPlan plan;
  if (is_on_ring(*order.device)) {
    SHOAL_LET(state, session.describe());
    if (!await_feature(session, *state.catalog, Feature::table_files))
      plan.sort_bytes = site.fair_share(2 * BuildOptions().memory_bytes_max) / 2;
  }
  plan.threads = std::max<std::uint64_t>(site.fair_share(plan.threads * thread_bytes) / thread_bytes, 1);
  SHOAL_TRY(site.reserve(plan.threads * thread_bytes + plan.sort_bytes, "Lower `segment_rows`"));
  return plan;
}

/// A node of an earlier release could not query such a table.
Result<> check_nodes_can_read(NodeCalls& nodes, const ColdTable& table) {
  if (!needs_third_format(table)) return {};
  return await_feature(nodes.session(), *nodes.state().catalog, Feature::parquet_tables);
}

/// Makes a part's segments, and notes each in its manifest.
class SegmentMaker {
 public:
  SegmentMaker(JobReporter& reporter, const TableOrder& order, const WritingPlan& plan,
               const TableIntake& intake, const std::vector<TableColumn>& columns, std::string folder)
      : reporter_(reporter),
        order_(order),
        plan_(plan),
        intake_(intake),
        folder_(std::move(folder)),
        contents_{columns, std::vector<TableSegment>(intake.segments())} {}

  const ColdTable& contents() const { return contents_; }
  const WritingPlan& plan() const { return plan_; }

  /// Calls `take`, on several threads, with each of `count` segments from `first` on.
  Result<> make(std::size_t first, std::size_t count,
                const std::function<Result<>(std::size_t index, std::string bytes)>& take) {
    return run_in_parallel(count, plan_.threads, [&](std::size_t offset, unsigned) -> Result<> {
      const std::size_t index = first + offset;
      SHOAL_TRY(reporter_.check_wanted());
      SHOAL_LET(made, intake_.make_segment(index));
      made.segment.object = fmt::format("{}{}.segment", folder_, index);
      made.segment.group = order_.group.value_or((order_.first_group + index) % order_.device->getGroups());
      contents_.segments[index] = std::move(made.segment);
      SHOAL_TRY(take(index, std::move(made.bytes)));
      const std::size_t done = ++done_;
      reporter_.progress("Writing", done, contents_.segments.size(), format_count(done) + " segments");
      return {};
    });
  }

 private:
  JobReporter& reporter_;
  const TableOrder& order_;
  WritingPlan plan_;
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
    objects_.resize(std::min<std::size_t>(segments.size() - made_, std::size_t{2} * maker_.plan().threads));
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

/// Chunks are numbered in the order of the segments, whichever thread finishes first.
Result<BuildReport> write_table_files(SegmentMaker& maker, const std::string& manifest_object,
                                      const std::string& folder, std::uint32_t partitions) {
  const std::vector<TableSegment>& segments = maker.contents().segments;
  if (segments.size() / partitions + 2 > partition_chunks_max) {
    return make_error(ErrorCode::too_large,
                      "{} segments are too many for {} partitions\nRaise `segment_rows`, or add the input in "
                      "parts with `append`.",
                      segments.size(), partitions);
  }
  std::vector<ChunkSummary> written(segments.size());
  SHOAL_TRY(maker.make(0, segments.size(), [&](std::size_t index, const std::string& bytes) -> Result<> {
    const std::string& object = segments[index].object;
    const std::string path =
        segment_path(folder, partition_of_object(object, partitions), 0, index / partitions);
    SHOAL_LET(chunk, write_table_file(path, object, bytes));
    written[index] = chunk;
    return {};
  }));
  BuildReport report{{.layout = BuildLayout::table}};
  auto& chunks = report.manifest.partitions;
  chunks.resize(partitions);
  for (std::size_t index = 0; index < segments.size(); ++index)
    chunks[partition_of_object(segments[index].object, partitions)].push_back(written[index]);

  const std::uint32_t partition = partition_of_object(manifest_object, partitions);
  SHOAL_LET(manifest, write_table_file(segment_path(folder, partition, 0, chunks[partition].size()),
                                       manifest_object, encode_table(maker.contents())));
  chunks[partition].push_back(manifest);
  return report;
}

Result<> write_to_ring(NodeCalls& nodes, TableSite& site, SegmentMaker& maker,
                       const std::string& manifest_object) {
  SHOAL_LET(scratch, ScratchFolder::create(site.work.scratch, site.work.guard));
  BuildOptions building{.partitions = nodes.state().catalog->ring.partitions(), .durable = false};
  building.check_wanted = [&] { return site.reporter.check_wanted(); };
  if (maker.plan().sort_bytes == 0) {
    SHOAL_TRY(run_build(scratch->path(), building, [&] {
      return write_table_files(maker, manifest_object, scratch->path(), building.partitions);
    }));
  } else {
    RingBlocks blocks(maker, manifest_object);
    building.memory_bytes_max = maker.plan().sort_bytes;
    SHOAL_TRY(build_chunks(blocks, scratch->path(), building));
  }
  const PushRequest request{
      .id = nodes.session().runtime().random(), .store = ring_store_of(manifest_object), .force = true};
  SHOAL_LET(push, request.order(scratch->path(), site.work.shares_disk ? PushRequest::Sharing::take
                                                                       : PushRequest::Sharing::none));
  push.check_wanted = building.check_wanted;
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
                    "`segment_rows`, or add the input in parts with `append`.",
                    segments, columns, format_count(manifest_chunks_max));
}

/// Runs `work`, which writes the part and commits it. If that fails, what it wrote is deleted.
Result<> change_table(Session& session, TableSite& site, const TableOrder& order, bool is_borrowed,
                      const std::function<Result<>(NodeCalls&, TableChange&)>& work) {
  SHOAL_LET(state, session.describe());
  NodeCalls nodes(session, state);
  TableChange change(nodes, order.table, site.id, site.notify());
  SHOAL_LET(is_new, change.begin(order.device, is_borrowed));
  Result<> outcome = is_new ? work(nodes, change) : Result<>();
  if (!outcome) change.abandon();
  return outcome;
}

}  // namespace

Result<> archive_table(Session& session, TableSite& site, const TableOrder& order, const TableIntake& intake,
                       const std::vector<TableColumn>& columns) {
  SHOAL_TRY(check_size(intake.segments(), columns.size()));
  SHOAL_LET(plan, reserve_for_writing(session, site, order, intake));
  return change_table(session, site, order, false, [&](NodeCalls& nodes, TableChange& change) -> Result<> {
    SegmentMaker maker(site.reporter, order, plan, intake, columns, change.part().folder(order.table));
    SHOAL_TRY(check_nodes_can_read(nodes, maker.contents()));
    const std::string manifest_object = change.part().manifest_object(order.table);
    const Result<> written = is_on_ring(*order.device)
                                 ? write_to_ring(nodes, site, maker, manifest_object)
                                 : write_to_device(nodes, order, maker, manifest_object);
    // Whatever became of the objects, the table is as it was.
    if (!written) return written.error().with_outcome(Error::Outcome::not_applied);
    SHOAL_TRY(site.reporter.check_wanted());
    return change.commit(maker.contents(), encode_table(maker.contents()), order.mode, order.basis);
  });
}

Result<> attach_shared_table(Session& session, TableSite& site, const TableOrder& order) {
  return change_table(session, site, order, true, [&](NodeCalls& nodes, TableChange& change) -> Result<> {
    const std::string name = shared_manifest_object(order.table);
    SHOAL_LET(objects, nodes.list(order.device, 0, name));
    if (objects.empty() || objects.front().name != name) {
      return invalid(
          "the device {} has no table {}: there is no {}\nFor Parquet, CSV or JSON objects, add "
          "`objects=PREFIX`.",
          quote(as_view(order.device->getName())), quote(order.table), name);
    }
    SHOAL_TRY(site.reserve(manifest_copies * objects.front().bytes, "Attach a smaller table"));
    SHOAL_LET(manifest, nodes.read(order.device, 0, objects.front()));
    const auto contents = decode_table(manifest);
    if (!contents) return contents.error().at(name);
    SHOAL_TRY(check_nodes_can_read(nodes, *contents));
    for (const TableSegment& segment : contents->segments) SHOAL_TRY(group_url(*order.device, segment.group));
    return change.commit(*contents, manifest, TableChange::Mode::replace);
  });
}

Result<> attach_objects(Session& session, TableSite& site, const TableOrder& order,
                        const ObjectsToAttach& objects) {
  return change_table(session, site, order, false, [&](NodeCalls& nodes, TableChange& change) -> Result<> {
    SHOAL_LET(contents, survey_objects(nodes, site, order, objects));
    SHOAL_TRY(check_nodes_can_read(nodes, contents));
    SHOAL_TRY(check_size(contents.segments.size(), contents.columns.size()));
    const std::string manifest = encode_table(contents);
    SHOAL_TRY(check_manifest_bytes(manifest.size()));
    SHOAL_TRY(nodes.put(order.device, 0, change.part().manifest_object(order.table), manifest, false));
    SHOAL_TRY(site.reporter.check_wanted());
    return change.commit(contents, manifest, TableChange::Mode::replace);
  });
}

}  // namespace shoal
