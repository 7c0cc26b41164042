#include "runtime/client/push_base.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/kit/lists.hpp"
#include "runtime/client/node_calls.hpp"
#include "storage/build/builder.hpp"
#include "storage/forms/lookup/fingerprints.hpp"
#include "storage/forms/lookup/patcher.hpp"

namespace shoal {
namespace {

/// Keys are spread evenly, so after this many partitions in a row the rest would do no better.
constexpr unsigned misses_max = 2;

/// Any of the nodes may lack the files, so each is asked whatever became of the one before.
template <class T>
Answer<T> ask_holders(NodeCalls& calls, const std::vector<NodeId>& holders, const Message<T>& request) {
  const std::vector<NodeId> nodes = calls.in_order(holders);
  const Duration timeout = calls.session().timeout();
  Failover failover(Failover::Stop::never);
  return calls.in_turn(failover, nodes, [&](NodeId node) {
    // Any but the last is given up soon, since it may be frozen.
    return calls.attempt(node, request, node == nodes.back() ? timeout : std::min<Duration>(timeout, 2s));
  });
}

}  // namespace

Result<std::optional<PushBase>> PushBase::find(Session& session, const ClusterState& state,
                                               const std::string& store) {
  const auto found = state.catalog->find_store(store);
  const Version* live = found ? (*found)->find_version((*found)->live) : nullptr;
  if (live == nullptr) return std::optional<PushBase>();
  SHOAL_LET(base, read(session, state, store, *live));
  return std::optional(std::move(base));
}

Result<PushBase> PushBase::read(Session& session, const ClusterState& state, const std::string& store,
                                const Version& version) {
  SHOAL_LET(found, state.catalog->find_store(store));
  // Forms are in order of kind, so the lookup form comes first.
  const Form form = version.is_only_on_device() ? *version.retirement->stored
                    : version.forms.empty()     ? version.pushed_form()
                                                : version.forms.front();
  const auto request = Message<wire::ReadManifest>::build([&](wire::ReadManifest::Builder out) {
    auto named = out.initVersion();
    named.setStore(store);
    named.setStoreId(found->id);
    named.setNumber(version.number);
    named.setBuild(form.build);
  });
  std::vector<NodeId> nodes;
  nodes.reserve(state.addresses.size());
  for (const auto& entry : state.addresses) nodes.push_back(entry.first);
  NodeCalls calls(session, state);
  const auto reply = ask_holders(calls, nodes, request);
  if (!reply) return reply.error().at(fmt::format("{} version {}", store, version.number));
  SHOAL_LET(manifest, decode_manifest(as_view((*reply)->getManifest())));
  return PushBase{request.part(request->getVersion()), std::move(manifest)};
}

void PushBase::shape_build(BuildOptions& options) const {
  if (!options.compress || !manifest.compressed) return;
  options.dictionary = manifest.dictionary;
  options.dictionary_may_change = true;
}

Result<std::optional<PatchSet>> PushBase::compare(
    Session& session, const ClusterState& state, const std::string& build_folder,
    const std::string& patch_folder,
    const std::function<Result<>(std::uint32_t, std::uint32_t)>& on_progress) const {
  SHOAL_LET(bytes, read_file(fmt::format("{}/{}", build_folder, manifest_file_name), manifest_bytes_max));
  SHOAL_LET(wanted, decode_manifest(bytes));
  SHOAL_LET(store, state.catalog->find_store(as_view(name->getStore())));
  const auto partitions = static_cast<std::uint32_t>(wanted.partitions.size());
  if (wanted.kind() != FormKind::lookup || manifest.kind() != FormKind::lookup ||
      partitions != manifest.partitions.size() || wanted.compressed != manifest.compressed ||
      wanted.dictionary != manifest.dictionary || wanted.schema != manifest.schema) {
    return std::optional<PatchSet>();
  }

  NodeCalls calls(session, state);
  PatchSet patches{name, patch_folder, std::vector<std::optional<FileSummary>>(partitions)};
  unsigned misses = 0;
  for (std::uint32_t partition = 0; partition < partitions; ++partition) {
    SHOAL_TRY(on_progress(partition, partitions));
    if (wanted.partitions[partition].empty() || manifest.partitions[partition].empty()) continue;
    if (same_chunks(wanted.partitions[partition], manifest.partitions[partition]))
      patches.files[partition] = FileSummary{};
    if (patches.files[partition] || misses >= misses_max) continue;

    const FingerprintPages pages = [&](std::uint64_t from) -> Result<FingerprintPage> {
      const auto request = Message<wire::ReadFingerprints>::build([&](auto out) {
        out.setVersion(*name);
        out.setPartition(partition);
        out.setFrom(from);
      });
      SHOAL_LET(reply, ask_holders(calls, store->placement->at(partition), request));
      return FingerprintPage{from_list<std::vector<std::uint64_t>>(reply->getFingerprints()),
                             reply->getNext()};
    };
    // A fault in the build is reported by the transfer of its files.
    const auto files = Partition::open(build_folder, wanted, partition, 0, nullptr);
    if (!files) continue;
    std::uint64_t data_bytes = 0;
    for (const ChunkSummary& chunk : wanted.partitions[partition])
      data_bytes += chunk.data.bytes - chunk_header_bytes;
    const auto patch =
        write_difference(pages, **files, patch_folder + "/" + patch_file_name(partition), data_bytes / 3 * 2);
    patches.files[partition] = patch ? *patch : std::nullopt;
    misses = patches.files[partition] ? 0 : misses + 1;
  }
  const bool has_any = std::ranges::any_of(patches.files, [](const auto& file) { return file.has_value(); });
  return has_any ? std::optional(std::move(patches)) : std::nullopt;
}

}  // namespace shoal
