#include "runtime/service/push_operations.hpp"

#include <shoal/errors.hpp>

#include "runtime/client/pushes/push_job.hpp"
#include "runtime/client/pushes/record_load.hpp"
#include "runtime/service/build_slots.hpp"
#include "runtime/service/request_files.hpp"

namespace shoal {
namespace {

FileJob file_job_on_node(OperationContext& context, std::vector<std::string> paths, std::string scratch) {
  return {.steps = steps_with(context.client()),
          .local = {.observer = context.observer(), .scratch = std::move(scratch), .shares_disk = true},
          .paths = std::move(paths),
          .memory_bytes_max = build_memory_bytes(context.node()),
          .wait_for_slot = [&context](JobReporter& reporter) { return take_build_slot(context, reporter); }};
}

/// The path or URL that a push's `deleteKeys` stands for. An upload is taken out of `paths`.
Result<std::string> take_keys_to_delete(const OperationContext& context, wire::Push::Reader request,
                                        std::vector<std::string>& paths) {
  std::string named = request.getDeleteKeys();
  if (named.empty()) return named;
  if (named != "-") {
    SHOAL_TRY(check_node_may_read(context, named));
    return named;
  }
  if (request.getUploads().size() == 0)
    return invalid("`delete_keys=-` is the last upload, and there is none");
  named = std::move(paths.back());
  paths.pop_back();
  return named;
}

}  // namespace

Answer<wire::Push> serve_push(OperationContext& context, const Message<wire::Push>& request) {
  if (request->getFrom().size() > 0) SHOAL_TRY(check_node_may_read(context, as_view(request->getFrom())));
  SHOAL_LET(paths, take_request_files(context, request->getFiles(), request->getUploads()));
  SHOAL_LET(keys_file, take_keys_to_delete(context, *request, paths));
  SHOAL_LET(scratch, context.scratch_folder());
  FileJob job = file_job_on_node(context, std::move(paths), std::move(scratch));
  const auto require_admin = [&] { return context.require(Right::admin, as_view(request->getStore())); };
  return run_push(job, *request, {context.id(), keys_file, require_admin, context.begun()});
}

Answer<wire::Load> serve_load(OperationContext& context, const Message<wire::Load>& request) {
  SHOAL_LET(paths, take_request_files(context, request->getFiles(), request->getUploads()));
  SHOAL_LET(scratch, context.scratch_folder());
  FileJob job = file_job_on_node(context, std::move(paths), std::move(scratch));
  return run_load(job, *request);
}

}  // namespace shoal
