#include "storage/build/flat_builder.hpp"

#include <deque>

#include <shoal/errors.hpp>
#include "storage/base/workers.hpp"
#include "storage/forms/search/segments/flat_segment.hpp"
#include "storage/ingest/bytes/input_files.hpp"
#include "storage/ingest/bytes/unpack.hpp"

namespace shoal {
namespace {

/// Cuts a stream of bytes into pieces, which workers index.
class PieceWriter {
 public:
  PieceWriter(const std::string& folder, const BuildOptions& options)
      : folder_(folder),
        partitions_(options.partitions),
        check_wanted_(options.check_wanted),
        workers_(options.indexing_threads()) {}

  Result<> add(std::string_view bytes) {
    SHOAL_TRY(check_wanted_());
    pending_ += bytes;
    while (pending_.size() > lead() + flat_piece_bytes + flat_overlap_bytes) SHOAL_TRY(cut());
    return {};
  }

  Result<BuildReport> finish() {
    while (pending_.size() > lead()) SHOAL_TRY(cut());
    SHOAL_TRY(workers_.finish());
    BuildReport report{{.layout = BuildLayout::flat}};
    report.manifest.partitions.resize(partitions_);
    for (std::size_t piece = 0; piece < pieces_.size(); ++piece)
      report.manifest.partitions[piece % partitions_].push_back(pieces_[piece]);
    return report;
  }

 private:
  std::size_t lead() const { return pieces_.empty() ? 0 : 1; }

  Result<> cut() {
    const std::size_t piece = pieces_.size();
    const std::size_t bytes = std::min<std::size_t>(pending_.size() - lead(), flat_piece_bytes);
    std::string text = pending_.substr(0, lead() + bytes + flat_overlap_bytes + 1);
    pending_.erase(0, lead() + bytes - 1);
    return workers_.submit(
        [=, this, text = std::move(text), into = &pieces_.emplace_back()](unsigned) -> Result<> {
          const std::string path = segment_path(folder_, piece % partitions_, 0, piece / partitions_);
          SHOAL_LET(summary, FlatSegment::write(path, piece * flat_piece_bytes, bytes, text));
          *into = summary;
          return {};
        });
  }

  const std::string& folder_;
  std::uint32_t partitions_;
  std::function<Result<>()> check_wanted_;
  std::string pending_;
  std::deque<ChunkSummary> pieces_;
  Workers workers_;
};

Result<> copy_file(InputBuffer stored, const std::string& name, PieceWriter& writer) {
  auto bytes = unpack(std::move(stored));
  if (!bytes) return bytes.error().at(name);
  do {
    if (const auto filled = bytes->fill(std::size_t{1} << 20); !filled) return filled.error().at(name);
    SHOAL_TRY(writer.add(bytes->view()));
    bytes->consume(bytes->view().size());
  } while (!bytes->ended());
  return {};
}

}  // namespace

Result<BuildReport> build_flat(const std::vector<std::string>& paths, const ReaderOptions& reading,
                               const std::string& folder, const BuildOptions& options) {
  SHOAL_LET(files, list_input_files(paths, [&](const std::string& notice) {
              if (reading.on_notice) reading.on_notice(notice);
            }));
  std::uint64_t total = 0;
  for (const InputFile& file : files) total += file.bytes.value_or(0);
  std::uint64_t done = 0;
  const auto on_read = [&](std::size_t bytes) {
    done += bytes;
    if (reading.on_progress) reading.on_progress(done, done <= total ? total : 0);
  };
  return run_build(folder, options, [&]() -> Result<BuildReport> {
    PieceWriter writer(folder, options);
    for (const InputFile& file : files) {
      SHOAL_LET(stored, open_input_file(file, on_read));
      SHOAL_TRY(copy_file(std::move(stored), file.name(), writer));
    }
    return writer.finish();
  });
}

}  // namespace shoal
