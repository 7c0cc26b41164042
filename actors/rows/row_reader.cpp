#include <shoal/errors.hpp>

#include "actors/catalog/column_rules.hpp"
#include "actors/kit/lists.hpp"
#include "actors/rows/protocols.hpp"
#include "actors/rows/row_messages.hpp"
#include "actors/shards/routed_shards.hpp"
#include "storage/rows/shard_rows.hpp"
#include "storage/rows/shard_surveyor.hpp"

namespace shoal {
namespace {

/// What one request does with each shard of its range.
class ShardWork {
 public:
  virtual ~ShardWork() = default;

  /// Whether it has finished the partition without its shard.
  virtual bool add_unopened(std::uint32_t /*partition*/) { return false; }
  /// Gives whether the shard is finished. After a failure the reply is as good as without the shard.
  virtual Result<bool> add(const StoreShard& shard, std::uint32_t partition, ShardCursor& cursor) = 0;
  virtual bool full() const = 0;
};

struct RangeProgress {
  std::uint32_t finished = 0;
  ShardCursor cursor;
  bool has_barrier = false;

  void write(wire::RowProgress::Builder out) const {
    out.setFinished(finished);
    out.setHasBarrier(has_barrier);
    auto place = out.initPlace();
    place.setBase(cursor.base);
    place.setInWrites(cursor.in_writes);
    place.setKey(as_data(cursor.key));
  }
};

ShardSurveyor::Subject subject_of(const ReadTarget& target, bool skips_pushed) {
  const ShardPin& pin = target.pin;
  ShardSurveyor::Subject subject{pin.store_id, pin.version, pin.build, pin.generation, pin.shown_from};
  subject.skips_pushed = skips_pushed;
  const auto& documents = target.catalog->documents;
  if (const auto loaded = documents.find(columns_document(target.name, pin.generation));
      loaded != documents.end())
    subject.loaded_columns = loaded->second.content == no_loaded_columns ? "" : loaded->second.content;
  return subject;
}

class SurveyWork final : public ShardWork {
 public:
  SurveyWork(PartitionSurveys& cache, ShardSurveyor::Subject subject)
      : surveyor_(cache, std::move(subject)) {}

  bool add_unopened(std::uint32_t partition) override { return surveyor_.add_cached(partition); }
  bool full() const override { return surveyor_.full(); }

  Result<bool> add(const StoreShard& shard, std::uint32_t partition, ShardCursor& cursor) override {
    SHOAL_LET(is_finished, surveyor_.add(shard, partition, cursor));
    if (is_finished) written_.add(shard.written());
    return is_finished;
  }

  Message<wire::SurveyRows::Reply> reply(const RangeProgress& progress) const {
    const std::string pushed = surveyor_.pushed().encode();
    const std::string written = surveyor_.written().encode();
    return Message<wire::SurveyRows::Reply>::build([&](wire::SurveyRows::Reply::Builder out) {
      progress.write(out.initProgress());
      out.setPushed(as_data(pushed));
      out.setWritten(as_data(written));
      out.setWrittenKeys(written_.records);
      out.setWrittenBytes(written_.bytes);
    });
  }

 private:
  ShardSurveyor surveyor_;
  KeySums written_;
};

class ReadWork final : public ShardWork {
 public:
  ReadWork(RowSelection selection, std::uint64_t rows_max) : selection_(std::move(selection)) {
    if (rows_max != 0) page_.rows_max = rows_max;
  }

  bool full() const override { return page_.full(); }

  Result<bool> add(const StoreShard& shard, std::uint32_t /*partition*/, ShardCursor& cursor) override {
    if (!splitter_) splitter_.emplace(shard.syntax().codec);
    const std::size_t batches = page_.batches.size();
    auto is_finished = ShardRows(shard, selection_, *splitter_).read(cursor, page_);
    if (!is_finished) page_.batches.resize(batches);
    return is_finished;
  }

  Message<wire::ReadRows::Reply> reply(const RangeProgress& progress) const {
    const auto fill = [&](wire::ReadRows::Reply::Builder out) {
      progress.write(out.initProgress());
      fill_list(out.initBatches(page_.batches.size()), page_.batches,
                [](wire::ReadRows::Batch::Builder batch, const EncodedRows& rows) {
                  batch.setRows(rows.rows);
                  batch.setBytes(as_data(rows.bytes));
                });
    };
    return Message<wire::ReadRows::Reply>::build(
        fill, page_.bytes + page_.batches.size() * 32 + progress.cursor.key.size() + 256);
  }

 private:
  RowSelection selection_;
  std::optional<RecordSplitter> splitter_;
  RowPage page_;
};

class ShardRowReader final : public RowReader {
 public:
  ShardRowReader(const NodeContext& node, std::shared_ptr<PartitionSurveys> surveys)
      : node_(node), surveys_(std::move(surveys)) {}

  Reply<wire::SurveyRows> handle(Message<wire::SurveyRows> request, Time deadline) override {
    SHOAL_CO_LET(shards, co_await RoutedShards::await(*this, node_, request->getRoute(), request->getBase(),
                                                      deadline));
    SurveyWork work(*surveys_, subject_of(shards.target(), request->getSkipsPushed()));
    SHOAL_CO_LET(progress, co_await go_through(shards, request->getRange(), work, deadline));
    co_return work.reply(progress);
  }

  Reply<wire::ReadRows> handle(Message<wire::ReadRows> request, Time deadline) override {
    SHOAL_CO_LET(selection, read_selection(*request));
    SHOAL_CO_LET(shards, co_await RoutedShards::await(*this, node_, request->getRoute(), request->getBase(),
                                                      deadline));
    ReadWork work(std::move(selection), request->getRowsMax());
    SHOAL_CO_LET(progress, co_await go_through(shards, request->getRange(), work, deadline));
    co_return work.reply(progress);
  }

 private:
  Task<Result<RangeProgress>> go_through(RoutedShards& shards, wire::RowRange::Reader range, ShardWork& work,
                                         Time deadline) {
    if (shards.target().pin.layout == BuildLayout::flat)
      co_return invalid("{} is one run of bytes, and has no rows\nRead it with `search` or `extract`.",
                        quote(shards.target().name));
    const auto partitions = from_list<std::vector<std::uint32_t>>(range.getPartitions());
    RoutedShards::Refusals refusals;
    if (shards.needs_barrier() && !range.getHasBarrier()) refusals = co_await shards.pass_barrier(partitions);

    const auto place = range.getPlace();
    RangeProgress progress{.has_barrier = refusals.empty()};
    ShardCursor cursor{place.getBase(), place.getInWrites(), std::string(as_view(place.getKey()))};
    const bool is_borrowed = shards.target().is_borrowed();
    for (; progress.finished < partitions.size() && !work.full(); ++progress.finished, cursor = {}) {
      const std::uint32_t partition = partitions[progress.finished];
      const bool is_first = progress.finished == 0;
      if (work.add_unopened(partition)) continue;
      // A borrowing may take all of the request's time, which would lose what has been read.
      if (is_borrowed && !is_first) break;
      if (const auto refused = refusals.find(partition); refused != refusals.end()) {
        if (is_first) co_return refused->second;
        break;
      }
      std::vector<std::uint32_t> upcoming;
      if (is_borrowed) upcoming.assign(partitions.begin() + 1, partitions.end());
      const auto shard = co_await shards.open(partition, std::move(upcoming), range.getTag());
      const auto is_finished = shard ? add(shards, *shard, partition, cursor, work, deadline) : shard.error();
      if (!is_finished && is_first) co_return is_finished.error();
      if (is_finished && !*is_finished) progress.cursor = cursor;
      if (!is_finished || !*is_finished) break;
    }
    SHOAL_CO_TRY(shards.check_unchanged());
    co_return progress;
  }

  Result<bool> add(const RoutedShards& shards, const StoreShard& shard, std::uint32_t partition,
                   ShardCursor& cursor, ShardWork& work, Time deadline) const {
    if (now() > deadline) return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    const auto is_finished = work.add(shard, partition, cursor);
    if (!is_finished) return shards.noted(partition, is_finished.error());
    return *is_finished;
  }

  const NodeContext& node_;
  std::shared_ptr<PartitionSurveys> surveys_;
};

}  // namespace

std::unique_ptr<RowReader> make_row_reader(const NodeContext& node,
                                           std::shared_ptr<PartitionSurveys> surveys) {
  return std::make_unique<ShardRowReader>(node, std::move(surveys));
}

}  // namespace shoal
