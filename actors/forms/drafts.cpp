#include "actors/forms/drafts.hpp"

#include <array>

#include <shoal/errors.hpp>
#include "actors/kit/lists.hpp"
#include "storage/forms/lookup/file_check.hpp"
#include "storage/forms/lookup/form_names.hpp"
#include "storage/forms/open_partition.hpp"

namespace shoal {
namespace {

/// How long a DraftPartition is held before it is answered that the work goes on.
constexpr Duration draft_poll = 200ms;
/// A draft that nobody has asked after for this long is not begun, and its outcome is forgotten.
constexpr Duration draft_lease = 5s;
constexpr std::size_t drafts_max = 1024;
constexpr std::uint32_t sampled_bytes_max = std::uint32_t{1} << 20;
constexpr std::uint32_t segment_symbols_min = std::uint32_t{1} << 10;
/// The quickest to scan comes first.
constexpr std::array source_preference{FormKind::lookup, FormKind::columns, FormKind::search};

std::string folder_prefix_of(const FormJob& job) {
  return fmt::format("{}-{}-{}-", job.store_id, job.version, name_of(job.kind));
}

Result<std::shared_ptr<const PartitionReader>> open_source(const HeldVersion& source,
                                                           std::uint32_t partition) {
  // A reader of its own, so that the pages which it touches are given up when it is done.
  return open_partition(source.folder, source.build->manifest, partition,
                        source.partitions[partition]->replica, source.build->decoder);
}

/// The manifest of a draft whose files are all intact.
Result<std::string> read_draft(const std::string& folder, std::uint32_t partition) {
  SHOAL_LET(bytes, read_file(fmt::format("{}/{}", folder, manifest_file_name), manifest_bytes_max));
  SHOAL_LET(manifest, decode_manifest(bytes));
  if (manifest.partitions.size() != 1) return invalid("{} is unfinished", folder);
  const std::vector<ChunkSummary>& chunks = manifest.partitions.front();
  for (std::uint32_t chunk = 0; chunk < chunks.size(); ++chunk) {
    const std::string path = segment_path(folder, partition, 0, chunk);
    SHOAL_TRY(check_file(path + ".data", chunks[chunk].data));
    SHOAL_TRY(check_file(path + ".index", chunks[chunk].index));
  }
  return bytes;
}

/// The folder takes its name only once its files have been read back.
Result<std::string> write_draft(const HeldVersion& source, const FormTerms& terms,
                                const std::string& folder) {
  const std::string unchecked = folder + ".new";
  SHOAL_LET(reader, open_source(source, terms.partition));
  SHOAL_LET(chunks, write_form_partition({&reader, 1}, terms, unchecked));
  const Manifest part{.partitions = {std::move(chunks)}, .layout = terms.manifest.layout};
  if (part.records() != source.build->manifest.partition_records(terms.partition)) {
    return make_error(ErrorCode::damaged,
                      "partition {} in {} does not have as many records as its manifest says",
                      terms.partition, source.folder);
  }
  std::string bytes = encode_manifest(part);
  SHOAL_LET(file, File::open(fmt::format("{}/{}", unchecked, manifest_file_name), File::Mode::replace));
  SHOAL_TRY(file.write_at(0, bytes));
  SHOAL_TRY(remove_path(folder));
  SHOAL_TRY(rename_path(unchecked, folder));
  return bytes;
}

}  // namespace

Reply<wire::SampleValues> Drafts::sample(Message<wire::SampleValues> request) {
  const std::uint32_t partition = request->getPartition();
  SHOAL_CO_LET(source, find_source(request->getVersion(), partition));
  const auto sampled = co_await actor_.blocking(Workload::bulk, [&]() -> Result<ValueSample> {
    SHOAL_LET(reader, open_source(*source, partition));
    return sample_values(*reader, std::min(request->getBytesMax(), sampled_bytes_max));
  });
  if (!sampled) co_return noted(*source, partition, sampled.error());
  co_return Message<wire::SampleValues::Reply>::build([&](wire::SampleValues::Reply::Builder out) {
    out.setValues(as_data(sampled->values));
    out.setSizes(as_list(std::vector<std::uint32_t>(sampled->sizes.begin(), sampled->sizes.end())));
  });
}

Reply<wire::DraftPartition> Drafts::draft(Message<wire::DraftPartition> request) {
  SHOAL_CO_LET(outline, decode_manifest(as_view(request->getOutline())));
  const auto version = request->getVersion();
  const FormJob job{version.getStore(), version.getStoreId(), version.getNumber(), outline.kind()};
  const CatalogPointer catalog = node_.catalog.get();
  if (!catalog || !is_missing(*catalog, job))
    co_return make_error(ErrorCode::unavailable, "its catalog does not want the form");
  const DraftName name{
      fmt::format("{}{:016x}-{}-{}", folder_prefix_of(job), checksum(as_view(request->getOutline())),
                  request->getSegmentSymbols(), request->getLossesRevision()),
      request->getPartition()};
  const bool is_new = !drafts_.contains(name);
  if (is_new && drafts_.size() >= drafts_max)
    co_return make_error(ErrorCode::busy, "too many drafts are waiting");
  if (is_new) drafts_[name] = std::make_shared<Draft>(actor_, node_, throttle_);
  const std::shared_ptr<Draft> asked = drafts_.at(name);
  asked->asked_after = actor_.now();
  if (is_new) actor_.start(write(name, asked, request, outline));

  for (const Time limit = actor_.now() + draft_poll; !asked->outcome && actor_.now() < limit;)
    co_await written_.wait(limit);
  if (!asked->outcome) co_return Message<wire::DraftPartition::Reply>();
  // An outcome is told once, so that asking again tries again, or checks the files again.
  if (const auto listed = drafts_.find(name); listed != drafts_.end() && listed->second == asked)
    drafts_.erase(listed);
  if (!*asked->outcome) co_return asked->outcome->error();
  co_return Message<wire::DraftPartition::Reply>::build([&](wire::DraftPartition::Reply::Builder out) {
    out.setManifest(as_data(**asked->outcome));
    out.setFolder(fmt::format("{}/{}", root(), name.first));
  });
}

Task<> Drafts::write(DraftName name, std::shared_ptr<Draft> draft, Message<wire::DraftPartition> request,
                     Manifest outline) {
  const auto turn = co_await writing_.take();
  const std::uint32_t partition = name.second;
  const auto source = find_source(request->getVersion(), partition);
  Result<std::string> manifest = make_error(ErrorCode::stale, "nobody was waiting for the draft");
  if (!source) manifest = source.error();
  if (source && actor_.now() <= draft->asked_after + draft_lease) {
    folders_.insert(name.first);
    const std::string folder = fmt::format("{}/{}/{}", root(), name.first, partition);
    outline.partitions.resize((*source)->partitions.size());
    FormTerms terms = draft->work.terms(outline, partition);
    terms.segment_symbols =
        std::clamp(request->getSegmentSymbols(), segment_symbols_min, BuildOptions().segment_symbols);
    const std::function<Result<>()> job = [&]() -> Result<> {
      SHOAL_TRY(terms.pace(0));
      manifest = read_draft(folder, partition);
      if (!manifest) manifest = write_draft(**source, terms, folder);
      // On a full disk, what was written must not keep its room.
      if (!manifest) (void)remove_path(folder + ".new");
      return {};
    };
    (void)co_await draft->work.run(job);
    if (!manifest) manifest = noted(**source, partition, manifest.error());
  }
  draft->outcome = std::move(manifest);
  written_.notify();
  std::erase_if(drafts_, [&](const auto& entry) {
    return entry.second->outcome && actor_.now() > entry.second->asked_after + draft_lease;
  });
}

Task<bool> Drafts::keep_only(std::set<FormJob> jobs) {
  const auto turn = co_await sweeping_.take();
  if (!std::exchange(has_listed_, true)) {
    const auto names = co_await actor_.blocking(Workload::bulk, [&] { return list_folder(root()); });
    if (names) folders_.insert(names->begin(), names->end());
  }
  std::set<std::string> prefixes;
  for (const FormJob& job : jobs) prefixes.insert(folder_prefix_of(job));
  const auto is_needless = [&](const std::string& folder) {
    const auto after = prefixes.upper_bound(folder);
    return after == prefixes.begin() || !folder.starts_with(*std::prev(after));
  };
  std::erase_if(drafts_,
                [&](const auto& entry) { return entry.second->outcome && is_needless(entry.first.first); });
  std::set<std::string> busy;
  for (const auto& [name, draft] : drafts_) {
    if (!is_needless(name.first)) continue;
    draft->work.cancel();
    busy.insert(name.first);
  }
  bool is_tidy = busy.empty();
  const std::set<std::string> folders = folders_;
  for (const std::string& folder : folders) {
    if (!is_needless(folder) || busy.contains(folder)) continue;
    folders_.erase(folder);
    const std::string path = fmt::format("{}/{}", root(), folder);
    const auto removed = co_await actor_.blocking(Workload::bulk, [&] { return remove_path(path); });
    if (!removed) folders_.insert(folder);
    is_tidy = is_tidy && removed;
  }
  co_return is_tidy;
}

Result<std::shared_ptr<const HeldVersion>> Drafts::find_source(wire::VersionName::Reader version,
                                                               std::uint32_t partition) const {
  const auto open_versions = node_.open_versions.get();
  if (!open_versions) return make_error(ErrorCode::unavailable, "it is starting");
  return open_versions->find_best(version, partition, source_preference);
}

Error Drafts::noted(const HeldVersion& source, std::uint32_t partition, const Error& error) const {
  if (error.code != ErrorCode::damaged) return error;
  node_.local().post(make_request(Message<wire::ReportDamage>::build([&](auto out) {
    out.setVersion(*source.name());
    out.setPartition(partition);
  })));
  return error;
}

}  // namespace shoal
