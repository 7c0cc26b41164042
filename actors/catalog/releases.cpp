#include "actors/catalog/releases.hpp"

#include <shoal/releases.capnp.h>

#include <array>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

using ReleaseEntry = wire::Releases::Node;

constexpr SealedFormat releases_format{"SHOALREL", 1, "list of releases"};

/// What users call each Feature, in order.
constexpr std::array<std::string_view, 8> feature_names = {"a version made from Parquet or Arrow",
                                                           "a table with Parquet's or Arrow's types",
                                                           "going on without a version's lost records",
                                                           "a choice of forms",
                                                           "a hybrid store",
                                                           "history",
                                                           "a search or a query of this store",
                                                           "a table that is kept as files"};
constexpr std::uint64_t own_features = (std::uint64_t{1} << feature_names.size()) - 1;

/// One that cannot be read is empty, so every node writes its entry again.
Message<wire::Releases> read_releases(const Catalog& catalog) {
  const auto found = catalog.documents.find(releases_document);
  if (found == catalog.documents.end()) return {};
  const auto releases = unseal<wire::Releases>(releases_format, found->second.content);
  return releases ? *releases : Message<wire::Releases>();
}

ReleaseEntry::Reader release_entry(const Message<wire::Releases>& releases, NodeId node) {
  for (const auto entry : releases->getNodes()) {
    if (entry.getId() == node) return entry;
  }
  return {};
}

/// The entries that are `kept`, and this program's for each of `nodes`.
std::string seal_releases(const std::vector<ReleaseEntry::Reader>& kept, const std::vector<NodeId>& nodes) {
  return seal(releases_format, *Message<wire::Releases>::build([&](wire::Releases::Builder out) {
                auto entries = out.initNodes(kept.size() + nodes.size());
                unsigned index = 0;
                for (const auto entry : kept) entries.setWithCaveats(index++, entry);
                for (const NodeId node : nodes) {
                  auto entry = entries[index++];
                  entry.setId(node);
                  entry.setRelease(std::string(this_release()));
                  entry.setFeatures(own_features);
                }
              }));
}

}  // namespace

std::string release_of(const Catalog& catalog, NodeId node) {
  const auto releases = read_releases(catalog);
  const auto entry = release_entry(releases, node);
  return entry.hasRelease() ? std::string(as_view(entry.getRelease())) : "0.1.0";
}

Result<> require_feature(const Catalog& catalog, Feature feature) {
  const auto bit = static_cast<std::size_t>(feature);
  const auto releases = read_releases(catalog);
  std::vector<std::string> lacking;
  for (const auto& [node, zone] : catalog.ring.nodes) {
    if (catalog.is_lost(node) || (release_entry(releases, node).getFeatures() >> bit & 1) != 0) continue;
    lacking.push_back(fmt::format("node {} runs {}", node, release_of(catalog, node)));
  }
  if (lacking.empty()) return {};
  return invalid(
             "{} needs every node to run release {}, and {}.\nUpgrade the nodes first. `ShowCluster` has "
             "their releases.",
             feature_names.at(bit), this_release(), join(lacking, ", "))
      .with_reason("needs_upgrade");
}

void record_founders(Catalog& catalog) {
  std::vector<NodeId> nodes;
  nodes.reserve(catalog.ring.nodes.size());
  for (const auto& [node, zone] : catalog.ring.nodes) nodes.push_back(node);
  catalog.documents[std::string(releases_document)] = {catalog.epoch, seal_releases({}, nodes)};
}

std::optional<Message<wire::Change>> record_release(const Catalog& catalog, NodeId node,
                                                    std::uint64_t change_id) {
  const auto releases = read_releases(catalog);
  const auto own = release_entry(releases, node);
  if (as_view(own.getRelease()) == this_release() && own.getFeatures() == own_features) return std::nullopt;

  std::vector<ReleaseEntry::Reader> kept;
  for (const auto entry : releases->getNodes()) {
    if (entry.getId() != node && !catalog.removed.contains(entry.getId())) kept.push_back(entry);
  }
  const auto found = catalog.documents.find(releases_document);
  return Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(change_id);
    auto document = out.initPutDocument();
    document.setName(std::string(releases_document));
    document.setRevision(found == catalog.documents.end() ? 0 : found->second.revision);
    document.setContent(as_data(seal_releases(kept, {node})));
  });
}

Result<> check_releases_document(const Catalog& catalog) {
  if (read_releases(catalog)->hasNodes()) return {};
  return invalid("the catalog's list of releases is malformed").with_reason("malformed_document");
}

}  // namespace shoal
