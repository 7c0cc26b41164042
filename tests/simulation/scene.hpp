#pragma once

#include "storage/base/file.hpp"
#include "tests/simulation/sim_cluster.hpp"

namespace shoal::testing {

/// A cluster whose store "s" has edition 0 live as version 1, and a client.
struct Scene : SimCluster {
  explicit Scene(const std::vector<std::string>& zones = {"", "", ""}, const PushRequest& first = {},
                 std::uint64_t seed = 1)
      : SimCluster(seed, zones) {
    push(0, first);
  }

  std::uint64_t push(std::size_t edition, const PushRequest& request = {}) {
    return must(wait(user->push(editions()[edition], request)))->getVersion();
  }

  /// The edition that a read gives, routed by the client or by `node`. A mixture is -1.
  int read(std::optional<NodeId> node = {}) {
    const auto edition = edition_of(must(wait(user->get(node))));
    return edition ? static_cast<int>(*edition) : -1;
  }

  void set_replicas(std::uint32_t count) {
    must(wait(user->change([&](auto out) { out.initConfigure().initReplication().setCount(count); })));
  }

  const Store& store() const { return latest().stores.at("s"); }

  std::string path(NodeId node, const std::string& below) const {
    return folder(node) + "/stores/s/" + below;
  }

  /// Counts the bytes that clients send to coordinators, and that nodes ask of each other, from now on.
  void count_bytes() {
    uploaded = copied = 0;
    world.wiretap = [this](const Request& envelope) {
      if (envelope.kind == capnp::typeId<wire::ReadFile>())
        copied += with_type<wire::ReadFile>(envelope.body)->getRange().getLength();
      if (envelope.kind != capnp::typeId<wire::PollPush>()) return;
      const auto poll = with_type<wire::PollPush>(envelope.body);
      for (const auto supply : poll->getSupplies()) uploaded += supply.getBlock().getBytes().size();
    };
  }

  std::uint64_t uploaded = 0;
  std::uint64_t copied = 0;
  std::unique_ptr<SimClient> user = client();
};

}  // namespace shoal::testing
