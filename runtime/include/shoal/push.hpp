#pragma once

#include <shoal/pushes.capnp.h>

#include <shoal/connection.hpp>
#include <shoal/local_work.hpp>

namespace shoal {

// The operations Push and Load, done in this process on its own files. A request has no `uploads`. Its
// `files`, `from` and `deleteKeys` may be any paths or URLs that this process can read, and "-" is standard
// input. Each call blocks until it ends, or the observer cancels it.

Result<Message<wire::Push::Reply>> push_files(const Client& client, const Message<wire::Push>& request,
                                              const LocalWork& work = {});
Result<Message<wire::Load::Reply>> load_files(const Client& client, const Message<wire::Load>& request,
                                              const LocalWork& work = {});

// The same, with ClusterConnection::steps(). They go on from where they were if the folder's host dies.

Result<Message<wire::Push::Reply>> push_files(const ClientSteps& steps, const Message<wire::Push>& request,
                                              const LocalWork& work = {});
Result<Message<wire::Load::Reply>> load_files(const ClientSteps& steps, const Message<wire::Load>& request,
                                              const LocalWork& work = {});

}  // namespace shoal
