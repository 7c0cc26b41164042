#pragma once

#include <shoal/pushes.capnp.h>

#include "actors/kit/request.hpp"
#include "runtime/client/pushes/file_job.hpp"

namespace shoal {

/// What a node's handler knows of a push that its request does not say.
struct PushCaller {
  /// A push that is made again with the same id is applied once. 0 draws one.
  std::uint64_t id = 0;
  /// The path or URL that `deleteKeys` stands for.
  std::string keys_file;
  /// Fails unless the caller may change the store's settings. If it is empty, the nodes know the caller.
  std::function<Result<>()> require_admin;
  /// What an as-of time of "now" means.
  Time begun = std::chrono::steady_clock::now();
};

/// Pushes the job's input, whatever files the request names.
Result<Message<wire::Push::Reply>> run_push(FileJob& job, wire::Push::Reader request,
                                            const PushCaller& caller);

}  // namespace shoal
