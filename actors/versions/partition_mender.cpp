#include "actors/versions/partition_mender.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/versions/incoming_file.hpp"
#include "actors/versions/version_folder.hpp"
#include "storage/forms/columns/records/columns_salvage.hpp"
#include "storage/forms/lookup/file_check.hpp"
#include "storage/forms/lookup/splice.hpp"

namespace shoal {
namespace {

const std::string salvaged_ending(salvaged_suffix);
const std::string set_aside_suffix = ".damaged";

Result<> sync_path(const std::string& path) {
  SHOAL_LET(file, File::open(path, File::Mode::read));
  return file.sync();
}

/// False, with nothing changed, unless the draft is the file.
Result<bool> install_if_whole(const std::string& draft, const std::string& path, FileSummary expected) {
  if (const auto checked = check_file(draft, expected); !checked)
    return checked.error().code == ErrorCode::damaged ? Result<bool>(false) : checked.error();
  SHOAL_TRY(sync_path(draft));
  SHOAL_TRY(rename_path(draft, path));
  SHOAL_TRY(remove_path(path + std::string(IncomingFile::suffix)));
  SHOAL_TRY(sync_folder(parent_path(path)));
  return true;
}

Result<> link_anew(const std::string& original, const std::string& path) {
  SHOAL_TRY(remove_path(path));
  return link_file(original, path);
}

Result<> set_aside(const std::string& path) {
  return path_exists(path) ? link_anew(path, path + set_aside_suffix) : Result<>();
}

}  // namespace

PartitionMender::PartitionMender(Actor& actor, const NodeContext& node, FetchPlan plan,
                                 std::shared_ptr<const Build> build, std::function<Result<>()> go_on)
    : actor_(actor),
      node_(node),
      plan_(std::move(plan)),
      build_(std::move(build)),
      go_on_(std::move(go_on)),
      scratch_(scratch_path(plan_.folder, std::to_string(plan_.partition))) {
  for (const ChunkSummary& chunk : plan_.chunks) records_ += chunk.records;
}

Task<Result<>> PartitionMender::examine() {
  for (std::uint32_t chunk = 0; chunk < plan_.chunks.size(); ++chunk) {
    const std::string data = path_of(chunk, false);
    const std::string index = path_of(chunk, true);
    SHOAL_CO_TRY(co_await check(data, summary_of(chunk, false)));
    SHOAL_CO_TRY(co_await check(index, summary_of(chunk, true)));
    if (!build_->manifest.searchable()) continue;
    SHOAL_CO_TRY(
        co_await actor_.blocking(Workload::bulk, [&] { return check_layers(data, BadLayers::remove); }));
  }
  co_return {};
}

Task<Result<>> PartitionMender::mend() {
  doubt_.reset();
  std::uint64_t lost = 0;
  for (std::uint32_t chunk = 0; chunk < plan_.chunks.size(); ++chunk) {
    const auto lost_here = co_await mend_chunk(chunk);
    co_await remove_scratch();
    if (!lost_here) co_return lost_here.error();
    lost += *lost_here;
  }
  if (lost == 0) co_return {};
  if (doubt_) co_return *doubt_;
  co_return make_error(ErrorCode::damaged, "no node has a good copy of {} of its {} records",
                       format_count(lost), format_count(records_));
}

Task<Result<std::uint64_t>> PartitionMender::mend_chunk(std::uint32_t chunk) {
  SHOAL_CO_LET(data, co_await gather(chunk, false));
  SHOAL_CO_LET(index, co_await gather(chunk, true));
  const ChunkSummary& summary = plan_.chunks[chunk];
  const auto lost = co_await actor_.blocking(Workload::bulk, [&]() -> Result<std::uint64_t> {
    std::uint64_t intact = 0;
    const auto rebuild = [&](const ChunkRemains& remains) -> Result<bool> {
      const BuildLayout layout = build_->manifest.layout;
      if (remains.data_paths.empty() || (layout != BuildLayout::chunks && layout != BuildLayout::columns))
        return false;
      SHOAL_TRY(make_folder(scratch_));
      SHOAL_LET(rebuilt, layout == BuildLayout::columns
                             ? rewrite_columns_chunk(remains, scratch_ + "/data", scratch_ + "/index")
                             : rewrite_chunk(remains, scratch_ + "/data", scratch_ + "/index", summary.stamp,
                                             remains.directory));
      intact = rebuilt.records;
      if (rebuilt != summary) return false;
      SHOAL_LET(has_data, install_if_whole(scratch_ + "/data", path_of(chunk, false), summary.data));
      SHOAL_LET(has_index, install_if_whole(scratch_ + "/index", path_of(chunk, true), summary.index));
      return has_data && has_index;
    };
    if (!data.has_whole) {
      SHOAL_LET(is_rebuilt, rebuild(chunk_remains(chunk, data, index)));
      if (is_rebuilt) return 0;
    }
    // Splicing can also mend a record that is damaged in every copy.
    SHOAL_LET(has_data, restore(chunk, false, data));
    SHOAL_LET(has_index, restore(chunk, true, index));
    if (has_data && has_index) return 0;
    if (has_data) {
      SHOAL_LET(is_rebuilt, rebuild(chunk_remains(chunk, {.paths = {path_of(chunk, false)}}, {})));
      if (is_rebuilt) return 0;
    }
    if (intact < summary.records) return summary.records - intact;
    return make_error(ErrorCode::failed, "{} could not be rebuilt from its records", path_of(chunk, false));
  });
  co_return lost;
}

Result<bool> PartitionMender::restore(std::uint32_t chunk, bool is_index, const Remains& remains) const {
  const std::string path = path_of(chunk, is_index);
  if (remains.has_whole && remains.paths.back() == path) return true;
  const std::string draft = remains.has_whole ? remains.paths.back() : scratch_ + "/spliced";
  if (!remains.has_whole) {
    SHOAL_LET(is_spliced, splice_copies(remains.paths, summary_of(chunk, is_index), draft));
    if (!is_spliced) return false;
  }
  return install_if_whole(draft, path, summary_of(chunk, is_index));
}

Task<Result<bool>> PartitionMender::remake(const std::shared_ptr<Throttle>& throttle) {
  const auto open_versions = node_.open_versions.get();
  if (!open_versions) co_return false;
  FormWork work(actor_, node_, throttle);
  bool is_whole = false;
  const std::function<Result<>()> job = [&]() -> Result<> {
    SHOAL_LET(is_remade, remake_from_other_form(work, *open_versions, {plan_.folder, build_, plan_.replica},
                                                plan_.partition, scratch_));
    is_whole = is_remade;
    for (std::uint32_t chunk = 0; is_whole && chunk < plan_.chunks.size(); ++chunk) {
      for (const bool is_index : {false, true}) {
        const std::string draft =
            fmt::format("{}/{}", scratch_, ChunkFileName{plan_.partition, 0, chunk, is_index}.text());
        SHOAL_LET(is_installed,
                  install_if_whole(draft, path_of(chunk, is_index), summary_of(chunk, is_index)));
        is_whole = is_whole && is_installed;
      }
    }
    return {};
  };
  const auto remade = co_await work.run(job);
  co_await remove_scratch();
  if (!remade) co_return remade.error();
  co_return is_whole;
}

Task<Result<std::vector<ChunkSummary>>> PartitionMender::salvage() {
  doubt_.reset();
  if (plan_.chunks.empty()) co_return plan_.chunks;
  SHOAL_CO_TRY(co_await actor_.blocking(Workload::bulk, [&] { return make_folder(plan_.folder); }));
  const BuildLayout layout = build_->manifest.layout;
  auto work = layout == BuildLayout::chunks    ? salvage_records()
              : layout == BuildLayout::columns ? salvage_pages()
                                               : salvage_segments();
  const auto chunks = co_await work;
  co_await remove_scratch();
  SHOAL_CO_TRY(co_await actor_.blocking(Workload::bulk, [&] { return sync_folder(plan_.folder); }));
  co_return chunks;
}

Task<Result<std::vector<ChunkSummary>>> PartitionMender::salvage_records() {
  // The shape of each index depends on the count of the partition's records, so they are read twice.
  std::vector<ChunkRemains> all;
  std::uint64_t intact = 0;
  for (std::uint32_t chunk = 0; chunk < plan_.chunks.size(); ++chunk) {
    SHOAL_CO_LET(data, co_await gather(chunk, false));
    SHOAL_CO_LET(index, co_await gather(chunk, true));
    if (doubt_) co_return *doubt_;
    all.push_back(chunk_remains(chunk, data, index));
    SHOAL_CO_TRY(co_await actor_.blocking(Workload::bulk, [&]() -> Result<> {
      if (!data.has_whole) SHOAL_TRY(set_aside(path_of(chunk, false)));
      return visit_intact_records(all.back(), [&](const EncodedRecord& /*record*/) { ++intact; });
    }));
  }
  std::vector<ChunkSummary> chunks;
  for (std::uint32_t chunk = 0; intact > 0 && chunk < all.size(); ++chunk) {
    SHOAL_CO_TRY(go_on_());
    SHOAL_CO_LET(written, co_await actor_.blocking(Workload::bulk, [&]() -> Result<ChunkSummary> {
      const std::string data = path_of(chunk, false) + salvaged_ending;
      const std::string index = path_of(chunk, true) + salvaged_ending;
      // With a new stamp, no byte of the old files passes for one of the new.
      const std::uint64_t stamp = scramble(all[chunk].summary.stamp + intact);
      SHOAL_LET(summary,
                rewrite_chunk(all[chunk], data, index, stamp, DirectoryShape::of(intact, all.size())));
      SHOAL_TRY(sync_path(data));
      SHOAL_TRY(sync_path(index));
      return summary;
    }));
    chunks.push_back(written);
  }
  co_return chunks;
}

Task<Result<std::vector<ChunkSummary>>> PartitionMender::salvage_pages() {
  std::vector<ChunkSummary> kept;
  for (std::uint32_t chunk = 0; chunk < plan_.chunks.size(); ++chunk) {
    SHOAL_CO_LET(data, co_await gather(chunk, false));
    if (doubt_) co_return *doubt_;
    if (data.paths.empty()) continue;
    SHOAL_CO_TRY(co_await actor_.blocking(Workload::bulk, [&]() -> Result<> {
      if (!data.has_whole) SHOAL_TRY(set_aside(path_of(chunk, false)));
      const std::string data_path = path_of(kept.size(), false) + salvaged_ending;
      const std::string index_path = path_of(kept.size(), true) + salvaged_ending;
      SHOAL_LET(summary, rewrite_columns_chunk(chunk_remains(chunk, data, {}), data_path, index_path));
      for (const std::string& path : {data_path, index_path})
        SHOAL_TRY(summary.records > 0 ? sync_path(path) : remove_path(path));
      if (summary.records > 0) kept.push_back(summary);
      return {};
    }));
  }
  co_return kept;
}

Task<Result<std::vector<ChunkSummary>>> PartitionMender::salvage_segments() {
  std::vector<ChunkSummary> kept;
  for (std::uint32_t chunk = 0; chunk < plan_.chunks.size(); ++chunk) {
    bool is_whole = true;
    for (int is_index = 0; is_index < 2; ++is_index) {
      const std::string path = path_of(chunk, is_index != 0);
      const auto checked = co_await check(path, summary_of(chunk, is_index != 0));
      if (!checked && checked.error().code != ErrorCode::damaged) co_return checked.error();
      is_whole = is_whole && checked;
    }
    SHOAL_CO_TRY(co_await actor_.blocking(Workload::bulk, [&]() -> Result<> {
      for (const bool is_index : {false, true}) {
        const std::string path = path_of(chunk, is_index);
        SHOAL_TRY(is_whole ? link_anew(path, path_of(kept.size(), is_index) + salvaged_ending)
                           : set_aside(path));
      }
      return {};
    }));
    if (is_whole) kept.push_back(plan_.chunks[chunk]);
  }
  co_return kept;
}

Task<Result<>> PartitionMender::adopt_salvaged() {
  const auto adopted = co_await actor_.blocking(Workload::bulk, [&]() -> Result<> {
    for (std::uint32_t chunk = 0; chunk < plan_.chunks.size(); ++chunk) {
      for (const bool is_index : {false, true}) {
        const std::string path = path_of(chunk, is_index);
        SHOAL_LET(is_adopted, install_if_whole(path + salvaged_ending, path, summary_of(chunk, is_index)));
        // Renaming one name of a file to another leaves both.
        if (is_adopted) SHOAL_TRY(remove_path(path + salvaged_ending));
      }
    }
    return {};
  });
  co_return adopted;
}

Task<Result<Remains>> PartitionMender::gather(std::uint32_t chunk, bool is_index) {
  const std::string path = path_of(chunk, is_index);
  const FileSummary expected = summary_of(chunk, is_index);
  const auto checked = co_await check(path, expected);
  if (checked) {
    Remains own{{path}, expected.bytes, true};
    co_return own;
  }
  if (checked.error().code != ErrorCode::damaged) co_return checked.error();
  const WantedRemains wanted{plan_.version,   ChunkFileName{plan_.partition, 0, chunk, is_index},
                             expected,        scratch_,
                             plan_.throttles, go_on_};
  SHOAL_CO_LET(remains, co_await gather_remains(actor_, node_, wanted));
  if (remains.doubt && !remains.has_whole) doubt_ = remains.doubt;
  co_return remains;
}

Task<Result<>> PartitionMender::check(const std::string& path, FileSummary expected) {
  SHOAL_CO_LET(file,
               co_await actor_.blocking(Workload::bulk, [&] { return FileCheck::open(path, expected); }));
  while (!file.is_done()) {
    SHOAL_CO_TRY(go_on_());
    SHOAL_CO_TRY(co_await actor_.blocking(Workload::bulk, [&] { return file.step(); }));
  }
  co_return {};
}

Task<> PartitionMender::remove_scratch() {
  // One that stays is removed when the version is next opened.
  (void)co_await actor_.blocking(Workload::bulk, [&] { return remove_path(scratch_); });
}

ChunkRemains PartitionMender::chunk_remains(std::uint32_t chunk, const Remains& data,
                                            const Remains& index) const {
  return {plan_.chunks[chunk], DirectoryShape::of(records_, plan_.chunks.size()), data.paths, index.paths};
}

std::string PartitionMender::path_of(std::uint32_t chunk, bool is_index) const {
  return plan_.folder + "/" + ChunkFileName{plan_.partition, plan_.replica, chunk, is_index}.text();
}

FileSummary PartitionMender::summary_of(std::uint32_t chunk, bool is_index) const {
  return is_index ? plan_.chunks[chunk].index : plan_.chunks[chunk].data;
}

Task<Result<std::shared_ptr<const Build>>> mend_manifest(Actor& actor, const NodeContext& node,
                                                         Message<wire::VersionName> version,
                                                         std::string folder) {
  const WantedRemains wanted{
      version, std::nullopt, {0, version->getBuild()}, scratch_path(folder, "manifest")};
  const auto remains = co_await gather_remains(actor, node, wanted);
  const auto make = [&]() -> Result<std::shared_ptr<const Build>> {
    if (!remains) return remains.error();
    const std::string draft = remains->has_whole ? remains->paths.back() : wanted.scratch + "/spliced";
    if (!remains->has_whole) {
      SHOAL_LET(is_spliced, splice_copies(remains->paths, {remains->bytes, version->getBuild()}, draft));
      if (!is_spliced) return remains->doubt.value_or(Error{ErrorCode::damaged, "no node has a good copy"});
    }
    SHOAL_LET(bytes, read_file(draft, manifest_bytes_max));
    return Build::parse(std::move(bytes));
  };
  const auto build = co_await actor.blocking(Workload::bulk, [&] {
    auto made = make();
    (void)remove_path(wanted.scratch);
    return made;
  });
  co_return build;
}

}  // namespace shoal
