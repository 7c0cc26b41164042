#pragma once

#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// The objects of one version's copy, through whichever node can reach their device. Names are within the
/// copy's folder.
class CopyObjects {
 public:
  /// A range of a piece, to be read in its group's turn.
  struct Want {
    std::uint32_t id = 0;
    std::uint64_t piece = 0;
    std::uint64_t offset = 0;
    std::uint64_t bytes = 0;
  };

  static Result<CopyObjects> open(Actor& actor, const NodeContext& node, const Catalog& catalog,
                                  const DeviceCopy& place);

  const Device& device() const { return device_; }
  const DeviceCopy& place() const { return place_; }

  /// A piece goes into the device's storage class, and the index does not.
  Task<Result<>> put(const std::string& name, std::string_view bytes) const;
  Task<Result<std::string>> read_index(std::uint64_t bytes) const;
  /// Their sizes.
  Task<Result<std::map<std::string, std::uint64_t>>> list() const;
  Task<Result<>> remove_all() const;

  /// For a client proxy, which answers with next_delivery().
  Message<wire::WantSegments> want(const std::vector<Want>& wants) const;

 private:
  CopyObjects(Actor& actor, const NodeContext& node, Device device, DeviceCopy place)
      : actor_(&actor), node_(&node), device_(std::move(device)), place_(std::move(place)) {}

  void write_place(wire::ObjectPlace::Builder out, std::string_view name) const;
  Task<Result<AnyMessage>> ask(const Request& request, Duration patience) const;

  Actor* actor_;
  const NodeContext* node_;
  Device device_;
  DeviceCopy place_;
};

/// Waits a moment for a client proxy's next delivery, whose id is 0 if none has come. It may be a failure.
Reply<wire::NextSegment> next_delivery(Actor& actor, Mailbox& proxy);

}  // namespace shoal
