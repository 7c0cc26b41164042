#pragma once

#include <shoal/pushes.capnp.h>
#include <shoal/stores.capnp.h>
#include <shoal/tables.capnp.h>

#include <functional>
#include <memory>
#include <shoal/connection.hpp>
#include <shoal/operations.hpp>
#include <string>

namespace shoal {

/// Is told of a folder that is of no use if the work in it is cut short. What it gives is held until the work
/// ends. A program can remove the folder on a signal that way.
using FolderGuard = std::function<std::shared_ptr<void>(const std::string& folder)>;

/// How to do work on the caller's own files, in the caller's process.
struct LocalWork {
  JobObserver observer;
  /// Where temporary folders are made. If it is empty, in $TMPDIR or else /var/tmp.
  std::string scratch;
  /// May be empty.
  FolderGuard guard;
  /// Whether nodes may see this process's files. Those that do take them where they lie.
  bool shares_disk = false;
};

// The operations Push, Load and Archive, done in this process on its own files. A request has no `uploads`.
// Its `files`, `from` and `deleteKeys` may be any paths or URLs that this process can read, and "-" is
// standard input. Each call blocks until it ends, or the observer cancels it.

Result<Message<wire::Push::Reply>> push_files(const Client& client, const Message<wire::Push>& request,
                                              const LocalWork& work = {});
Result<Message<wire::Load::Reply>> load_files(const Client& client, const Message<wire::Load>& request,
                                              const LocalWork& work = {});
Result<Message<wire::Archive::Reply>> archive_files(const Client& client,
                                                    const Message<wire::Archive>& request,
                                                    const LocalWork& work = {});

// The same, with ClusterConnection::steps(). They go on from where they were if the folder's host dies, and
// read their input once.

Result<Message<wire::Push::Reply>> push_files(const ClientSteps& steps, const Message<wire::Push>& request,
                                              const LocalWork& work = {});
Result<Message<wire::Load::Reply>> load_files(const ClientSteps& steps, const Message<wire::Load>& request,
                                              const LocalWork& work = {});
Result<Message<wire::Archive::Reply>> archive_files(const ClientSteps& steps,
                                                    const Message<wire::Archive>& request,
                                                    const LocalWork& work = {});

/// The operation Diff, with both versions read and their keys sorted in this process.
Result<Message<wire::Diff::Reply>> diff_versions(const Client& client, const Message<wire::Diff>& request,
                                                 const LocalWork& work = {});

}  // namespace shoal
