#include "actors/versions/patch_cache.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/kit/actor_group.hpp"
#include "actors/versions/form_work.hpp"
#include "actors/versions/incoming_file.hpp"
#include "storage/forms/lookup/patcher.hpp"
#include "storage/forms/open_partition.hpp"

namespace shoal {
namespace {

constexpr Duration kept_idle = 15s;
/// How long a DerivePartition is held before it is answered that the work goes on.
constexpr Duration derive_poll = 200ms;

std::string path_of(const FetchPlan& target, std::uint32_t chunk, bool is_index) {
  return target.folder + "/" + ChunkFileName{target.partition, target.replica, chunk, is_index}.text();
}

std::string draft_of(const FetchPlan& target, std::uint32_t chunk, bool is_index) {
  return path_of(target, chunk, is_index) + std::string(IncomingFile::suffix);
}

/// Index files come last, as in any transfer.
Result<> each_file(const FetchPlan& target,
                   const std::function<Result<>(std::uint32_t chunk, bool is_index)>& work) {
  for (const bool is_index : {false, true}) {
    for (std::uint32_t chunk = 0; chunk < target.chunks.size(); ++chunk) SHOAL_TRY(work(chunk, is_index));
  }
  return {};
}

Result<> remove_drafts(const FetchPlan& target) {
  return each_file(target, [&](std::uint32_t chunk, bool is_index) {
    return remove_path(draft_of(target, chunk, is_index));
  });
}

Result<> adopt_drafts(const FetchPlan& target) {
  return each_file(target, [&](std::uint32_t chunk, bool is_index) -> Result<> {
    SHOAL_LET(draft, File::open(draft_of(target, chunk, is_index), File::Mode::read));
    SHOAL_TRY(draft.sync());
    return rename_path(draft.path(), path_of(target, chunk, is_index));
  });
}

/// Gives the base's files their new names too, if they are sound.
Result<> link_files(const HeldVersion& base, const FetchPlan& target) {
  return each_file(target, [&](std::uint32_t chunk, bool is_index) -> Result<> {
    const ChunkFileName name{target.partition, base.partitions[target.partition]->replica, chunk, is_index};
    const std::string path = path_of(target, chunk, is_index);
    IncomingFile::try_link(base.folder + "/" + name.text(), path,
                           is_index ? target.chunks[chunk].index : target.chunks[chunk].data);
    return path_exists(path) ? Result<>() : make_error(ErrorCode::failed, "cannot link {}", path);
  });
}

}  // namespace

/// Keeps a push on the cache, and one of its patches to one user.
class PatchCache::Use {
 public:
  Use(PatchCache& cache, const Patch& patch) : partition_(patch.partition) {
    cache.touch(patch.push);
    in_use_ = &cache.pushes_.at(patch.push).in_use;
    in_use_->insert(partition_);
  }
  Use(const Use&) = delete;
  Use& operator=(const Use&) = delete;
  ~Use() { in_use_->erase(in_use_->find(partition_)); }

  Result<> check_alone() const {
    return in_use_->count(partition_) == 1 ? Result<>() : make_error(ErrorCode::busy, "the patch is in use");
  }

 private:
  std::uint32_t partition_;
  std::multiset<std::uint32_t>* in_use_ = nullptr;
};

std::string PatchCache::folder(const PushName& push) const {
  return fmt::format("{}/{:016x}-{:016x}", root(), checksum(push.store), push.id);
}

void PatchCache::touch(const PushName& push) {
  const auto [entry, is_new] = pushes_.try_emplace(push);
  entry->second.touched = actor_.now();
  if (is_new) actor_.start(expire(push));
}

Task<> PatchCache::expire(PushName push) {
  while (pushes_.contains(push)) {
    co_await actor_.sleep(kept_idle / 2);
    const auto found = pushes_.find(push);
    if (found != pushes_.end() && actor_.now() > found->second.touched + kept_idle) co_await remove(push);
  }
}

Task<> PatchCache::remove(PushName push) {
  const auto found = pushes_.find(push);
  if (found == pushes_.end() || !found->second.in_use.empty()) co_return;
  pushes_.erase(found);
  const auto removed = co_await actor_.blocking(Workload::bulk, [&] { return remove_path(folder(push)); });
  if (!removed) node_.settings.log(Severity::warning, removed.error().message);
}

Task<> PatchCache::clear() {
  std::vector<PushName> pushes;
  pushes.reserve(pushes_.size());
  for (const auto& entry : pushes_) pushes.push_back(entry.first);
  for (const PushName& push : pushes) co_await remove(push);
}

Task<Result<PatchCache::Base>> PatchCache::open_base(const Patch& patch) {
  const auto open_versions = node_.open_versions.get();
  if (!open_versions) co_return make_error(ErrorCode::unavailable, "it is starting");
  const auto found = open_versions->find(*patch.base);
  std::shared_ptr<const HeldVersion> version = found ? *found : nullptr;
  if (!version || !version->holds(patch.partition)) {
    co_return make_error(ErrorCode::failed, "it does not hold partition {} of version {}", patch.partition,
                         patch.base->getNumber());
  }
  if (version->kind() != FormKind::lookup) {
    SHOAL_CO_LET(remade, co_await as_lookup_form(patch, *version));
    version = remade;
  }
  // A map of its own, so that the pages which it touches are given up when it is done.
  const auto partition = co_await actor_.blocking(Workload::bulk, [&] {
    return Partition::open(version->folder, version->build->manifest, patch.partition,
                           version->partitions[patch.partition]->replica, nullptr);
  });
  if (!partition) co_return report(patch, partition.error());
  co_return Base{version, *partition};
}

Task<Result<std::shared_ptr<const HeldVersion>>> PatchCache::as_lookup_form(const Patch& patch,
                                                                            const HeldVersion& other) {
  const Manifest& source = other.build->manifest;
  Manifest manifest;
  manifest.partitions.resize(source.partitions.size());
  const auto remade = std::make_shared<HeldVersion>();
  remade->folder = fmt::format("{}/base-{}", folder(patch.push), patch.partition);
  if (!pushes_.at(patch.push).remade.contains(patch.partition)) {
    const auto turn = co_await remakes_.take();
    FormWork work(actor_, node_, throttle_);
    std::vector<ChunkSummary> chunks;
    const std::function<Result<>()> job = [&]() -> Result<> {
      SHOAL_LET(reader, open_partition(other.folder, source, patch.partition,
                                       other.partitions[patch.partition]->replica, other.build->decoder));
      SHOAL_LET(written,
                write_form_partition({&reader, 1}, work.terms(manifest, patch.partition), remade->folder));
      chunks = std::move(written);
      return {};
    };
    const auto done = co_await work.run(job);
    if (!done) co_return report(patch, done.error());
    pushes_.at(patch.push).remade[patch.partition] = std::move(chunks);
  }
  manifest.partitions[patch.partition] = pushes_.at(patch.push).remade.at(patch.partition);
  SHOAL_CO_LET(build, Build::parse(encode_manifest(manifest)));
  remade->build = build;
  remade->partitions.resize(manifest.partitions.size());
  remade->partitions[patch.partition] = std::make_shared<HeldPartition>(0);
  co_return std::shared_ptr<const HeldVersion>(remade);
}

Error PatchCache::report(const Patch& patch, const Error& error) const {
  if (error.code != ErrorCode::damaged) return error;
  node_.local().post(make_request(Message<wire::ReportDamage>::build([&](auto out) {
    out.setVersion(*patch.base);
    out.setPartition(patch.partition);
  })));
  return error;
}

Task<Result<std::string>> PatchCache::fetch(const Patch& patch, const Progress& progress) {
  if (patch.file.bytes == 0) co_return std::string();
  FetchPlan plan{.version = patch.base,
                 .folder = folder(patch.push),
                 .partition = patch.partition,
                 .chunks = {ChunkSummary{.data = patch.file}},
                 .sources = patch.sources,
                 .throttles = patch.throttles,
                 .patch_of = patch.push.id};
  const auto fetcher = actor_.group().spawn(make_fetcher(node_, std::move(plan)));
  for (bool complete = false; !complete;) {
    SHOAL_CO_LET(step, co_await actor_.call(*fetcher, Message<wire::FetchBlock>(), never));
    SHOAL_CO_TRY(progress(step->getDoneBytes()));
    complete = step->getComplete();
  }
  co_return folder(patch.push) + "/" + patch_file_name(patch.partition);
}

Task<Result<>> PatchCache::apply(const Patch& patch, const FetchPlan& target, const Progress& progress) {
  const Use use(*this, patch);
  SHOAL_CO_TRY(use.check_alone());
  SHOAL_CO_LET(base, co_await open_base(patch));
  if (patch.file.bytes == 0 &&
      same_chunks(base.version->build->manifest.partitions[patch.partition], target.chunks)) {
    const auto linked =
        co_await actor_.blocking(Workload::bulk, [&] { return link_files(*base.version, target); });
    if (linked) co_return {};
  }
  const auto written = co_await write_files(patch, base, target, progress);
  co_return written;
}

Task<Result<>> PatchCache::write_files(const Patch& patch, const Base& base, const FetchPlan& target,
                                       const Progress& progress) {
  SHOAL_CO_LET(path, co_await fetch(patch, progress));
  Patcher::Output output{
      .path = [&](std::uint32_t chunk, bool is_index) { return draft_of(target, chunk, is_index); }};
  for (const ChunkSummary& chunk : target.chunks) {
    output.records += chunk.records;
    output.stamps.push_back(chunk.stamp);
  }
  const auto partitions = static_cast<std::uint32_t>(base.version->partitions.size());
  Patcher patcher({base.partition.get(), path, patch.partition, partitions}, output);
  Result<> outcome = co_await actor_.blocking(Workload::bulk, [&] { return remove_drafts(target); });
  for (bool done = false; outcome && !done;) {
    const auto step = co_await actor_.blocking(Workload::bulk, [&] { return patcher.step(); });
    outcome = step ? progress(std::max(patcher.bytes(), patch.file.bytes)) : report(patch, step.error());
    done = step && *step;
  }
  if (outcome && !same_chunks(patcher.chunks(), target.chunks))
    outcome = make_error(ErrorCode::failed, "the patched files of partition {} are not the manifest's",
                         patch.partition);
  if (outcome) outcome = co_await actor_.blocking(Workload::bulk, [&] { return adopt_drafts(target); });
  if (!outcome) (void)co_await actor_.blocking(Workload::bulk, [&] { return remove_drafts(target); });
  co_return outcome;
}

Reply<wire::DerivePartition> PatchCache::derive(Message<wire::DerivePartition> request) {
  const PushName name(request->getBase(), request->getPush());
  const std::uint32_t partition = request->getPartition();
  touch(name);
  if (Push& push = pushes_.at(name); push.derived.try_emplace(partition).second) {
    if (!push.throttle) push.throttle = std::make_shared<Throttle>(request->getRate());
    const FetchSource client{
        .kind = FetchSource::Kind::upload, .node = request->getCoordinator(), .push = name.id};
    actor_.start(run_derivation({name,
                                 request.part(request->getBase()),
                                 partition,
                                 {request->getPatch().getBytes(), request->getPatch().getChecksum()},
                                 {client},
                                 {throttle_, push.throttle}}));
  }
  const auto outcome = [&]() -> std::optional<Result<std::string>> {
    const auto push = pushes_.find(name);
    if (push == pushes_.end() || !push->second.derived.contains(partition)) return std::nullopt;
    return push->second.derived.at(partition);
  };
  for (const Time limit = actor_.now() + derive_poll; !outcome() && actor_.now() < limit;)
    co_await derived_.wait(limit);
  const auto manifest = outcome();
  if (!manifest) co_return Message<wire::DerivePartition::Reply>();
  if (*manifest)
    co_return Message<wire::DerivePartition::Reply>::build(
        [&](auto out) { out.setManifest(as_data(**manifest)); });
  // A failure is told once, so that asking again tries again.
  pushes_.at(name).derived.erase(partition);
  co_return manifest->error();
}

Task<> PatchCache::run_derivation(Patch patch) {
  const Use use(*this, patch);
  const Result<> alone = use.check_alone();
  Result<std::string> outcome = alone ? Error{} : alone.error();
  if (alone) outcome = co_await survey(patch);
  pushes_.at(patch.push).derived[patch.partition] = outcome;
  derived_.notify();
}

Task<Result<std::string>> PatchCache::survey(const Patch& patch) {
  const Progress check_wanted = [&](std::uint64_t /*bytes*/) -> Result<> {
    if (actor_.now() <= pushes_.at(patch.push).touched + kept_idle) return {};
    return make_error(ErrorCode::stale, "the push has gone silent");
  };
  SHOAL_CO_LET(base, co_await open_base(patch));
  SHOAL_CO_LET(path, co_await fetch(patch, check_wanted));
  const Build& build = *base.version->build;
  const auto partitions = static_cast<std::uint32_t>(build.manifest.partitions.size());
  PatchSurvey surveyed({base.partition.get(), path, patch.partition, partitions}, build.manifest,
                       *build.decoder);
  for (bool done = false; !done;) {
    const auto step = co_await actor_.blocking(Workload::bulk, [&] { return surveyed.step(); });
    if (!step) co_return report(patch, step.error());
    SHOAL_CO_TRY(check_wanted(0));
    done = *step;
  }
  Manifest manifest;
  manifest.partitions.push_back(surveyed.chunks());
  co_return encode_manifest(manifest);
}

}  // namespace shoal
