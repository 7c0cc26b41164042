#pragma once

#include <shoal/uploads.capnp.h>

#include "actors/kit/actor.hpp"
#include "runtime/service/execution.hpp"

namespace shoal {

/// The files that callers are sending to one node. Only its service actor uses it.
///
/// Each is alone in a folder, under its own name. None is synced, since none outlasts the process.
class UploadTable {
 public:
  UploadTable(Actor& actor, const NodeContext& node) : actor_(actor), node_(node) {}

  Reply<wire::Upload> receive(IncomingCall call);

  /// Hands the uploads over, all or none. Removing their folders is then up to the taker.
  Result<UploadPaths> take(const std::vector<std::string>& ids, const CallerToken& caller);

  /// Removes those that are still here.
  Task<> discard(std::vector<std::string> ids, CallerToken caller);

  /// Removes those that have been idle too long.
  Task<> sweep();

 private:
  struct Entry {
    std::string id;
    std::string path;
    CallerToken caller;
    /// Of the call that brought the first piece.
    std::uint64_t call_id = 0;
    /// Counts the pieces that are being written.
    std::uint64_t size = 0;
    unsigned writers = 0;
    /// The files of one operation share it, so that the first does not expire while the last arrives.
    std::shared_ptr<Time> used_at;
    Time begun;
  };
  using Pointer = std::shared_ptr<Entry>;

  Result<Pointer> find(std::string_view id, const CallerToken& caller) const;
  Result<Pointer> begin(const IncomingCall& call, wire::Upload::Reader piece);
  Result<> write(const std::string& path, wire::Upload::Reader piece) const;
  Task<> remove(Pointer upload);

  Actor& actor_;
  const NodeContext& node_;
  std::map<std::string, Pointer, std::less<>> uploads_;
};

}  // namespace shoal
