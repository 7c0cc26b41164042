#include "runtime/client/tables/device_changes.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/device_rules.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/process/runtime.hpp"

namespace shoal {
namespace {

Device with_nodes(const Device& device, const std::vector<NodeId>& nodes) {
  const auto copy = std::make_shared<capnp::MallocMessageBuilder>();
  copy->setRoot(*device);
  copy->getRoot<wire::ColdDevice>().setNodes(as_list(nodes));
  return {copy, copy->getRoot<wire::ColdDevice>().asReader()};
}

/// The first node that answers makes the folders, and leaves a file in each for a moment. Any other node that
/// sees those files has the same folders, as nodes of one machine do.
Result<Device> place_folders(NodeCalls& nodes, const Device& device) {
  const std::string probe = fmt::format("{}probe-{:016x}", tables_folder, nodes.session().runtime().random());
  const auto sees_probes = [&](NodeId node) {
    for (std::uint32_t group = 0; group < device->getGroups(); ++group) {
      const auto request = Message<wire::ListObjects>::build(
          [&](auto out) { write_place(out.initPlace(), device, group, probe); });
      const auto listed = nodes.ask(node, request, nodes.session().timeout());
      if (!listed || (*listed)->getNames().size() == 0) return false;
    }
    return true;
  };
  std::vector<NodeId> owners;
  Result<> written = Error{ErrorCode::unavailable, "no node answers"};
  for (const auto& [node, address] : nodes.state().addresses) {
    if (owners.empty()) {
      written = {};
      for (std::uint32_t group = 0; group < device->getGroups() && written; ++group)
        written = nodes.put(with_nodes(device, {node}), group, probe, "", false);
      if (written || !is_transient(written.error())) owners.push_back(node);
    } else if (written && sees_probes(node)) {
      owners.push_back(node);
    }
  }
  if (owners.empty()) return written.error();
  Device first = with_nodes(device, {owners.front()});
  for (std::uint32_t group = 0; group < device->getGroups(); ++group) (void)nodes.remove(first, group, probe);
  if (written) return with_nodes(device, owners);
  // A folder that cannot be written is still of use if it has tables to attach.
  const auto tables = nodes.list(first, 0, std::string(tables_folder));
  if (tables && !tables->empty()) return first;
  return invalid("{}", written.error().message).with_reason("device_unwritable");
}

}  // namespace

Result<Device> add_device(Session& session, const ClusterState& state, const Device& device) {
  SHOAL_TRY(check_device(*device));
  const std::string name = device->getName();
  if (auto known = find_device(*state.catalog, name)) {
    if (encode_device(*with_nodes(*known, {})) == encode_device(*with_nodes(device, {}))) return known;
    return invalid("there is already a device {}\nChoose another name, or first run `DropDevice {}`.",
                   quote(name), name)
        .with_reason("device_exists");
  }
  NodeCalls nodes(session, state);
  const bool has_folders = is_folder_url(as_view(device->getUrls()[0]));
  SHOAL_LET(placed, has_folders ? place_folders(nodes, device) : device);
  for (std::uint32_t group = 0; group < device->getUrls().size() && !has_folders; ++group) {
    SHOAL_TRY(nodes.list(device, group, shared_manifest_object("")));
  }
  SHOAL_TRY(put_document(session, device_document(name), 0, encode_device(*placed)));
  return placed;
}

Result<> drop_device(Session& session, const std::string& name, std::uint64_t id) {
  if (name == default_device)
    return invalid("the default device is the cluster's own disks, and cannot be dropped");
  SHOAL_LET(state, session.describe());
  if (state.catalog->find_receipt(id) != nullptr) return {};
  SHOAL_TRY(find_device(*state.catalog, name));
  const std::string document = device_document(name);
  return put_document(session, document, state.catalog->documents.at(document).revision, "", id);
}

}  // namespace shoal
